"""What the user describes: grounds and dipoles, and the limits that they must keep."""
