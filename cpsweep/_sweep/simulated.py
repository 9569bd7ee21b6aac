"""Simulating the points of a sweep that has one procedure and given thresholds."""

from typing import Any

import numpy as np

from .._simulate.simulate import simulate
from .compute import design, groups
from .definition import Results, Sweep


def simulated(sweep: Sweep, runs: Any, seed: int) -> Results:
    results: Results = {}
    for entry, members, values in groups(sweep, np.arange(sweep.size)):
        procedure, model = design(sweep, entry, values)
        found = simulate(
            procedure,
            model,
            values.get("threshold", values.get("limit")),
            h=values.get("h"),
            runs=runs,
            seed=seed,
            changed=sweep.changed,
            also=sweep.also,
            **sweep.arguments_at(values),
        )
        for name, column in vars(found).items():
            if column is not None:
                results.setdefault(name, np.empty(sweep.size))[members] = column
    if not sweep.model._has_change(sweep.columns):
        delays = ["sadd", "sadd_se", "stadd", "stadd_se", "add", "add_se"]
        results |= dict.fromkeys(results.keys() & delays, np.full(sweep.size, np.nan))
    return results
