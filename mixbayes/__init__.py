"""Bayesian mixtures of censored lifetimes."""
