"""NEC-2 decks, with the symbols of 4nec2.

`syntax/` turns text into cards and numbers, `structure/` turns cards into joined wires, and the
modules beside them add the circuit, the ground and the frequencies of a run.
"""

from hedjax.io.nec.deck import Deck, read_nec, write_nec

__all__ = ["Deck", "read_nec", "write_nec"]
