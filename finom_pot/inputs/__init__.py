"""Reads the caller's objects, of any library, and answers in kind.

`reading.read` hands an object to the adapter for its library, in `adapters/`, and gets back a `variable.Variable`. The
layers above work on that record alone.
"""
