"""Routes POT's own calls to this library."""
