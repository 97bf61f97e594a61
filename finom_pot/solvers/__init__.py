"""The mathematics of a checked problem. `route.py` chooses a solver, and `solve.py` runs it."""
