"""Kazan and Reiter: Bayesian inference under differential privacy with bounded data."""
