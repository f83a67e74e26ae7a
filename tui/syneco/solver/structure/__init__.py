"""What can be read off the equations without solving them."""
