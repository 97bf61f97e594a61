"""Turns asv's results into the tables and plots of docs/performance.md."""
