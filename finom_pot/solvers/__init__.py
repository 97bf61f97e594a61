"""The mathematics, on problems that are already checked."""
