"""Equations to machine code, and the integrators."""
