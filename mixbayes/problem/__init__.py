"""A mixture bound to its data: its parameters, its priors and its density."""
