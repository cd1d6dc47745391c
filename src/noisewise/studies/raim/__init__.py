"""Raim (2021), "Direct sampling in Bayesian regression models with additive noise"."""
