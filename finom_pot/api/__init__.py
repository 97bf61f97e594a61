"""The public functions, a file for each family: a signature, its docstring, and calls to `request` and `results`."""
