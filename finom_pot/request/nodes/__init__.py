"""Finds where each side's weights lie. `finding.py` chooses between nodes that were given and those of the labels."""
