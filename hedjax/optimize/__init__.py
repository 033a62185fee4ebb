"""Layouts with less coupling, or more gain, by gradient descent through the ground's model."""

from hedjax.optimize.apertures import Circle, Polygon, Rectangle, sunflower
from hedjax.optimize.constraints import Constraints
from hedjax.optimize.couplings import TotalCoupling, WorstPair
from hedjax.optimize.driver import optimize_layout
from hedjax.optimize.radiation import ActiveReflection, Efficiency, Gain
from hedjax.optimize.result import History, Interrupted, Result

__all__ = [
    "ActiveReflection",
    "Circle",
    "Constraints",
    "Efficiency",
    "Gain",
    "History",
    "Interrupted",
    "Polygon",
    "Rectangle",
    "Result",
    "TotalCoupling",
    "WorstPair",
    "optimize_layout",
    "sunflower",
]
