"""Pictures of the transport between one pair. `drawing.py` is the way in."""
