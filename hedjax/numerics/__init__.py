"""Bessel functions, quadrature rules, fast complex arithmetic and derivative plumbing."""
