"""A user's own table of true values: which mechanism, at which budget, with which model?"""
