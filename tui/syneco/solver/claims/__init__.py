"""Verdicts on printed statements."""
