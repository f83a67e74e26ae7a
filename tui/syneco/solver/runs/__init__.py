"""One run, and what is read from it."""
