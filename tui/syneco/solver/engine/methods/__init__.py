"""Methods for one step. Each is written once, for any model and any number of lanes."""
