"""Screen 9: its keys, its lists and its picture. What is fitted, and when, is decided in `app.fitting`."""

from syneco.app.pages.fit.page import FitPage

__all__ = ["FitPage"]
