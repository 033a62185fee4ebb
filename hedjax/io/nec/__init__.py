"""NEC-2 decks, with the symbols of 4nec2.

`syntax/` turns text into cards and numbers, `structure/` turns cards into joined wires, and the
modules beside them add the circuit, the ground and the frequencies of a run.
"""

from hedjax.io.nec.deck import Deck, read_nec, read_nec_over, write_nec
from hedjax.io.nec.syntax import constant

__all__ = ["Deck", "constant", "read_nec", "read_nec_over", "write_nec"]
