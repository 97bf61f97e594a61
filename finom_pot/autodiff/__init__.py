"""One derivative rule for each value, on NumPy arrays, and thin adapters that tie them to other libraries."""
