"""Screen 8: a bifurcation diagram over one parameter, or a map over two."""

from syneco.app.pages.sweep.page import SweepPage

__all__ = ["SweepPage"]
