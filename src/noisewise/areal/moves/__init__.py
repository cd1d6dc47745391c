"""The moves of a chain, one a file."""
