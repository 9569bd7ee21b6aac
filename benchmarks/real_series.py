"""`monitor(auto=True)` on a folder of labelled series, such as the Numenta Anomaly Benchmark's.

Each CSV file has a column `value`, and a column `window` that is 0 or the number of an anomaly.
"""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import cpsweep as cp
from cpsweep._monitor.view import streams_in
from cpsweep._output.adjustment_words import options_of

HEADER = ("series", "chosen", "false changes", "promised", "within 3 times", "windows caught")
_ARL, _ALLOWED = 5000, 3


class Score(NamedTuple):
    options: str
    false: int
    promised: float
    caught: int
    windows: int

    @property
    def is_kept(self) -> bool:
        return self.false <= _ALLOWED * self.promised


def score(table: pd.DataFrame, share: float) -> Score:
    """A change is false unless its first alarm is in a window."""
    end, window = int(share * len(table)), table["window"].to_numpy()
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        chart = cp.monitor(
            cp.TwoSidedCusum(),
            cp.GaussianMean(1.0),
            table["value"].to_numpy(float),
            baseline=(1, end),
            exclude=window,
            arl=_ARL,
            confidence=0.9,
            auto=True,
        )
    hit, later = window[cp.changes(chart)["first_alarm"].to_numpy(int)], window[end:]
    return Score(
        options_of(streams_in(chart)[0]),
        int((hit == 0).sum()),
        (later == 0).sum() / _ARL,
        len(np.unique(hit[hit > 0])),
        len(np.unique(later[later > 0])),
    )


def rows(folder: Path | None, share: float) -> Iterator[list[str]]:
    if folder is None or not (files := sorted(folder.glob("*.csv"))):
        raise SystemExit("Give --folder, with CSV files that have the columns value and window.")
    scores = []
    for file in files:
        scores.append(own := score(pd.read_csv(file), share))
        kept, caught = "yes" if own.is_kept else "no", f"{own.caught} of {own.windows}"
        yield [file.stem, own.options, str(own.false), f"{own.promised:.1f}", kept, caught]
    _, false, promised, hits, windows = zip(*scores, strict=True)
    shares = (sum(each.is_kept for each in scores), len(scores)), (sum(hits), sum(windows))
    totals = [f"{part} of {whole} ({part / max(whole, 1):.0%})" for part, whole in shares]
    yield ["all", "", str(sum(false)), f"{sum(promised):.1f}", *totals]
