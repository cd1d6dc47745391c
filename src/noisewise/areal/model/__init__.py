"""What is believed: the process, priors, graph and likelihood."""
