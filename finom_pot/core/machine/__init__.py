"""What this machine offers: its instruction sets, cores and memory, and how much work fits between two signals."""
