"""Exact and interval arithmetic, and the roots of polynomials and characteristic equations."""
