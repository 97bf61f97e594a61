"""Newton's method through the stages of ε-scaling, with all SIMD lanes and threads on one problem at a time."""
