"""Certificates of global behaviour."""
