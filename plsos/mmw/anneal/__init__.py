"""The default method: natural-gradient annealing."""
