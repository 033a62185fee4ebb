"""`hedjax sensitivity`."""
