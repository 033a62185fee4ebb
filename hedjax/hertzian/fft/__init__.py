"""The product z·I of horizontal dipoles at one height, in N log N.

A smooth step w(r) splits the coupling. The near part, (1 − w) z, is summed pair by pair. The far
part, w z, holds no short waves, so it is a convolution on a grid. Lengths are in metres.
"""

from hedjax.hertzian.fft.groups import Tree
from hedjax.hertzian.fft.operator import BLOCK, Operator
from hedjax.hertzian.fft.planning import attempts
from hedjax.hertzian.fft.sizing import FEWEST_TO_GAIN, UnsuitableError

__all__ = ["BLOCK", "FEWEST_TO_GAIN", "Operator", "Tree", "UnsuitableError", "attempts"]
