"""Recover the thickness and permittivity of regolith from noisy couplings over a band.

Two dipoles lie on the surface, side by side and end to end, at three distances. The data come from
the oracle of tests/, not from hedjax. The rock's permittivity is unknown too.
"""

import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
from _setup import begin
from matplotlib.figure import Figure

import hedjax

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.oracle import LayeredCase, five_couplings

NAMES = ("thickness (m)", "permittivity of the regolith", "permittivity of the rock")
TRUTH, CONDUCTIVITY = np.array([6.0, 3.0, 7.0]), (3e-6, 4e-5)
# The data have the axes (frequency, distance, side by side or end to end).
BAND, DISTANCES = np.linspace(2e6, 20e6, 13), np.array([10.0, 20.0, 40.0])
ANGLES = np.array([np.pi / 2, 0.0])
STEPS = 8  # of Gauss-Newton


def model(unknowns, tol=1e-6):
    """The couplings for (..., 3) unknowns."""
    unknowns = unknowns[..., None, None, None, :]
    ground = hedjax.Ground.layered(unknowns[..., :1], unknowns[..., 1:], CONDUCTIVITY)
    a, b = (hedjax.Dipoles(x, 0.0, angle=ANGLES) for x in (0.0, DISTANCES[:, None]))
    return hedjax.coupling(a, b, BAND[:, None, None], ground, tol=tol)


def exact_data():
    media = tuple(TRUTH[1:]), CONDUCTIVITY, (1.0, 1.0), (TRUTH[0],)
    cases = [[LayeredCase(f, r, 0.0, 0.0, *media) for r in DISTANCES] for f in BAND]
    return np.array([[five_couplings(case)[:2] for case in row] for row in cases])


@jax.jit
def step(unknowns, data, sigma):
    """The next estimate, the covariance, and χ² for each degree of freedom."""

    def residuals(unknowns):
        misfit = ((model(unknowns) - data) / sigma).ravel()
        return (jnp.concatenate([misfit.real, misfit.imag]),) * 2

    slopes, left = jax.jacfwd(residuals, has_aux=True)(unknowns)
    covariance = jnp.linalg.inv(slopes.T @ slopes)
    return unknowns - covariance @ slopes.T @ left, covariance, left @ left / (len(left) - 3)


def fit(start, data, sigma):
    for _ in range(STEPS):
        start, covariance, chi2 = step(start, data, sigma)
    return np.asarray(start), np.asarray(covariance), float(chi2)


def draw(data, sigma, grid, misfits, best, covariance, repeats):
    figure = Figure(figsize=(11, 3.5))
    left, middle, right = figure.subplots(1, 3)
    fitted = abs(model(best))
    for n, name in enumerate(("side by side", "end to end")):
        left.errorbar(BAND / 1e6, abs(data[:, 1, n]), sigma[:, 1, n], fmt=f"C{n}.", label=name)
        left.plot(BAND / 1e6, fitted[:, 1, n], f"C{n}", linewidth=1)
    left.set(xlabel="frequency (MHz)", ylabel="|z|", yscale="log", title="Data and fit at 20 m")
    left.legend()
    mesh = middle.pcolormesh(grid[..., 0], grid[..., 1], np.log10(misfits))
    middle.grid(False)
    middle.plot(*TRUTH[:2], "w+")
    middle.set(xlabel=NAMES[0], ylabel=NAMES[1], title="The search for a start")
    figure.colorbar(mesh, ax=middle, label="log₁₀ χ² a degree of freedom")
    turn = np.linspace(0, 2 * np.pi, 100)
    ellipse = np.linalg.cholesky(covariance[:2, :2]) @ np.array([np.cos(turn), np.sin(turn)])
    right.plot(*repeats[:, :2].T, "C0.", markersize=3, label="fits to fresh noise")
    # 2.448 standard deviations hold 95 % of a normal distribution in two dimensions.
    right.plot(*(TRUTH[:2, None] + 2.448 * ellipse), "C1", label="95 %, from the gradients")
    right.plot(*TRUTH[:2], "C2+", markersize=14, label="the truth")
    right.set(xlabel=NAMES[0], ylabel=NAMES[1], title="Error bars")
    right.margins(y=0.25)
    right.legend(fontsize=8, loc="upper right")
    return figure


def main():
    arguments = begin(__doc__, noise=0.05, repeats=100)
    exact, random = exact_data(), np.random.default_rng(0)
    sigma = arguments.noise * abs(exact)  # of the real part, and of the imaginary part

    def measured():
        return exact + sigma * (random.normal(size=(*exact.shape, 2)) @ [1, 1j])

    # The misfit has other minima, so a coarse search over a batch of grounds gives the start.
    data = measured()
    grid = np.stack(np.meshgrid(np.linspace(1, 20, 39), np.linspace(1.5, 5, 22), 6.0), -1)[:, :, 0]
    misfits = np.mean(abs((model(grid, 1e-3) - data) / sigma) ** 2, axis=(2, 3, 4)) / 2
    best, covariance, chi2 = fit(grid.reshape(-1, 3)[np.argmin(misfits)], data, sigma)
    repeats = np.array([fit(best, measured(), sigma)[0] for _ in range(arguments.repeats)])

    errors = np.sqrt(np.diag(covariance))
    print(f"χ² is {chi2:.2f} for each degree of freedom")
    print(f"{'':30}{'truth':>7}{'found':>8}{'± 1σ':>8}{'scatter':>9}{'within 2σ':>11}")
    inside = np.mean(abs(repeats - TRUTH) < 2 * errors, axis=0)
    for row in zip(NAMES, TRUTH, best, errors, repeats.std(axis=0), inside, strict=True):
        print("{:30}{:7.2f}{:8.3f}{:8.3f}{:9.3f}{:11.0%}".format(*row))
    figure = draw(data, sigma, grid, np.asarray(misfits), best, covariance, repeats)
    figure.savefig(arguments.out / "sound_regolith.png")


if __name__ == "__main__":
    main()
