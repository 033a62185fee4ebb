"""Recover the ground's permittivity and conductivity from noisy couplings, with error bars.

The fit is optax's L-BFGS on the logarithms of the two. The error bars come from the Jacobian at
the fit, and are judged against the scatter of many fits, each to fresh noise.
"""

import jax
import jax.numpy as jnp
import numpy as np
import optax
from _setup import begin
from matplotlib.figure import Figure

import hedjax
from hedjax import optimize

FREQUENCY, COUNT, RADIUS = 6e6, 12, 25.0
TRUTH, GUESS = np.array([10.0, 0.01]), np.array([4.0, 0.002])
NOISE = 0.05  # on each real and imaginary part, of the couplings' root mean square
TRIALS, STEPS = 2000, 25


def couplings(logarithms):
    """The real and imaginary parts of every pair's z."""
    array = optimize.sunflower(COUNT, optimize.Circle(RADIUS))
    a, b = (hedjax.Dipoles(array.x[i], array.y[i]) for i in np.triu_indices(COUNT, 1))
    z = hedjax.coupling(a, b, FREQUENCY, hedjax.Ground(*jnp.exp(logarithms)))
    return jnp.concatenate([z.real, z.imag])


def chi_square(logarithms, measured, deviation):
    return jnp.sum(((couplings(logarithms) - measured) / deviation) ** 2)


@jax.jit
def fit(measured, deviation):
    """The path of the logarithms from the guess, and their covariance at its end."""
    solver = optax.lbfgs()

    def loss(logarithms):
        return chi_square(logarithms, measured, deviation)

    def step(carry, _):
        logarithms, state = carry
        value, slope = optax.value_and_grad_from_state(loss)(logarithms, state=state)

        def move():
            change, moved = solver.update(
                slope, state, logarithms, value=value, grad=slope, value_fn=loss
            )
            return logarithms + change, moved

        return jax.lax.cond(jnp.abs(slope).max() > 1e-2, move, lambda: carry), logarithms

    start = jnp.log(GUESS)
    _, path = jax.lax.scan(step, (start, solver.init(start)), length=STEPS)
    jacobian = jax.jacfwd(couplings)(path[-1]) / deviation
    return path, jnp.linalg.inv(jacobian.T @ jacobian)


def draw(out, paths, covariance, measured, deviation):
    figure = Figure(figsize=(10, 3.7))
    wide, close = figure.subplots(1, 2)
    grid = np.stack(np.meshgrid(np.geomspace(2, 40, 40), np.geomspace(1e-3, 5e-2, 40)), axis=-1)
    misfit = jax.jit(chi_square)
    levels = [[misfit(np.log(point), measured, deviation) for point in row] for row in grid]
    filled = wide.contourf(grid[..., 0], 1e3 * grid[..., 1], np.log10(levels), 12, cmap="Blues_r")
    figure.colorbar(filled, label="log₁₀ χ²")
    wide.plot(*(np.exp(paths[0]) * [1, 1e3]).T, ".-", color="C4", label="one fit's steps")
    wide.set(xscale="log", yscale="log", title="From a poor guess")
    wide.set_xticks([2, 5, 10, 20, 40], labels=[2, 5, 10, 20, 40])
    wide.set_yticks([1, 2, 5, 10, 20, 50], labels=[1, 2, 5, 10, 20, 50])
    wide.minorticks_off()
    wide.grid(False)

    close.plot(*(np.exp(paths[:, -1]) * [1, 1e3]).T, ".", color="C1", markersize=1.5, label="fits")
    turn = np.linspace(0, 2 * np.pi, 100)
    ellipse = (np.linalg.cholesky(covariance) @ [np.cos(turn), np.sin(turn)]).T
    for size, style in ((1, "-"), (2, "--")):
        edge = TRUTH * np.exp(size * ellipse) * [1, 1e3]
        close.plot(*edge.T, style, color="C4", label=f"{size}σ predicted")
    close.set(title=f"{TRIALS} draws of the noise")
    for axes in (wide, close):
        axes.plot(
            *TRUTH * [1, 1e3], "+", color="C3", markersize=10, markeredgewidth=2, label="truth"
        )
        axes.set(xlabel="relative permittivity", ylabel="conductivity (mS/m)")
    wide.legend(loc="lower right")
    close.legend(loc="upper left", bbox_to_anchor=(1, 1))
    figure.savefig(out / "optimize_inverse.png")


def main():
    out = begin(__doc__).out

    exact = np.asarray(couplings(np.log(TRUTH)))
    deviation = NOISE * np.sqrt(2 * np.mean(exact**2))
    measured = exact + deviation * np.random.default_rng(0).standard_normal((TRIALS, exact.size))
    paths, covariances = map(np.array, zip(*(fit(row, deviation) for row in measured), strict=True))
    values = np.exp(paths[:, -1])
    bars = values * np.sqrt(np.diagonal(covariances, axis1=1, axis2=2))
    print("| | Truth | First fit | Mean and scatter of all | Truth within 1σ | within 2σ |")
    print("|---|---|---|---|---|---|")
    for name, truth, value, bar in zip(("ε_r", "σ (S/m)"), TRUTH, values.T, bars.T, strict=True):
        covered = " | ".join(f"{np.mean(abs(value - truth) < n * bar):.1%}" for n in (1, 2))
        print(
            f"| {name} | {truth:g} | {value[0]:.4g} ± {bar[0]:.2g} "
            f"| {value.mean():.4g} ± {value.std():.2g} | {covered} |"
        )
    draw(out, paths, covariances.mean(axis=0), measured[0], deviation)


if __name__ == "__main__":
    main()
