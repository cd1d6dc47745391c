"""The county data of the empirical study: from the Census API, the user's files, or simulated."""
