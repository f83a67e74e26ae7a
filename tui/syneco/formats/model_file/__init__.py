"""syneco's own model file, which is TOML."""
