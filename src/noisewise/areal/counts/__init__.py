"""The count model and its sampler. docs/models.md gives the mathematics."""
