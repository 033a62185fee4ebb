"""A deck as an antenna, with its symbols as parameters."""

import difflib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool

from hedjax.io.atomic import PathLike, atomic_path
from hedjax.io.nec.circuit import NodeLoad, build_antenna
from hedjax.io.nec.directions import Grid, grid_of, pattern_grids
from hedjax.io.nec.dummies import find_dummies
from hedjax.io.nec.field_cards import FieldCard, field_cards
from hedjax.io.nec.formats import other_format
from hedjax.io.nec.frequencies import Sweep
from hedjax.io.nec.grounds import Grounds, read_grounds
from hedjax.io.nec.identify import Choice, choose_dialect
from hedjax.io.nec.plan import make_plan
from hedjax.io.nec.runs import find_runs
from hedjax.io.nec.sources import drive
from hedjax.io.nec.structure import count_segments
from hedjax.io.nec.syntax import Dialect, Notice, Source, Topic, Values
from hedjax.io.nec.syntax.dialects import NEC2, dialect_named
from hedjax.io.nec.unread import note_unread_fields
from hedjax.io.tables import on_disk
from hedjax.io.units import format_bytes
from hedjax.model.antenna import Antenna
from hedjax.model.checks import as_numbers, poison
from hedjax.model.ground import Ground
from hedjax.model.limits import Finding, wires_in_words
from hedjax.numerics.arrays import AnyArray, is_traced, known, namespace

_MAX_BYTES = 5_000_000  # room for the most wires that are read, with long comments


class Origin(NamedTuple):
    """Where a wire or a port comes from. A copy has the line of its original."""

    line: int
    tag: int


