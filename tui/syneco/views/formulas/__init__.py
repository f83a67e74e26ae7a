"""Equilibria and their conditions, as formulas."""
