"""The power that reaches the sky, which in free space is the whole sphere."""

from hedjax.arrays.sky.integral import MOST_WORK, power, resolution, work

__all__ = ["MOST_WORK", "power", "resolution", "work"]
