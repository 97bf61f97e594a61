"""The solvers, which take a problem that has been checked. `route.py` chooses a solver, and `solve.py` runs it."""
