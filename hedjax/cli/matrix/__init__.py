"""`hedjax matrix`."""
