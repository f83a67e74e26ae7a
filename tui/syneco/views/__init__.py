"""Results as tables, pictures, JSON and reports, shared by the app and the commands."""
