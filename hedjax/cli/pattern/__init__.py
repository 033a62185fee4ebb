"""`hedjax pattern`."""
