"""How often the charts that `monitor` designs from a baseline keep their promise."""

from collections.abc import Iterator

import numpy as np

from tests.whole_procedure import ARL, KINDS

HEADER = ("data", "charts that keep it", "median ARL over the target")
_CHARTS = 500


def rows(names: list[str]) -> Iterator[list[str]]:
    for kind in names or KINDS:
        arls = KINDS[kind](np.random.default_rng(2), _CHARTS)
        yield [kind, f"{(arls >= ARL).mean():.1%}", f"{np.median(arls) / ARL:.1f}"]
