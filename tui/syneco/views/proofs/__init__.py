"""Certificates of global behaviour, and the invasion graph."""
