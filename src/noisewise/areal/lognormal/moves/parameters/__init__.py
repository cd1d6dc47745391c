"""Moves of the parameters, alone or with the latent values following."""
