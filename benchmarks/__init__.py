"""The asv suite, and the report that is drawn from its results."""