class Account(NamedTuple):
    """What is static in a deck."""

    source: Source
    run: int  # from 1
    runs: int
    nominal: tuple[tuple[int, float], ...]  # the last known value of each changed definition
    notices: tuple[Notice, ...]
    wires: tuple[Origin, ...]
    ports: tuple[Origin, ...]
    segments: int
    grids: tuple[Grid, ...]  # of the RP cards
    wave: Grid | None  # the directions that a plane wave comes from, if the deck receives one
    reference: float | None  # the impedance for SWR, from xnec2c's Z0 card
    has_own_ground: bool  # or one that was given in place of its cards
    lift: float = 0.0  # metres by which a layout will raise it, as an element
    given_dialect: Dialect | None = None
    choice: Choice = Choice(NEC2, "")  # the dialect that it was read in
    cliff: int | None = None  # the line of a second medium, over which no pattern is computed
    fields: tuple[FieldCard, ...] = ()  # the NE, NH and RP 1 cards
    node_loads: tuple[NodeLoad, ...] = ()


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, repr=False)
class Deck:
    """One run of a NEC deck. It is an immutable pytree.

    Attributes:
        antenna: Its ports are the deck's sources in their order, or under a plane wave its loads.
        ground: The one under the currents.
        frequency: (F,), in hertz.
        voltages: (ports,), complex volts, or None if the deck drives no voltage.
        currents: (ports,), complex amperes, or None if the deck drives no current.
        symbols: The value of each symbol, by its name.
        dialect: The name of the one that it was read in, such as "NEC-5".
        notices: What was treated otherwise than in NEC. Show them to whoever made the deck.
    """

    antenna: Antenna
    ground: Ground
    frequency: AnyArray
    voltages: AnyArray | None
    currents: AnyArray | None
    # The ground under the pattern, if it is not `ground`.
    _pattern_ground: Ground | None
    _values: tuple[AnyArray, ...]  # of each definition of a symbol
    _account: Account = field(metadata={"static": True})

    @property
    def symbols(self) -> Mapping[str, AnyArray]:
        source = self._account.source
        firsts = (numbers[0] for numbers in source.symbols.values())
        return MappingProxyType({source.definitions[n].name: self._values[n] for n in firsts})

    @property
    def dialect(self) -> str:
        return self._account.choice.dialect.name

    @property
    def notices(self) -> tuple[str, ...]:
        return self._account.notices

    def replace(self, /, **symbols: Any) -> "Deck":
        """The deck with other values for some symbols. Those that are defined from them follow.

        Under `jit` and `vmap`, each straight wire keeps this deck's count of segments. Otherwise
        the antenna is that of a plain call, or holds NaN where the values would change its
        structure: a joint, a count of copies, the segment of a gap, or the kind of a load or line.

        Args:
            symbols: One real number for each, which may be traced. Names are in any case. A value
                stands for the whole expression, so that of `h=50ft` is in metres.

        Returns:
            A new deck. This one is unchanged.

        Raises:
            ValueError: For a symbol that the deck lacks, or a value that makes a card wrong.
        """
        source, nominal = self._account.source, dict(self._account.nominal)
        changed = {number: self._values[number] for number in nominal}
        for name, given in symbols.items():
            if name.lower() not in source.symbols:
                close = difflib.get_close_matches(name, self.symbols, n=40, cutoff=0)
                fix = f"it has {', '.join(close)}" if close else "it has no SY card"
                raise ValueError(f"the deck has no symbol {name!r}; {fix}")
            value, number = as_numbers(name, given), source.symbols[name.lower()][0]
            if value.ndim:
                raise ValueError(f"{name} is an array; give one number, or use jax.vmap")
            if not is_traced(value) and not np.isfinite(value):
                raise ValueError(f"{name} is {value}; give a finite number")
            changed[number] = value
        before = None
        for number, value in changed.items():
            if (concrete := known(value)) is not None and np.isfinite(concrete):
                nominal[number] = float(concrete)
            elif number not in nominal:
                before = before or Values(source, dict(self._account.nominal))
                nominal[number] = float(before.symbols[number])
        traced = {number: value for number, value in changed.items() if is_traced(value)}
        return self._rebuilt(self._account.run, nominal, traced)

    def _rebuilt(self, run: int, nominal: dict[int, float], traced: dict[int, AnyArray]) -> "Deck":
        account = self._account
        ground = None if account.has_own_ground else self.ground
        return _build(
            account.source, run, nominal, traced, ground, account.lift, account.given_dialect
        )

    @classmethod
    def _of_antenna(cls, antenna: Antenna, ground: Ground, frequency: AnyArray) -> "Deck":
        """One with no cards behind it, and 1 V at each port."""
        account = Account(Source(b""), 1, 1, (), (), (), (), 0, (), None, None, False)
        voltages = np.ones(len(antenna.ports), complex)
        return cls(antenna, ground, frequency, voltages, None, None, (), account)

    def _feed_currents(self, z: AnyArray) -> AnyArray:
        """(..., ports): the amperes that the sources drive, for `z` (..., ports, ports)."""
        xp = namespace(z, self.voltages, self.currents)
        if self.voltages is not None:
            volts = xp.broadcast_to(self.voltages, z.shape[:-1])
            return xp.linalg.solve(z, volts[..., None])[..., 0]
        if self.currents is None or (xp is np and not np.any(self.currents)):
            raise ValueError("the deck drives no current; give it a source, such as EX 0 1 1 0 1 0")
        return xp.broadcast_to(self.currents, z.shape[:-1])

    def _require_pattern(self) -> None:
        """Refuse to give a gain over a second medium, which no `Ground` describes."""
        if self._account.cliff:
            raise ValueError(
                f"the pattern over the second medium of line {self._account.cliff} is not "
                "computed; remove that medium, or give --ground, for the pattern over one ground"
            )

    def _of_run(self, run: int) -> "Deck":
        """Another run of the same deck, from 1 to `_account.runs`, at the same symbols."""
        nominal = dict(self._account.nominal)
        traced = {n: self._values[n] for n in nominal if is_traced(self._values[n])}
        return self._rebuilt(run, nominal, traced)

    def _restate(self, finding: Finding, names: Sequence[str] | None = None) -> str:
        """Return the solver's text with its wires named by line and tag, and copies by `names`."""
        origins = self._account.wires
        if not origins:  # a lone dipole
            return finding.named(names, "the wire")
        # A search may reach symbols that make more wires than this deck has.
        labels = [
            "of line {} (tag {})".format(*origins[wire]) if wire < len(origins) else wire
            for wire in finding.wires
        ]
        return finding.named(names, f"the {wires_in_words(labels)}")

    def _summary(self) -> str:
        """What was understood, as counts."""
        account, antenna = self._account, self.antenna
        counts = {"wire": len(antenna.wires), "NEC segment": account.segments}
        counts["receiving port" if account.wave else "source"] = len(antenna.ports)
        counts["load"] = sum(load.wire is not None for load in antenna.loads)
        counts["load"] += len(account.node_loads)
        counts["line or network"] = len(antenna.lines)
        counts["symbol"] = len(account.source.symbols)
        return ", ".join(
            f"{count} {name.replace(' or', 's or') + 's' if count > 1 else name}"
            for name, count in counts.items()
            if count
        )

    def __repr__(self) -> str:
        return f"<Deck of {self._summary()}>"


