"""The corners of a polygon, in the frame of the layout that it surrounds."""

import os
from typing import Any

import numpy as np

from hedjax.io.atomic import PathLike
from hedjax.io.layouts.reader import Layout, read_elements
from hedjax.io.tables import Reading


def read_outline(
    path: PathLike, around: Layout | None, settings: dict[str, Any]
) -> tuple[np.ndarray, tuple[str, ...]]:
    """The corners as (corner, 2), and notices. `settings` say how the layout's file is read.

    With no layout they are all for this file. Otherwise only the unit is shared.
    """
    if around is None:
        outline = read_elements(path, None, Reading(**settings))
    else:
        try:
            outline = read_elements(
                path, None, Reading(units=settings.get("units")), around._centre
            )
        except ValueError as error:
            if "--" not in str(error):
                raise
            raise ValueError(
                f"{error}. Beside a layout file only --units applies to the polygon, so mend its "
                "file instead, such as with a header of x,y or lon,lat"
            ) from None
        if (outline._centre is None) != (around._centre is None):
            local, other = (
                ("layout", "polygon") if around._centre is None else ("polygon", "layout")
            )
            raise ValueError(
                f"{os.fspath(path)}: the {other} has geographic coordinates and the {local} has "
                "local ones, so they share no origin; give both in the same kind"
            )
    return np.stack([outline.dipoles.x, outline.dipoles.y], axis=1), outline.notices
