"""A frozen `Job` for each computation. Each imports its part of the solver as it runs, in the worker."""
