"""Whole solves in C, with a pair in each SIMD lane."""
