"""`hedjax field`."""
