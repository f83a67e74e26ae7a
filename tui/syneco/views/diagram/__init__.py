"""A bifurcation diagram over one parameter."""
