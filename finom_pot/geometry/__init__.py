"""The cost between two sides: their nodes, the cost function, and the graphs that exact transport runs on."""
