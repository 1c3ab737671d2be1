"""Families of lifetimes, priors, and which of their moments exist."""
