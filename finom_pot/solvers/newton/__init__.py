"""Newton's method through the stages of ε-scaling, with all lanes and threads on one pair."""
