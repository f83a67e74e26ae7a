"""Maps of outcomes over two values, their curves of bifurcations, and grids of runs."""
