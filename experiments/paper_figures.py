"""Draw the paper's figures, write their numbers as CSV, and measure its errata.

Couplings come from hedjax. Fig. 2 and the errata are about the paper's integrands, so its
Eq. (4)-(5) are also written out here in NumPy, with k1 = 1 and r = k1 ρ.
"""

import argparse
import csv
import math
from pathlib import Path

import jax
import matplotlib.style
import numpy as np
from matplotlib.figure import Figure
from scipy import constants, special

import hedjax

FREQUENCY, PERMITTIVITY, CONDUCTIVITY = 6e6, 10.0, 0.01
WAVELENGTH = constants.c / FREQUENCY
HEIGHTS = (0, 0.001, 0.005, 0.01, 0.02)  # in wavelengths
CONDUCTIVITIES = (0, 0.001, 0.01, 0.1, 1)  # in S/m
ARRANGEMENTS = {"side": "Side by side", "collinear": "Collinear"}


def relative_permittivity(permittivity=PERMITTIVITY, conductivity=CONDUCTIVITY):
    return permittivity - 1j * conductivity / (2 * math.pi * FREQUENCY * constants.epsilon_0)


def couplings(distance, height=None, conductivity=CONDUCTIVITY, permittivity=PERMITTIVITY):
    """z_side and z_collinear, stacked on a new first axis. Lengths are in wavelengths."""
    shape = np.broadcast_shapes(*map(np.shape, (distance, height, conductivity)))
    angle = np.reshape([math.pi / 2, 0], (2,) + (1,) * len(shape))
    height = None if height is None else np.multiply(height, WAVELENGTH)
    a, b = (hedjax.Dipoles(x, 0.0, height, angle) for x in (0.0, np.multiply(distance, WAVELENGTH)))
    return np.asarray(hedjax.coupling(a, b, FREQUENCY, hedjax.Ground(permittivity, conductivity)))


def self_resistance(radius, conductivity):
    """Re z of one dipole on the surface. The radius is in wavelengths."""
    dipole = hedjax.Dipoles([0.0], 0.0, radius=np.reshape(radius, (-1, 1)) * WAVELENGTH)
    ground = hedjax.Ground(PERMITTIVITY, conductivity)
    return np.asarray(hedjax.coupling_matrix(dipole, FREQUENCY, ground))[:, 0, 0].real


def rayleigh_path(v, q=1.0, s=1.0):
    """κ(v) and its derivative."""
    bump = q / s**2 * np.exp(-(v**2) / (2 * s**2))
    return v + 1j * v * bump, 1 + 1j * (1 - v**2 / s**2) * bump


def gamma(v, k):
    """√(v² − k²), continued from above the real axis."""
    return np.sqrt(v - k + 0j) * np.sqrt(v + k + 0j)


def g01_factor(v, eps):
    return 2 * v**2 / (gamma(v, np.sqrt(eps)) + eps * gamma(v, 1))


def remainder_factors(v, eps):
    """What multiplies the Bessel function in f_S, f_C and f_01 of Eq. (5)."""
    k12 = np.sqrt((1 + eps) / 2)
    gamma1, gamma2 = gamma(v, 1), gamma(v, np.sqrt(eps))
    constant = eps * (eps - 1) / (4 * k12**4)
    return (
        (2 * gamma2 / (gamma2 + eps * gamma1) - 1 / k12**2) * gamma1 * v + constant,
        (2 / (gamma1 + gamma2) - 1 / gamma(v, k12)) * v,
        g01_factor(v, eps) - v**2 / (k12**2 * gamma(v, np.sqrt(eps) / k12)),
    )


def gauss_panels(end, count):
    nodes, weights = np.polynomial.legendre.leggauss(16)
    half = end / count / 2
    centres = half * (2 * np.arange(count)[:, None] + 1)
    return (centres + half * nodes).ravel(), np.tile(half * weights, count)


def bessel_integral(factor, order, r, q, cutoff=None):
    """∫ J(vr) factor(v) dv along κ(v) with s = 1: to infinity, or only as far as `cutoff`."""
    end = cutoff or 20.0
    v, weights = gauss_panels(end, math.ceil(end * max(20, r / 2)))
    path, slope = rayleigh_path(v, q)
    total = np.sum(weights * slope * special.jv(order, path * r) * factor(path))
    if cutoff is None:
        t, weights = gauss_panels(60 / r, 30)
        for turn, hankel in ((1j, special.hankel1), (-1j, special.hankel2)):
            leg = end + turn * t
            total += turn / 2 * np.sum(weights * hankel(order, leg * r) * factor(leg))
    return total


