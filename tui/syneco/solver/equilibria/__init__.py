"""Equilibria as numbers and as formulas, and the picture near them."""