def _frozen(array: AnyArray | None) -> AnyArray | None:
    return None if array is None else as_numbers("", array, allow_complex=True)


def _void_unless(antenna: Antenna, conditions: list[Bool[AnyArray, ""]]) -> Antenna:
    """NaN in what is traced already, so that the rest stays known to the solver."""
    if not conditions:
        return antenna
    holds = jnp.stack(conditions).all()
    if is_traced(antenna):
        return jax.tree.map(lambda leaf: poison(leaf, holds) if is_traced(leaf) else leaf, antenna)
    first, *others = antenna.wires
    first = first.replace(radius=poison(first.radius, holds))
    return antenna._with(antenna._given | {"wires": (first, *others)})


@np.errstate(all="ignore")  # whatever overflows is refused, by its card
def _build(
    source: Source,
    number: int,
    nominal: dict[int, float],
    traced: dict[int, AnyArray],
    given_ground: Ground | None,
    lift: float,
    given_dialect: Dialect | None,
) -> Deck:
    fixed = Values(source, nominal)
    choice = choose_dialect(source, fixed, given_dialect)
    fixed.dialect = choice.dialect
    runs = find_runs(source.cards, fixed)
    if not isinstance(number, int | np.integer) or not 1 <= number <= len(runs):
        raise ValueError(f"there is no run {number!r}; the deck has {len(runs)}, counted from 1")
    if len(runs) > 1:
        text = f"the deck has {len(runs)} runs, and this is run {number}"
        fixed.notices.add(text, topic=Topic.WHICH_RUN)
    if source.unread:
        fixed.notices.add("as in NEC, the cards after EN were not read", source.unread)
    run = runs[number - 1]
    values = Values(source, nominal | traced, fixed) if traced else fixed
    sweep = Sweep(run, runs, values)
    if given_ground is None:
        ground, pattern_ground, cliff = read_grounds(run, sweep, values)
    else:
        run = run._replace(ground=(), cliff=())
        ground, pattern_ground, cliff = Grounds(given_ground)
    if any(card in choice.guesses for card in run.ground):
        text = "GN 3 was read as 4nec2's; for NEC-4.2's, which is Sommerfeld's, give --dialect nec4"
        fixed.notices.add(text, *run.ground)
    plan = make_plan(run, ground, fixed, lift)
    floor = -lift if ground.has_interface else None
    dummies = find_dummies(plan, floor, Sweep(run, runs, fixed), fixed)
    antenna, node_loads = build_antenna(run, plan, dummies, sweep, values, ground.has_interface)
    feeds = list(plan.feeds.values())
    phasors = None if plan.wave else _frozen(drive(feeds, values))
    voltages, currents = (None, phasors) if feeds[0].is_current else (phasors, None)
    grids, wave = pattern_grids(run, fixed), plan.wave and grid_of(plan.wave, fixed)
    references = [fixed.known(card, 0) for card in source.cards if card.name in ("Z0", "ZO")]
    fields = field_cards(run, fixed)
    note_unread_fields(run, fixed)
    owners = [plan.conductors[piece.conductor] for piece in plan.pieces[: dummies.first]]
    account = Account(
        source=source,
        run=number,
        runs=len(runs),
        nominal=tuple(sorted(nominal.items())),
        notices=fixed.notices.texts(),
        wires=tuple(Origin(each.card.line, each.tag) for each in owners),
        ports=tuple(
            Origin(feed.card.line, plan.conductors[site.conductor].tag)
            for site, feed in plan.feeds.items()
        ),
        segments=count_segments(plan.conductors),
        grids=grids,
        wave=wave or None,
        reference=next((ohms for ohms in reversed(references) if ohms > 0), None),
        has_own_ground=given_ground is None,
        lift=lift,
        given_dialect=given_dialect,
        choice=choice,
        cliff=cliff.line if cliff else None,
        fields=fields,
        node_loads=node_loads,
    )
    if traced:
        antenna = _void_unless(antenna, values.holds())
    symbols = tuple(value if is_traced(value) else float(value) for value in values.symbols)
    return Deck(
        antenna, ground, _frozen(sweep.hertz), voltages, currents, pattern_ground, symbols, account
    )


