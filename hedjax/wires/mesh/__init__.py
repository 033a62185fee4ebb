"""Choosing the mesh and its integrals, in NumPy on the host.

The wires are cut into `spans` between their anchors. Those are cut into panels, which follow the
`waves` and the neighbouring copies, and the panels into elements, which shrink toward the
`features` where the charge is not smooth. `numbering` gives both their unknowns, `quadrature`
lists the integrals between them, and `plan` gathers it all.
"""
