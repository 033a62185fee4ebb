"""Charge and current crowd to one side of a wire that runs close beside another, or an interface.

`section` solves that in two dimensions. `dipoles`, `harmonics` and `steadying` make `terms` of it
for the Galerkin matrix, `doubts` estimates what they leave out, and `summing` gathers them all.
"""
