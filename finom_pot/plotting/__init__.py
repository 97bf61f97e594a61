"""Pictures of the solution for one pair. `drawing.py` is the way in, and importing it does not import Matplotlib."""
