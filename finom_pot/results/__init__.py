"""Has a request solved, and gives the solution POT's shapes: values, plans, logs, warnings and progress."""
