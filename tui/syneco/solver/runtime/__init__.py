"""Progress, time budgets and executors."""