def parse_nec(
    data: bytes,
    run: int = 1,
    ground: Ground | None = None,
    lift: float = 0.0,
    dialect: Dialect | None = None,
) -> Deck:
    return _build(source_of(data), run, {}, {}, ground, lift, dialect)


def source_of(data: bytes, refused: list | None = None) -> Source:
    if len(data) > _MAX_BYTES:
        raise ValueError(f"it holds over {format_bytes(_MAX_BYTES)}; give a NEC input file")
    return Source(data, refused)


def read_nec(path: PathLike, *, run: int = 1, dialect: str | None = None) -> Deck:
    """Read a NEC deck, which may use the symbols, units and extra cards of 4nec2.

    Args:
        path: The file, or `"-"` for standard input.
        run: Which to take, from 1, of a deck that runs several times. A notice gives their count.
        dialect: `"nec2"`, `"4nec2"`, `"xnec2c"`, `"necwin"`, `"nec4"` or `"nec5"`. If left out,
            the deck's comments and cards decide. Messages name it as `--dialect`.

    Returns:
        A `Deck` in SI units, with `antenna`, `ground`, `frequency` (F,), `voltages`, `currents`,
        `symbols`, `dialect` and `notices`. Its `replace` gives symbols other values, which may be
        traced.

    Raises:
        ValueError: For a card that is wrong, that cannot be solved, or that two dialects read
            differently, with its line and the fix.
    """
    return read_nec_over(path, None, run, dialect=dialect)


def read_nec_over(
    path: PathLike,
    ground: Ground | None,
    run: int = 1,
    lift: float = 0.0,
    dialect: str | None = None,
) -> Deck:
    """`read_nec`, with any `ground` in place of the deck's GN and GD cards.

    The wires are not moved, but are judged against the ground as if `lift` metres higher.
    """
    given = None if dialect is None else dialect_named(dialect)
    with reading(path) as data:
        return parse_nec(data, run, ground, lift, given)


@contextmanager
def reading(path: PathLike) -> Iterator[bytes]:
    """Give the bytes of a deck, and put its name on any error."""
    with on_disk(path, _MAX_BYTES) as file, open(file, "rb") as stream:
        data = stream.read(_MAX_BYTES + 1)
    try:
        yield data
    except ValueError as error:
        other = other_format(path, data)
        raise ValueError(f"{path}: {f'it is {other}' if other else error}") from None


def write_nec(path: PathLike, deck: Deck) -> None:
    """Write the file that `deck` came from, changing only the symbols that were replaced."""
    source, changed = deck._account.source, dict(deck._account.nominal)
    if is_traced(deck._values):
        raise ValueError("the deck's symbols are traced; replace them with plain numbers first")
    with atomic_path(path) as temporary:
        temporary.write_bytes(source.rewritten({n: float(deck._values[n]) for n in changed}))
