"""Prior elicitation: conjugate priors whose predictions match an expert's probabilities."""
