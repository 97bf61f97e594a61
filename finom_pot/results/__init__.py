"""Gives a solved run the shapes that POT's callers expect: values, plans, logs and result objects."""
