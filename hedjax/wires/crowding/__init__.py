"""Charge and current crowd to one side of a wire that runs close beside another, or an interface.

`section` solves that in two dimensions, and `terms` adds it to the Galerkin matrix. What is left
out is estimated in `doubts`.
"""
