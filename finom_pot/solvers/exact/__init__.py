"""Exact transport, by the network simplex."""
