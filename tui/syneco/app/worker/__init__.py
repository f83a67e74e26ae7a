"""The worker process, in which all computing happens, and the pipe to it."""
