"""Gradient descent beside random search and differential evolution, at equal wall time.

All three minimise the total coupling on the paper's ground, on tables, from a sunflower layout.
Compilation is not counted, and only feasible layouts are. Run it on an idle machine.
`--scale` multiplies the times.
"""

import time

import jax
import jax.numpy as jnp
import numpy as np
from _setup import begin
from matplotlib.figure import Figure
from scipy.optimize import differential_evolution

import hedjax
from hedjax import optimize

FREQUENCY, GROUND, SPACING = 6e6, hedjax.Ground(10, 0.01), 10.0
SECONDS = {16: 3.0, 64: 5.0, 256: 8.0}
POPULATION = 32  # SciPy's default, 30 for each element, would get through too few generations
TRIALS = 8  # that random search evaluates at once


class Problem:
    """`count` elements in a circle that gives each the same area. Layouts are complex positions."""

    def __init__(self, count):
        self.radius = 12.5 * np.sqrt(count)
        self.pitch = self.radius * np.sqrt(np.pi / count)
        self.limits = optimize.Constraints(
            aperture=optimize.Circle(self.radius), min_spacing=SPACING
        )
        self.start = optimize.sunflower(count, self.limits.aperture)
        self.points = self.start.x + 1j * self.start.y
        self.objective = optimize.TotalCoupling(FREQUENCY, GROUND)
        self.start_value = float(self.objective(self.start))
        table = hedjax.tabulate(FREQUENCY, GROUND, 2.01 * self.radius, tol=1e-6)
        first, second = np.triu_indices(count, 1)

        @jax.jit
        def score(points):
            apart = points[:, first] - points[:, second]
            z = table.coupling(hedjax.Dipoles(0.0, 0.0), hedjax.Dipoles(apart.real, apart.imag))
            overlap = jnp.maximum(SPACING**2 - apart.real**2 - apart.imag**2, 0).sum(-1)
            # Every feasible layout beats every other, and less overlap beats more.
            return jnp.where(overlap > 0, 1e6 + overlap, (z.real**2 + z.imag**2).sum(-1))

        self._score = score

    def inside(self, points):
        return points * np.minimum(1, self.radius / abs(points))

    def score(self, points):
        return np.asarray(self._score(self.inside(points)))

    def noise(self, rng, number):
        return self.pitch * rng.standard_normal((number, len(self.points), 2)) @ [1, 1j]


def gradient_descent(problem, seconds, seed):
    result = optimize.optimize_layout(
        problem.objective, problem.start, problem.limits, seed=seed, time_limit=seconds
    )
    return list(zip(result.history.seconds, result.history.best, strict=True))


def random_search(problem, seconds, seed):
    """Move a few elements of the best layout by a step of random size, and keep what is better."""
    rng, began = np.random.default_rng(seed), time.monotonic()
    best, value, trace = problem.points, problem.start_value, []
    while time.monotonic() - began < seconds:
        moved = rng.random((TRIALS, len(best))) < 2 / len(best)
        size = 10 ** rng.uniform(-2, 0.5, (TRIALS, 1))
        trials = problem.inside(best + moved * size * problem.noise(rng, TRIALS))
        scores = problem.score(trials)
        if scores.min() < value:
            best, value = trials[scores.argmin()], scores.min()
        trace.append((time.monotonic() - began, value))
    return trace


def evolution(problem, seconds, seed):
    rng, began, trace = np.random.default_rng(seed), time.monotonic(), []
    population = problem.inside(problem.points + 0.1 * problem.noise(rng, POPULATION))
    population[0] = problem.points

    def out_of_time(intermediate_result):
        trace.append((time.monotonic() - began, intermediate_result.fun))
        return trace[-1][0] > seconds

    differential_evolution(
        lambda columns: problem.score(columns[0::2].T + 1j * columns[1::2].T),
        [(-problem.radius, problem.radius)] * (2 * len(problem.points)),
        init=population.view(float),
        seed=seed,
        maxiter=10**9,
        tol=0,
        polish=False,
        vectorized=True,
        updating="deferred",
        callback=out_of_time,
    )
    return trace


METHODS = {
    "gradient descent": gradient_descent,
    "random search": random_search,
    "differential evolution": evolution,
}


def compare(axes, count, seconds, seeds):
    problem = Problem(count)
    times = np.geomspace(seconds / 100, seconds, 200)
    for index, (name, method) in enumerate(METHODS.items()):
        method(problem, 1e-3, 0)  # compiles
        curves = []
        for seed in range(seeds):
            when, best = np.array([(0, problem.start_value), *method(problem, seconds, seed)]).T
            # What a method finds after its time is up does not count.
            curves.append(best[np.searchsorted(when, times, side="right") - 1])
        low, median, high = np.percentile(curves, [0, 50, 100], axis=0)
        axes.plot(times, median, color=f"C{index + 1}", label=name)
        axes.fill_between(times, low, high, color=f"C{index + 1}", alpha=0.25, linewidth=0)
        ends = f"{median[-1]:.5g} ({low[-1]:.5g} to {high[-1]:.5g})"
        print(
            f"| {count} | {seconds:g} s | {problem.start_value:.5g} | {name} | {ends} |", flush=True
        )
    axes.set(title=f"{count} elements", xlabel="wall time (s)", xscale="log")


def main():
    arguments = begin(__doc__, seeds=5, scale=1.0)

    figure = Figure(figsize=(10, 3.4))
    panels = figure.subplots(1, len(SECONDS))
    print("| Elements | Time | Sunflower | Method | Median (range) |\n|---|---|---|---|---|")
    for axes, (count, seconds) in zip(panels, SECONDS.items(), strict=True):
        compare(axes, count, arguments.scale * seconds, arguments.seeds)
    panels[0].set_ylabel("best feasible Σ|z|²")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    figure.savefig(arguments.out / "optimize_rivals.png")


if __name__ == "__main__":
    main()
