"""The only layer that touches the C core."""

VERSION = "0.3.0"
