"""The public functions, a file for each family: a signature, its docstring, and calls to the layers below in order."""
