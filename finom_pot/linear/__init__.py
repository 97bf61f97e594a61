"""The linear systems of Newton's method and of implicit differentiation. `solver.py` chooses how each is solved."""
