"""Grids, and the cost matrices and plans between them that are never stored."""
