"""Scripts that run a model without syneco."""
