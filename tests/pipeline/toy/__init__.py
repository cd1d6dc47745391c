"""A paper that costs nothing to replicate. The tests put it in a copy of the package."""
