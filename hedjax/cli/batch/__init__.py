"""`hedjax batch`."""
