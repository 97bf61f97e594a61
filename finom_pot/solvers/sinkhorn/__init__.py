"""Sinkhorn's iteration, with all lanes and threads on one pair."""
