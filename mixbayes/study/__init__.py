"""Monte Carlo studies: designs, simulated life tests, the runner and performance measures."""
