"""POT's signatures and conventions."""
