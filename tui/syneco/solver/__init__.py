"""Model in, frozen result out. Each package imports only those before it: see docs/contributing.md."""
