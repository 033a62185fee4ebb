"""Layouts with less coupling, or more gain, by gradient descent through the ground's model."""

from hedjax.optimize.feasible.apertures import Circle, Polygon, Rectangle, sunflower
from hedjax.optimize.feasible.constraints import Constraints
from hedjax.optimize.objectives.couplings import TotalCoupling, WorstPair
from hedjax.optimize.objectives.radiation import ActiveReflection, Efficiency, Gain
from hedjax.optimize.objectives.sensitivity import Sensitivity
from hedjax.optimize.search.driver import optimize_layout
from hedjax.optimize.search.result import History, Interrupted, Result
from hedjax.optimize.tuning.cost import DeckCost
from hedjax.optimize.tuning.driver import Tuning, tune_deck
from hedjax.optimize.tuning.limits import DeckLimit

__all__ = [
    "ActiveReflection",
    "Circle",
    "Constraints",
    "DeckCost",
    "DeckLimit",
    "Efficiency",
    "Gain",
    "History",
    "Interrupted",
    "Polygon",
    "Rectangle",
    "Result",
    "Sensitivity",
    "TotalCoupling",
    "Tuning",
    "WorstPair",
    "optimize_layout",
    "sunflower",
    "tune_deck",
]
