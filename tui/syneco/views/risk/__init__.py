"""Stochastic runs, and the risk of a fall."""
