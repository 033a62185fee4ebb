"""The paper's problem, one half-space: its spectrum, its path, and its two forms on the surface."""
