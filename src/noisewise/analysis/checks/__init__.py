"""Checks of a model against the released values, each predicted without itself."""
