"""The plain data that a pickled GridCost consists of, and the conversion of older pickles to it."""
