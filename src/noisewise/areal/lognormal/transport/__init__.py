"""Changes of variables by which the latent values follow a move of the parameters."""
