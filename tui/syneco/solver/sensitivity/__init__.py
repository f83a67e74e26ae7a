"""What matters most to one equilibrium: its derivatives by the parameters, and how far each is from a change."""
