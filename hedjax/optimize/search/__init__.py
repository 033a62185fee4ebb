"""The optax loop, and the rounds of basin hopping around it."""
