"""The present values beside a baseline."""
