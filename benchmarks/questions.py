"""One design at a time, once compiled: where a call's fixed costs count most."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import cpsweep as cp
from tests.oracles import oracle

from .warm import RACE_HEADER, race

HEADER = ("question", *RACE_HEADER)
_LENGTHS, _CHANGE_POINTS = np.arange(1, 5001), np.arange(1001)


def rows(names: list[str]) -> Iterator[list[str]]:
    random = np.random.default_rng(1)
    for name, (ask, job, judge) in _QUESTIONS.items():
        if not names or name in names:

            def prepare(ask: Callable[[float], Any] = ask) -> Callable[[], Any]:
                return partial(ask, 1 + 1e-6 * random.random())

            sample, error = judge(ask(1))
            yield [name, *race(prepare, job, sample, len(sample), error)[2]]


def _threshold(found: Any) -> tuple[pd.DataFrame, float]:
    arl, sadd, stadd = oracle.characteristics("cusum", 1.0, found.threshold)
    error = max(abs(np.array([found.arl / arl, found.sadd / sadd, found.stadd / stadd]) - 1))
    design = {"chart": "cusum", "theta": 1, "threshold": float(found.threshold)}
    return pd.DataFrame([design | {"arl": arl, "sadd": sadd}]), error


def _survival(found: np.ndarray) -> tuple[pd.DataFrame, float]:
    truth = oracle.over_time("cusum", 1.0, np.exp(4), _LENGTHS[-1]).survival[1:]
    design = {"theta": 1, "threshold": np.exp(4), "from": 16}
    return pd.DataFrame(design | {"value": truth}), np.abs(found / truth - 1).max()


def _delays(found: np.ndarray) -> tuple[pd.DataFrame, float]:
    truth = oracle.over_time("sr", 0.1, 944, _CHANGE_POINTS[-1]).delay
    design = {"theta": 0.1, "threshold": 944, "from": 90}
    return pd.DataFrame(design | {"value": truth}), np.abs(found / truth - 1).max()


_QUESTIONS: dict[str, tuple[Callable[[float], Any], str, Callable[[Any], Any]]] = {
    "one threshold": (
        lambda by: cp.calibrate(cp.Cusum(), cp.GaussianMean(1.0), arl=500 * by),
        "thresholds",
        _threshold,
    ),
    "survival curve": (
        lambda by: cp.survival(cp.Cusum(), cp.GaussianMean(1.0), h=4 * by, n=_LENGTHS),
        "survival",
        _survival,
    ),
    "delay curve": (
        lambda by: cp.conditional_delay(
            cp.ShiryaevRoberts(), cp.GaussianMean(0.1), 944 * by, change_point=_CHANGE_POINTS
        ),
        "delays",
        _delays,
    ),
}
