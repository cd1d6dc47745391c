"""Moves of the true values, and of the true covariates, given the parameters."""
