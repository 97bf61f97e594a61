"""Entropic solvers that run wholly in C, with one pair of histograms in each SIMD lane."""
