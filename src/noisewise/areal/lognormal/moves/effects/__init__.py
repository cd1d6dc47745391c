"""Moves of the group effects and of the spatial field."""
