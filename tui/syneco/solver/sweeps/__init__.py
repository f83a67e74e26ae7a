"""Grids of outcomes and of runs."""
