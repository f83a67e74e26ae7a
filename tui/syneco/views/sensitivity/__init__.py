"""What matters most to an equilibrium: the ranking, its words, its tables and its data."""
