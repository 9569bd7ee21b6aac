"""The calls that made the saved charts, and the rows that continue them."""

import numpy as np
import pandas as pd

import cpsweep as cp

_rows = np.arange(160)
_wobble, _rise = np.sin(_rows**2.0), _rows >= 135
_days = pd.date_range("2024-01-01", periods=160)
_level = pd.Series(10 + np.resize([0, 2, 1, -1], 160) + _wobble + 3 * _rise, _days)
_wards = pd.Series(np.resize(["east", "west"], 160), _days)
_beds = pd.Series(np.resize([10.0, 20.0, 12.0], 160), _days)
_falls = (_beds * (0.4 + 0.2 * _wobble + 0.6 * _rise)).round()

# The chart, the model, the columns, and the first call's own arguments.
CALLS = {
    "seasonal": (
        cp.TwoSidedCusum(),
        cp.GaussianMean(1.0),
        {"data": _level},
        {"arl": 200, "baseline": 80, "season": 4, "autoregress": 1, "transform": "log"},
    ),
    "seasonal-counts": (
        cp.Shewhart("upper", rules=["2-2s"]),
        cp.Poisson(None, 2),
        {"data": _falls},
        {"threshold": 3, "baseline": 60, "season": 3},
    ),
    "by-stream": (
        cp.Cusum(),
        cp.Poisson(None, 2),
        {"data": _falls, "exposure": _beds, "by": _wards},
        {"arl": 100, "confidence": 0.9, "baseline": 30, "rebase": True},
    ),
}


def first(name):
    procedure, model, columns, arguments = CALLS[name]
    return cp.monitor(procedure, model, **{n: c[:130] for n, c in columns.items()}, **arguments)


def continued(name, previous):
    procedure, model, columns, _ = CALLS[name]
    return cp.monitor(
        procedure, model, **{n: c[130:] for n, c in columns.items()}, previous=previous
    )
