"""`hedjax view`."""
