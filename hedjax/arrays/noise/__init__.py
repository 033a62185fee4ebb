"""The noise of receivers, the sky and the ground, and the sensitivity of the beams of an array."""

from hedjax.arrays.noise.receiver import Receiver
from hedjax.arrays.noise.skies import RadioSky

__all__ = ["RadioSky", "Receiver"]
