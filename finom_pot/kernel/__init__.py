"""K = exp(-M / reg) as one object, and the plans made of it. Only this layer knows how its numbers are held."""
