"""The optimiser's defaults beside the best of many starts of SciPy's SLSQP, on several problems."""

import argparse

import jax
import jax.numpy as jnp
import numpy as np
from scipy.optimize import minimize

import hedjax
from hedjax import optimize

# Elements, the aperture's radius, the least spacing, the frequency, the ground, SLSQP's starts.
PROBLEMS = (
    (16, 50.0, 10.0, 6e6, "the paper's", 600),
    (8, 30.0, 5.0, 10e6, "very dry", 200),
    (12, 40.0, 8.0, 14e6, "fresh water", 200),
    (16, 25.0, 12.0, 6e6, "wet", 200),
    (16, 30.0, 6.0, 20e6, "lunar regolith", 200),
    (24, 60.0, 10.0, 6e6, "medium dry", 100),
    (32, 70.0, 10.0, 3e6, "sea water", 30),
    (40, 80.0, 10.0, 10e6, "ice", 15),
)


def best_of_slsqp(count, radius, spacing, frequency, ground, starts):
    """The least feasible total coupling that SLSQP reaches from random layouts."""
    table = hedjax.tabulate(frequency, ground, 6 * radius)
    first, second = np.triu_indices(count, 1)

    @jax.jit
    @jax.value_and_grad
    def log_total(scaled):
        z = table.coupling_matrix(hedjax.Dipoles(*radius * scaled.reshape(2, count)))
        return jnp.log(jnp.sum(z.real**2 + z.imag**2) / 2)

    @jax.jit
    def slack(scaled):
        x, y = scaled.reshape(2, count)
        apart = (x[first] - x[second]) ** 2 + (y[first] - y[second]) ** 2
        return jnp.concatenate([apart - (spacing / radius) ** 2, 1 - x**2 - y**2])

    limits = {"type": "ineq", "fun": slack, "jac": jax.jit(jax.jacfwd(slack))}
    rng, best = np.random.default_rng(0), np.inf
    for _ in range(starts):
        points = np.sqrt(rng.random(count)) * np.exp(2j * np.pi * rng.random(count))
        found = minimize(
            lambda scaled: jax.device_get(log_total(scaled)),
            np.concatenate([points.real, points.imag]),
            jac=True,
            method="SLSQP",
            bounds=[(-1, 1)] * (2 * count),
            constraints=limits,
            options={"maxiter": 300, "ftol": 1e-9},
        )
        if slack(found.x).min() > -1e-8:
            best = min(best, np.exp(found.fun))
    return best


def main():
    argparse.ArgumentParser(description=__doc__).parse_args()
    jax.config.update("jax_enable_x64", True)
    print("| Elements | Radius, spacing (m) | MHz | Ground | hedjax | SLSQP (starts) | Ratio |")
    print("|---|---|---|---|---|---|---|")
    for count, radius, spacing, frequency, name, starts in PROBLEMS:
        ground = hedjax.Ground(10, 0.01) if name == "the paper's" else hedjax.Ground.named(name)
        aperture = optimize.Circle(radius)
        ours = optimize.optimize_layout(
            optimize.TotalCoupling(frequency, ground),
            optimize.sunflower(count, aperture),
            optimize.Constraints(aperture=aperture, min_spacing=spacing),
        ).value
        theirs = best_of_slsqp(count, radius, spacing, frequency, ground, starts)
        print(
            f"| {count} | {radius:g}, {spacing:g} | {frequency / 1e6:g} | {name} | {ours:.6g} "
            f"| {theirs:.6g} ({starts}) | {ours / theirs:.4f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
