"""The A/T of EDA2 at the zenith, beside the published values, and where the two part.

    python experiments/sensitivity_eda2.py FOLDER [--map sky_408MHz.fits]

FOLDER has three files, which are not part of hedjax:

- eda2.csv, the 256 places, from github.com/marcinsokolowski/station_beam;
- eda2_receiver.csv, with the columns that `main` reads: the amplifier, from
  github.com/ysimonov/MWA-Sensitivity, and the A/T that station_beam publishes for 15.4 h;
- bowtie.nec, a crossed bowtie over metal, whose first seven wires are its east-west half.

Only that half is solved, since 256 crossed bowties are too intricate for a station's modes.
Without a HEALPix map at 408 MHz, such as Haslam's, the sky is the uniform power law.
"""

import argparse
from pathlib import Path

import jax
import numpy as np

import hedjax

LATITUDE, SIDEREAL_TIME = np.radians(-26.703), 15.4 * np.pi / 12
GROUND, WIRES_OF_A_HALF = hedjax.Ground.named("perfect"), 7
# In kelvin. station_beam's `trcv_eda2` adds the noise of the module that follows the amplifier:
# about 10,000 K behind a gain of 20 dB. The amplifier's noise parameters do not have it.
FRONT_END = 100.0


def uncoupled(lone, layout, frequency, sky):
    """The area and the sky's kelvin of the lone element's pattern times the array factor."""
    nodes, weights = np.polynomial.legendre.leggauss(240)
    theta, phi = np.pi / 4 * (nodes + 1), np.arange(480) * np.pi / 240
    k, places = 2 * np.pi * frequency / 299_792_458, layout.x + 1j * layout.y
    along = k * (places * np.exp(-1j * phi[:, None])).real
    factor = np.array([abs(np.exp(1j * sine * along).mean(-1)) ** 2 for sine in np.sin(theta)])
    power = np.asarray(lone.gain(1, theta[:, None], phi)) * factor
    power *= (weights * np.sin(theta))[:, None] * np.pi**2 / 960
    area = float(lone.gain(1, 0.0, 0.0)) * (2 * np.pi / k) ** 2 / power.sum()
    return area, np.average(sky(theta[:, None], phi, frequency), weights=power)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--map", type=Path, help="a HEALPix map of the sky at 408 MHz")
    args = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    layout = hedjax.read_layout(args.folder / "eda2.csv").dipoles
    crossed = hedjax.read_nec(args.folder / "bowtie.nec").antenna
    half = hedjax.Antenna(crossed.wires[:WIRES_OF_A_HALF], crossed.ports[:1])
    data = np.genfromtxt(args.folder / "eda2_receiver.csv", delimiter=",", names=True)
    receiver = hedjax.Receiver(
        data["z_re"] + 1j * data["z_im"],
        data["minimum_temperature"],
        data["noise_resistance"],
        data["optimum_re"] + 1j * data["optimum_im"],
        frequency=data["frequency"],
    )
    sky = hedjax.RadioSky()
    if args.map is not None:
        sky = hedjax.RadioSky.from_healpix(args.map, 408e6, LATITUDE, SIDEREAL_TIME)

    print("| MHz | Published | hedjax | Ratio | Area (m²) | Sky (K) | Receiver (K) ", end="")
    print("| Ratio with the front end | Uncoupled pattern | Best weights |\n" + "|---" * 10 + "|")
    for frequency, published in data[["frequency", "published_area_over_temperature"]]:
        solution = hedjax.solve(half.placed(layout), frequency, GROUND)
        plain, best = (
            solution.sensitivity(1, 0.0, 0.0, receiver, sky, beam=beam)
            for beam in ("steered", "best")
        )
        ratio, most = (each.effective_area / each.system_temperature for each in (plain, best))
        with_front_end = plain.effective_area / (plain.system_temperature + FRONT_END)
        area, kelvin = uncoupled(hedjax.solve(half, frequency, GROUND), layout, frequency, sky)
        print(
            f"| {frequency / 1e6:.0f} | {published:.3f} | {ratio:.3f} | {ratio / published:.2f} "
            f"| {plain.effective_area:.0f} | {plain.sky:.0f} | {plain.receiver:.0f} "
            f"| {with_front_end / published:.2f} "
            f"| {area / (kelvin + plain.receiver):.3f} | {most:.3f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
