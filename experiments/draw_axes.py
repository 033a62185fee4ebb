"""Draw the axes, angles and heights of docs/conventions.md."""

import matplotlib.pyplot as plt
import numpy as np
from _setup import begin
from matplotlib.patches import Arc

DIPOLE, MEASURE = "#D55E00", "#0072B2"


def toward(degrees, length=1.0):
    return length * np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])


def label(axes, place, text, colour="black", align="center"):
    axes.text(*place, text, color=colour, ha=align, va="center")


def arrow(axes, start, end, colour="black", style="->", width=1.0):
    look = {"arrowstyle": style, "color": colour, "lw": width, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", end, start, arrowprops=look)


def angle(axes, centre, first, last, text, reach=1.35):
    axes.add_patch(Arc(centre, 1.8, 1.8, theta1=first, theta2=last, color=MEASURE))
    label(axes, centre + toward((first + last) / 2, reach), text, MEASURE)


def dipole(axes, centre, degrees, name=None):
    arrow(axes, centre - toward(degrees, 0.9), centre + toward(degrees, 1.2), DIPOLE, "-|>", 3)
    axes.plot(*centre, "o", color=DIPOLE)
    if name:
        axes.plot(centre[0] + np.array([0, 1.3]), [centre[1]] * 2, ":", color=MEASURE)
        angle(axes, centre, 0, degrees, name, reach=1.4)


def from_above(axes):
    origin, centre = np.zeros(2), np.array([4.2, 1.7])
    for degrees, length, text in (0, 6.2, "x"), (90, 4.6, "y"):
        arrow(axes, origin, toward(degrees, length))
        label(axes, toward(degrees, length + 0.25), text)
    arrow(axes, origin, toward(62, 4), MEASURE)
    angle(axes, origin, 0, 62, "φ", reach=1.15)
    label(axes, toward(62, 4.3), "to the far field", MEASURE)
    dipole(axes, centre, 55, "angle")
    label(axes, centre + np.array([-0.3, 0.15]), "(x, y)", align="right")
    axes.set(title="From above", xlim=(-0.5, 6.8), ylim=(-1, 5.2))


def from_the_side(axes):
    origin, centre, buried = np.zeros(2), np.array([4.6, 1.7]), np.array([4.6, -0.9])
    axes.axhspan(-1.6, 0, color="#EADFC8")
    axes.axhspan(-2.6, -1.6, color="#C4B69C")
    arrow(axes, origin, (0, 3.1))
    label(axes, (0, 3.35), "z")
    arrow(axes, origin, toward(48, 3), MEASURE)
    angle(axes, origin, 48, 90, "θ", reach=1.15)
    label(axes, toward(48, 3.35), "to the far field", MEASURE)
    dipole(axes, centre, 30, "tilt")
    dipole(axes, buried, 0)
    for place, text in (centre, "height > 0"), (buried, "height < 0"):
        arrow(axes, (place[0], 0), place, MEASURE)
        label(axes, (place[0] + 0.15, place[1] * 0.42), text, MEASURE, "left")
    arrow(axes, origin, (0, -1.6), MEASURE, "<->")
    label(axes, (0.15, -0.8), "thickness", MEASURE, "left")
    for height, text in (2.8, "upper medium"), (-0.8, "layer"), (-2.1, "half-space"):
        label(axes, (8.2, height), text, align="right")
    axes.set(title="From the side", xlim=(-0.5, 8.4), ylim=(-2.6, 3.6))


if __name__ == "__main__":
    out = begin(__doc__).out
    figure, panels = plt.subplots(1, 2, figsize=(8.4, 3.5), width_ratios=[7.3, 8.9])
    for axes, draw in zip(panels, (from_above, from_the_side), strict=True):
        draw(axes)
        axes.set_aspect("equal")
        axes.set_axis_off()
    figure.savefig(out / "axes.png")
