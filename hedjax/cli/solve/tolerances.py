"""What a small change of each symbol, and of the soil, does to the impedance, the SWR and the gain.

One pass of reverse-mode differentiation for each of R, X and the gain serves all the causes.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from hedjax import arrays
from hedjax.cli.shared.console import say, show_table
from hedjax.cli.solve.results import Focus
from hedjax.io.nec import Deck
from hedjax.io.nec.syntax import Values
from hedjax.io.numbers import decimals_for
from hedjax.io.results.solutions import Results, Tolerances
from hedjax.io.units import format_frequency
from hedjax.model.ground import Ground

_SHARE = 0.01  # of a symbol's value. One that is 0 moves by this much of its own unit
_SOIL_SHARE = 0.1  # since soil is never known to 1 %
_ROUNDING = 1e-9  # of Z, or in decibels


class _Property(NamedTuple):
    """One number of the soil is a `field` of its ground, at the index of any `layer`."""

    name: str
    field: str
    layer: tuple[int, ...]
    value: complex


def _soil(deck: Deck) -> list[_Property]:
    ground, found = deck._pattern_ground or deck.ground, []
    if not ground.has_interface:
        return []
    layers = 0 if ground.thickness is None else len(ground.thickness)
    for medium in range(layers + 1):
        index = (medium,) * bool(layers)
        if np.isfinite(ground.conductivity[index]):
            owner = f"layer {medium + 1}" if medium < layers else "soil"
            for field in ("permittivity", "conductivity", *["thickness"] * (medium < layers)):
                if value := getattr(ground, field)[index].item():
                    found.append(_Property(f"{owner} {field}", field, index, value))
    return found


def require_causes(deck: Deck) -> None:
    if not deck.symbols and not _soil(deck):
        raise ValueError(
            "--tolerances has nothing to change, as there is no symbol and no real ground; write "
            "the sizes that matter as SY cards"
        )


def _step(value: float) -> float:
    return _SHARE * (abs(value) or 1)


def _is_smooth(deck: Deck, name: str) -> bool:
    """Return whether a step of the symbol keeps the joints, the contacts and the counts."""
    from hedjax.optimize.tuning.landscape import connections_of

    value = float(deck.symbols[name])
    try:
        moved = deck.replace(**{name: value + _step(value)})
    except ValueError:
        return False
    # A count that is no longer whole is rounded, with a notice.
    is_count = value.is_integer() and len(moved.notices) > len(deck.notices)
    return connections_of(moved) == connections_of(deck) and not is_count


def _with_steps(deck: Deck, names: list[str], steps: Float[Array, " symbol"]) -> Deck:
    """Add a step to each of these symbols. Those defined from it follow, and add their own."""
    source = deck._account.source
    changed, added = dict(deck._account.nominal), {}
    for name, step in zip(names, steps, strict=True):  # in the order of their definitions
        number = source.symbols[name.lower()][0]
        changed[number] = added[name] = Values(source, changed).symbols[number] + step
    return deck.replace(**added) if added else deck  # a lone dipole has no cards to read again


def _with_soil(ground: Ground, soil: list[_Property], steps: Float[Array, " property"]) -> Ground:
    fields = {each.field: jnp.asarray(getattr(ground, each.field)) for each in soil}
    for each, step in zip(soil, steps, strict=True):
        fields[each.field] = fields[each.field].at[each.layer].add(step * each.value)
    return ground.replace(**fields)


def tolerances_at(focus: Focus) -> Tolerances:
    """Return the changes at the port with the highest SWR, and toward the peak, the largest first.

    A symbol that has no gradient, such as a count, gets NaN.
    """
    deck, results, peak = focus.deck, focus.results, focus.peak
    port, reference = int(results.swr[focus.step].argmax()), results.setting.reference
    values = {name: float(value) for name, value in deck.symbols.items()}
    smooth, soil = [name for name in values if _is_smooth(deck, name)], _soil(deck)
    steps = np.array([_step(values[name]) for name in smooth] + [_SOIL_SHARE] * len(soil))

    def figures(amounts: Float[Array, " cause"]) -> Float[Array, "3"]:
        of_symbols, of_soil = jnp.split(amounts * steps, [len(smooth)])
        moved = _with_steps(deck, smooth, of_symbols)
        under_pattern = _with_soil(moved._pattern_ground or moved.ground, soil, of_soil)
        ground = under_pattern if moved._pattern_ground is None else moved.ground
        refine = results.setting.refine
        solution = arrays.solve(moved.antenna, focus.frequency, ground, refine=refine)
        currents = moved._feed_currents(solution.impedance)
        z, decibels = solution.impedance[port] @ currents / currents[port], jnp.zeros(())
        if peak.gain > 0:  # the peak's own move changes its gain only to second order
            gain = arrays.radiating_over(solution, under_pattern).gain(currents, *peak[1:])
            decibels = 10 * jnp.log10(gain)
        return jnp.array([z.real, z.imag, decibels])

    slopes = np.zeros((3, 0))
    if len(steps):
        _, pull_back = jax.vjp(figures, np.zeros(len(steps)))
        slopes = np.array([pull_back(row)[0] for row in np.eye(3)])
    others = [name for name in values if name not in smooth]
    resistance, reactance, decibels = np.hstack([slopes, np.full((3, len(others)), math.nan)])
    z, change = results.impedance[focus.step, port], resistance + 1j * reactance
    # The SWR has a corner at a match, so it comes from the changed impedance and not from a slope.
    with np.errstate(invalid="ignore"):
        swr = [arrays.standing_wave_ratio(z + sign * change, reference) for sign in (-1, 0, 1)]
        rise = np.max(swr, axis=0) - swr[1]
    sizes = np.array([*map(values.get, smooth), *(x.value.real for x in soil)], float)
    steps[len(smooth) :] *= sizes[len(smooth) :]
    names = np.array([*smooth, *(each.name for each in soil), *others])
    order = np.lexsort([-abs(decibels), -abs(change)])
    return Tolerances(
        focus.frequency,
        port,
        names[order].tolist(),
        value=np.append(sizes, [values[name] for name in others])[order],
        step=np.append(steps, [math.nan] * len(others))[order],
        impedance=change[order],
        swr=rise[order],
        gain_db=decibels[order] if peak.gain > 0 else np.full(len(order), math.nan),
    )


def show_tolerances(results: Results, found: Tolerances) -> None:
    """Print them by their effect on the impedance. A column has three digits of its largest."""
    size = abs(results.impedance[:, found.port]).min()
    least = _ROUNDING * size
    is_known = np.isfinite(found.impedance)
    has_effect = is_known & ((abs(found.impedance) > least) | (abs(found.gain_db) > _ROUNDING))
    # The ohms get no fewer places than the impedance does.
    ohms = min(abs(found.impedance[has_effect]).max(initial=least), size / 10)

    def cells(column: np.ndarray, size: float = 0.0) -> list[str]:
        shown = column[has_effect]
        decimals = decimals_for(size or max(abs(shown[np.isfinite(shown)]).max(initial=0), 0.1), 3)
        return [f"{value:+z.{decimals}f}" for value in shown]

    names = np.array(found.name)
    columns = {
        "Cause": names[has_effect].tolist(),
        "Value": [f"{value:.5g}" for value in found.value[has_effect]],
        "Step": [f"{value:+.3g}" for value in found.step[has_effect]],
        "R (ohm)": cells(found.impedance.real, ohms),
        "X (ohm)": cells(found.impedance.imag, ohms),
        "SWR": cells(found.swr),
    }
    if np.isfinite(found.gain_db).any():
        columns["Gain (dB)"] = cells(found.gain_db)
    ports = results.setting.names
    place = format_frequency(found.frequency) + f", for {ports[found.port]}" * (len(ports) > 1)
    title = f"What a step of each does at {place}, to first order. SWR is for its worse sign"
    show_table(title, list(columns), zip(*columns.values(), strict=True))
    if (is_idle := is_known & ~has_effect).any():
        say(f"No effect: {', '.join(names[is_idle])}")
    if not is_known.all():
        say(f"No gradient, as for a count or a joint that parts: {', '.join(names[~is_known])}")
