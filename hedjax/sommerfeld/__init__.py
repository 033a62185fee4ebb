"""The Green's function of any ground: dimensionless and unchecked, with k1 = 1.

The coupling of two places is held as functions of r², which stay smooth where one place is above
the other. For the axes p of m and q of n, their horizontal parts p∥ and q∥, and the horizontal
step d from m to n,

    z = side · p∥·q∥ + excess · (p·d)(q·d)
        + vertical · p_z q_z + up_along · p_z (q·d) + along_up · (p·d) q_z

where excess = (z_collinear − z_side)/r². Horizontal dipoles need only the first two.

That is E·q = −R00 z at n, for a unit moment at m. The magnetic field there is ηH = −R00 h, where
h = j curl z/μ takes four more functions:

    h = h_side · ẑ × p + h_excess · (p·d) ẑ × d + h_round · p_z ẑ × d + h_up · (ẑ · p × d) ẑ

Wires take the mixed `potentials` of the same stack instead.
"""
