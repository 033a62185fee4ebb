"""The couplings as piecewise polynomials, checked against the integrals."""
