"""How often the charts that `monitor` designs from a baseline keep their promise."""

from collections.abc import Iterator

import numpy as np

from tests.oracles import whole_series
from tests.oracles.whole_procedure import ARL, KINDS

HEADER = ("data", "charts that keep it", "median ARL over the target")
_CHARTS, _SERIES_ARL, _SERIES_ROWS = 500, 500, 100_000


def rows(names: list[str]) -> Iterator[list[str]]:
    for kind in names or KINDS:
        arls = KINDS[kind](np.random.default_rng(2), _CHARTS)
        yield _row(kind, arls / ARL)


def series_rows(names: list[str]) -> Iterator[list[str]]:
    for kind in names or whole_series.KINDS:
        arls = whole_series.true_arls(
            kind, np.random.default_rng(2), _CHARTS, _SERIES_ARL, _SERIES_ROWS
        )
        yield _row(kind, arls / _SERIES_ARL)


def _row(kind: str, over_target: np.ndarray) -> list[str]:
    return [kind, f"{(over_target >= 1).mean():.1%}", f"{np.median(over_target):.1f}"]
