"""Matrices and solved antennas out: .npz, CSV, JSON and Touchstone."""
