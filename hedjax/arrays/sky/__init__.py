"""The power that reaches the sky, which in free space is the whole sphere."""

from hedjax.arrays.sky.integral import lobe_rate, resolution_limit, sky_plan, sky_power, work_limit
from hedjax.arrays.sky.matrix import SkyMatrices, sky_matrices

__all__ = [
    "SkyMatrices",
    "lobe_rate",
    "resolution_limit",
    "sky_matrices",
    "sky_plan",
    "sky_power",
    "work_limit",
]
