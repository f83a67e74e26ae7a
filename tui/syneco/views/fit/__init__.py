"""A fit to counts."""
