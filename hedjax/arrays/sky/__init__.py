"""The power that reaches the sky, which in free space is the whole sphere."""

from hedjax.arrays.sky.integral import (
    MOST_WORK,
    cheaper,
    extent,
    highest_order,
    power,
    resolution,
    work,
)

__all__ = ["MOST_WORK", "cheaper", "extent", "highest_order", "power", "resolution", "work"]
