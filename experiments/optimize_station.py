"""96 crossed inverted Vs moved for less coupling, and their embedded patterns before and after."""

import numpy as np
from _setup import begin
from benchmark_stations import FREQUENCY, GAP, LEAST_SPACING, PITCH, POINTS, RADIUS, irregular
from matplotlib.figure import Figure

import hedjax
from hedjax import optimize

GROUND = hedjax.Ground.named("average")
# The second V is 3 cm higher, so that the two do not touch.
CROSSED = hedjax.Antenna(
    [hedjax.Wire(POINTS, RADIUS), hedjax.Wire(POINTS[:, [1, 0, 2]] + [0, 0, 0.03], RADIUS)],
    [hedjax.Port(0, 0.5, GAP), hedjax.Port(1, 0.5, GAP)],
)
LOAD, SCAN = 100.0, 60  # ohms at each port, and degrees from the zenith
THETA, PHI = np.arange(-88, 89, 2.0), np.arange(0, 180, 15.0)


def patterns(array):
    """(port, θ, φ) in decibels. A negative θ lies toward φ + 180°."""
    theta, phi = np.radians(abs(THETA))[:, None], np.radians(PHI + 180 * (THETA < 0)[:, None])
    fields = hedjax.embedded_patterns(array, FREQUENCY, GROUND, theta, phi, load=LOAD)
    return 10 * np.log10((abs(np.asarray(fields)) ** 2).sum(axis=-1))


def draw(title, layout, alone, axes):
    plan, cut, spread = axes
    for wire in CROSSED.wires:
        ends = wire.points[::2, :2, None] + np.stack([layout.x, layout.y])
        plan.plot(ends[:, 0], ends[:, 1], color="C0", linewidth=0.8)
    plan.set(title=title, xlabel="x (m)", ylabel="y (m)", aspect="equal")
    plan.grid(False)
    each = patterns(CROSSED.placed(layout)).reshape(-1, *alone.shape)
    zenith, across = alone[0, len(THETA) // 2, 0], len(PHI) // 2
    cut.plot(THETA, each[:, 0, :, across].T - zenith, color="C0", alpha=0.2, linewidth=0.6)
    cut.plot(THETA, alone[0, :, across] - zenith, color="k", label="one element alone")
    cut.set(xlabel="zenith angle (deg)", ylabel="dB", ylim=(-12, 4), xlim=(-90, 90))
    cut.set_title("Embedded patterns of the x arms, H-plane")
    cut.legend(loc="lower center")
    scatter = np.sqrt(((each - alone) ** 2).mean(axis=(0, 1, 3)))
    spread.plot(THETA, scatter, label=title.partition(":")[0])
    return np.sqrt(np.mean(scatter[abs(THETA) <= SCAN] ** 2))


def main():
    arguments = begin(__doc__, count=96, steps=25)
    start = irregular(arguments.count)
    aperture = optimize.Circle(PITCH * np.sqrt(arguments.count / np.pi))
    result = optimize.optimize_layout(
        optimize.TotalCoupling(FREQUENCY, GROUND),
        CROSSED.placed(start),
        optimize.Constraints(aperture=aperture, min_spacing=LEAST_SPACING),
        starts=1,
        rounds=1,
        steps=arguments.steps,
    )

    figure, alone = Figure(figsize=(12, 7)), patterns(CROSSED)
    axes = figure.subplot_mosaic("abe;cde", width_ratios=(1, 1.25, 1))
    print(
        f"| Layout | Σ\\|z\\|² | Departure from a lone element within {SCAN}°, rms |\n|---|---|---|"
    )
    for name, layout, value, own in (
        ("Before", start, result.start_value, "abe"),
        ("After", result.dipoles, result.value, "cde"),
    ):
        departure = draw(f"{name}: Σ|z|² = {value:.3g}", layout, alone, [axes[n] for n in own])
        print(f"| {name} | {value:.3g} | {departure:.2f} dB |")
    axes["e"].set(xlabel="zenith angle (deg)", ylabel="dB, rms over ports and azimuths")
    axes["e"].set(title="Departure from a lone element", ylim=(0, None))
    axes["e"].legend()
    figure.savefig(arguments.out / "optimize_station.png")
    print(f"{result.history.evaluations[-1]} steps in {result.history.seconds[-1]:.0f} s")


if __name__ == "__main__":
    main()
