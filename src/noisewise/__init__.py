"""Statistical inference from data that an agency has protected with noise."""
