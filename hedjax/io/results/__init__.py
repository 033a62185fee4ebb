"""Matrices out: .npz, CSV and Touchstone."""
