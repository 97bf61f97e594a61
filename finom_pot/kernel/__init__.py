"""K = exp(-M / reg) as one object, and the plans made of it. Solvers need not know how its numbers are held."""
