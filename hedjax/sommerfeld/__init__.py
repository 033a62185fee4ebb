"""Dimensionless, unchecked kernels. Lengths are in radians of the upper medium, so k1 = 1.

A coupling is held as two functions of r², which stay smooth where one dipole is above the other:

    z = side · (p·q) + excess · (p·d)(q·d),    excess = (z_collinear − z_side)/r²

where p and q are the dipoles' directions, and d is their horizontal separation.
"""

from hedjax.sommerfeld.kernel import potentials

__all__ = ["potentials"]
