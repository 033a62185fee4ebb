"""`hedjax solve`: a NEC deck, or one dipole."""
