"""The only layer that touches the C core."""
