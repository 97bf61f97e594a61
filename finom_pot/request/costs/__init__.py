"""The argument `M`: a cost that is read from nodes or from a dense matrix, and the class `GridCost` that holds one."""