def extracted_terms(r, eps, as_printed=False):
    """The closed-form parts of S, C and X in Eq. (4)."""
    k12 = np.sqrt((1 + eps) / 2)

    def wave(k):
        return 1j * (1 + 1 / (1j * k * r)) * np.exp(-1j * k * r) / (k12 * r) ** 2

    k21 = np.sqrt(eps) / k12
    return (
        -eps * (eps - 1) / (4 * k12**4 * r) - wave(k12 if as_printed else 1),
        np.exp(-1j * k12 * r) / r,
        k21 * wave(k21),
    )


def equation_4(distance, q=None, cutoff=None, as_printed=False):
    """(z_side, z_collinear) for the paper's example. q is by default low enough for the range."""
    r, eps = 2 * math.pi * distance, relative_permittivity()
    q = q or min(1, 5 / r)
    f_s, f_c, f_01 = (
        bessel_integral(lambda v, i=i: remainder_factors(v, eps)[i], order, r, q, cutoff)
        for i, order in enumerate((0, 0, 1))
    )
    s, c, x = np.add((f_s, f_c, f_01 / r), extracted_terms(r, eps, as_printed))
    return -1.5j * np.array([x - c, s - x])


def identity_error(exponent, r=2 * math.pi, zeta=0.2 * math.pi):
    """How far ∫ J0(vr) exp(exponent·ζγ) v/γ dv is from exp(−jR)/R."""
    integral = bessel_integral(
        lambda v: np.exp(exponent * zeta * gamma(v, 1)) * v / gamma(v, 1), 0, r, q=1.0
    )
    slant = math.hypot(r, zeta)
    return abs(integral * slant * np.exp(1j * slant) - 1)


def errata():
    """(what, distance in wavelengths, relative size) for each erratum and trap."""
    rows = []
    distances = (0.1, 1, 3, 5, 10)
    for distance, exact in zip(distances, couplings(np.array(distances)).T, strict=True):
        variants = {
            "Eq. (4) corrected": {},
            "Eq. (4) as printed": {"as_printed": True},
            "q = s = 1": {"q": 1.0},
            "tail cut at v = 300": {"cutoff": 300.0},
        }
        for name, options in variants.items():
            error = abs(equation_4(distance, **options) - exact)
            rows.append((name, distance, error.max() / abs(exact).max()))
            if options.get("as_printed"):
                rows.append((f"{name}, of z_collinear", distance, error[1] / abs(exact[1])))
    rows.append(("identity as printed", 1, identity_error(-1j)))
    rows.append(("identity corrected", 1, identity_error(-1)))
    exact_r00 = float(hedjax.r00(FREQUENCY, hedjax.Ground(PERMITTIVITY), 1.0, 1.0))
    rows.append(("R00 = 20 k² l l", "", 20 * (2 * math.pi / WAVELENGTH) ** 2 / exact_r00 - 1))
    extracted = 1.5 * max(map(abs, extracted_terms(2 * math.pi, relative_permittivity(70, 5))))
    result = abs(couplings(1.0, permittivity=70.0, conductivity=5.0)).max()
    rows.append(("extracted term / z, sea water", 1, extracted / result))
    return rows


def figure_2():
    eps, r = relative_permittivity(), 2 * math.pi
    v = np.concatenate([np.linspace(0, 4, 2001), np.geomspace(4, 300, 4000)[1:]])
    path = rayleigh_path(v)[0]
    axis, lifted = (special.jv(1, x * r) * remainder_factors(x, eps)[2] for x in (v, path))
    whole = special.jv(1, v * r) * g01_factor(v, eps)

    figure = Figure(figsize=(10, 3.3))
    *near, far = figure.subplots(1, 3)
    titles = ("(a) Along the real axis", r"(b) Along $\kappa(v)$, $q = s = 1$")
    for axes, values, title in zip(near, (axis, lifted), titles, strict=True):
        axes.plot(v[v <= 4], values.real[v <= 4], label="Re")
        axes.plot(v[v <= 4], values.imag[v <= 4], "--", label="Im")
        axes.set(title=title, xlabel="$v/k_1$", ylabel=r"$\bar g_{01}$", xlim=(0, 4))
        axes.legend()
    envelope = np.sqrt(2 / (math.pi * r * v[1:]))
    far.loglog(v[1:], abs(g01_factor(v[1:], eps)) * envelope, "C4", label="$g_{01}$")
    remainder = abs(remainder_factors(v[1:], eps)[2]) * envelope
    far.loglog(v[1:], remainder, "C0", label=r"$\bar g_{01}$")
    far.loglog([10, 300], [3e-3, 3e-3 / 30**3], ":", color="0.4", label="$v^{-3}$")
    far.set(title="(c) Envelopes on the real axis", xlabel="$v/k_1$", xlim=(0.3, 300))
    far.legend()
    return figure, {"v": v, "g01": whole, "remainder_axis": axis, "remainder_path": lifted}


