"""The symbols of a NEC deck, tuned by gradient. A deck is only passed in: `io/` reads it."""
