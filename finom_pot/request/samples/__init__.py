"""Reads sets of samples and their weights, as SciPy's `wasserstein_distance` and its relative take them.

Each refusal that SciPy has too opens with SciPy's own words, for programs that match them.
"""
