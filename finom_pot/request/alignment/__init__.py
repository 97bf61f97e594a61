"""Lines two sides up: their axes in `sides.py`, their slices in `slices.py`, and their entries in `order.py`."""
