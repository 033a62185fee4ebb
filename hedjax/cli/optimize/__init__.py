"""`hedjax optimize`."""
