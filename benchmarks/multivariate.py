"""The MEWMA: its speed beside spc, its accuracy, and the promise of `monitor`."""

import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

import cpsweep as cp
from tests.oracles import vectors

from .warm import RACE_HEADER, race

HEADER = ("MEWMA", *RACE_HEADER)
ACCURACY_HEADER = ("MEWMA designs", "flagged", "worst error over `rtol`")
PROMISE_HEADER = ("columns", "baseline", "charts that keep it", "median ARL over the target")
_POINTS, _SAMPLE, _DESIGNS, _CHARTS, _ARL = 512, 16, 200, 500, 100


def rows() -> Iterator[list[str]]:
    random = np.random.default_rng(1)
    smoothing, arl = np.exp(
        random.uniform(np.log([0.05, 100]), np.log([0.5, 1000]), (_POINTS, 2))
    ).T
    theta, dimension = random.uniform(0.5, 2, _POINTS), random.integers(2, 11, _POINTS)
    design = cp.Mewma(smoothing), cp.MultivariateMean(theta, dimension)
    found = cp.calibrate(*design, arl)
    table = pd.DataFrame(
        {
            "smoothing": smoothing,
            "dimension": dimension,
            "threshold": found.threshold,
            "theta": theta,
        }
    )
    # The cost rises steeply with the radius, so the sample is spread evenly over its ranks.
    radius = np.sqrt(found.threshold / (smoothing * (2 - smoothing)))
    chosen = np.argsort(radius)[_POINTS // _SAMPLE // 2 :: _POINTS // _SAMPLE]
    truth = np.array([vectors.Chart(*row).averages() for row in table.to_numpy()[chosen]])
    error = np.abs(np.c_[found.arl, found.sadd, found.stadd][chosen] / truth - 1).max()
    sample = table.iloc[chosen].assign(arl=truth[:, 0], sadd=truth[:, 1], radius=radius[chosen])
    run = partial(cp.evaluate, *design, found.threshold)
    yield ["unrelated designs", *race(lambda: run, "mewma", sample, _POINTS, error)[2]]


def accuracy_rows() -> Iterator[list[str]]:
    errors = vectors.errors_of_random_designs(_DESIGNS)
    yield [f"{_DESIGNS}", f"{np.isnan(errors).sum()}", f"{np.nanmax(errors):.2g}"]


def promise_rows() -> Iterator[list[str]]:
    for dimension, size in (2, 20), (2, 200), (10, 50), (10, 500):
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            ratios = vectors.true_arls(dimension, size, _CHARTS, _ARL, runs=200) / _ARL
        yield [f"{dimension}", f"{size}", f"{(ratios >= 1).mean():.1%}", f"{np.median(ratios):.1f}"]
