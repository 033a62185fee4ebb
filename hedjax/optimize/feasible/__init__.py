"""Which layouts are allowed: apertures, constraints, and the space that they leave."""
