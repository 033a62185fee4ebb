"""The CSV of a layout, which `read_layout` reads back to the last bit."""

from collections.abc import Sequence
from decimal import Context, Decimal

import numpy as np

from hedjax.io.atomic import PathLike, atomic_path
from hedjax.io.names import csv_cell
from hedjax.io.units import DEGREE, EXACT, scaled
from hedjax.model.dipoles import Dipoles

# Version 2 has tilt and burial. Other layouts stay at 1, so that earlier releases read them.
FORMAT_VERSIONS = (1, 2)


def write_layout(path: PathLike, dipoles: Dipoles, names: Sequence[str] | None = None) -> None:
    """Write the fields that `dipoles` was given. Without `names`, elements count from 1."""
    if len(dipoles.shape) != 1:
        raise ValueError(f"dipoles has the shape {dipoles.shape}; give one row of elements")
    (count,) = dipoles.shape
    if names is None:
        names = [str(number) for number in range(1, count + 1)]
    if len(names) != count:
        raise ValueError(f"there are {len(names)} names for {count} dipoles; give one for each")
    columns = {"name": [csv_cell(str(name)) for name in names]}
    for field, given in dipoles._given.items():
        values = np.broadcast_to(np.asarray(given, float), count).tolist()
        if field in ("angle", "tilt"):
            columns[f"{field}_deg"] = [_degrees(value) for value in values]
        else:
            columns[field] = [repr(value) for value in values]
    is_new = "tilt" in dipoles._given or np.any(np.asarray(dipoles.height) < 0)
    # A column, where a comment would trip programs that expect the header on the first line.
    columns["format_version"] = ["2" if is_new else "1"] * count
    rows = [tuple(columns), *zip(*columns.values(), strict=True)]
    with atomic_path(path) as temporary:
        temporary.write_text("".join(",".join(row) + "\n" for row in rows), "utf-8", newline="")


def _degrees(radians: float) -> str:
    """The shortest number of degrees that reads back as `radians`."""
    exact = EXACT.divide(Decimal(radians), DEGREE)
    spellings = (f"{exact.normalize(Context(prec=digits)):f}" for digits in range(1, 25))
    return next(text for text in spellings if scaled(text, DEGREE) == radians)
