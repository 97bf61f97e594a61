"""Sinkhorn's iteration, with all SIMD lanes and threads on one pair of histograms at a time."""
