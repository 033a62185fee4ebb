"""When results are not to be taken at their word."""

from collections.abc import Iterator

from hedjax.cli.shared.soundness import balance_doubt, mesh_doubt
from hedjax.io.results.solutions import Results


def doubts_about(results: Results) -> Iterator[str]:
    setting = results.setting
    yield from mesh_doubt(results.error, results.frequency, setting.refine)
    is_mininec = setting.pattern_ground is not setting.ground
    yield from balance_doubt(results.imbalance, results.frequency, is_mininec)