def distance_figure(distance, curves, with_magnitude):
    """`curves` maps (column name, legend entry) to the two couplings at each distance."""
    figure = Figure(figsize=(8, 5.4 if with_magnitude else 3.6))
    grid = figure.subplots(1 + with_magnitude, 2, sharex=True, sharey="row", squeeze=False)
    columns = {"distance_wavelengths": distance}
    for index, (arrangement, title) in enumerate(ARRANGEMENTS.items()):
        for (name, label), z in curves.items():
            columns[f"{arrangement}_{name}"] = z[index]
            grid[0, index].semilogx(distance, z[index].real, label=label)
            if with_magnitude:
                grid[1, index].loglog(distance, abs(z[index]))
        grid[0, index].set(title=title, xlim=distance[[0, -1]])
        grid[-1, index].set_xlabel(r"$\rho/\lambda$")
    grid[0, 0].set_yscale("asinh", linear_width=0.01)
    grid[0, 0].set_yticks(
        [-100, -1, -0.01, 0.01, 1, 100], ["−100", "−1", "−0.01", "0.01", "1", "100"]
    )
    grid[0, 0].set_yticks([], minor=True)
    grid[0, 0].set_ylabel("Re $z_{mn}$ (asinh scale)")
    grid[0, 0].legend()
    if with_magnitude:
        grid[1, 0].set_ylabel("$|z_{mn}|$")
    return figure, columns


def figure_3a():
    distance = np.geomspace(0.01, 3, 600)
    z = couplings(distance, np.array(HEIGHTS)[:, None])
    curves = {
        (f"h{h}", rf"$h = {h}\,\lambda$" if h else "on the surface"): z[:, i]
        for i, h in enumerate(HEIGHTS)
    }
    return distance_figure(distance, curves, with_magnitude=False)


def figure_3b():
    distance = np.geomspace(0.01, 5, 700)
    z = couplings(distance, conductivity=np.array(CONDUCTIVITIES)[:, None])
    curves = {(f"sigma{s}", rf"$\sigma$ = {s} S/m"): z[:, i] for i, s in enumerate(CONDUCTIVITIES)}
    return distance_figure(distance, curves, with_magnitude=True)


def figure_radius():
    radius = np.geomspace(1e-6, 1e-2, 81)
    figure = Figure(figsize=(5.5, 3.7))
    axes = figure.subplots()
    columns = {"radius_wavelengths": radius}
    for sigma in (0.0, 1e-10, 1e-6, CONDUCTIVITY):
        columns[f"resistance_sigma{sigma:g}"] = resistance = self_resistance(radius, sigma)
        label = rf"$\sigma = 10^{{{math.log10(sigma):.0f}}}$ S/m" if sigma else "lossless"
        axes.loglog(radius, resistance, label=label)
    axes.set(xlabel=r"equivalent radius / $\lambda$", ylabel="Re $z_{mm}$", xlim=radius[[0, -1]])
    axes.legend()
    return figure, columns


def write_csv(path, header, rows):
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([header, *rows])


def write_columns(path, columns):
    real = {}
    for name, values in columns.items():
        if np.iscomplexobj(values):
            real |= {f"{name}_re": values.real, f"{name}_im": values.imag}
        else:
            real[name] = values
    write_csv(path, list(real), np.column_stack(list(real.values())).tolist())


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, required=True, metavar="DIR")
    out = parser.parse_args(arguments).out
    out.mkdir(parents=True, exist_ok=True)
    jax.config.update("jax_enable_x64", True)

    drawings = {"fig2": figure_2, "fig3a": figure_3a, "fig3b": figure_3b, "radius": figure_radius}
    with matplotlib.style.context(Path(__file__).with_name("figures.mplstyle")):
        for name, draw in drawings.items():
            figure, columns = draw()
            figure.savefig(out / f"paper_{name}.png")
            write_columns(out / f"paper_{name}.csv", columns)
    rows = errata()
    write_csv(out / "paper_errata.csv", ["what", "distance_wavelengths", "relative_size"], rows)
    for what, distance, size in rows:
        print(f"{what:56}{distance:>5}{size:12.3g}")


if __name__ == "__main__":
    main()
