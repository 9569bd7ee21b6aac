"""Uses the names and arguments that the second release added, and prints what it finds as JSON."""

import dataclasses
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import cpsweep as cp


def fields(result):
    found = dataclasses.asdict(result) | {"k": result.k, "h": result.h}
    return {name: value for name, value in found.items() if name != "error"}


def variables(dataset):
    return {name: [v.dims, v.values] for name, v in dataset.variables.items() if name != "error"}


def command(line, *more):
    arguments = [sys.executable, "-m", "cpsweep", *line.split(), *map(str, more), "--json"]
    return json.loads(subprocess.check_output(arguments))


def answer(line):
    return [{name: v for name, v in row.items() if name != "error"} for row in command(line)]


def monitored(text, options):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data.csv")
        path.write_text(text)
        record = command(f"monitor {options}", path, "--out", Path(folder, "out"))
        table = pd.read_csv(Path(folder, "out", "results.csv"), keep_default_na=False)
    return record | {"files": len(record["files"]) > 0, "phase": table["phase"].tolist()}


cusum, both, unit = cp.Cusum(), cp.TwoSidedCusum(), cp.GaussianMean(1)
counts = [3, 2, 4, 1, 3, 5, 2, 3, 4, 3, 2, 7, 8, 6, 9, 7]
level = np.array(counts, float)
frame = pd.DataFrame({"north": level, "south": 10 - level}, index=range(2001, 2017))
first = cp.monitor(both, unit, frame[:12], h=3, baseline=10)
table = "day;Count\n" + "".join(f"{day:02}.03.;{count}\n" for day, count in enumerate(counts, 1))
found = {
    "names": [name for name in dir(cp) if name in cp.__all__],
    "rules": fields(cp.evaluate(cp.Shewhart(sides="upper", rules=["2-2s", (2, 3, 1.5)]), unit, 3)),
    "pollak": fields(cp.evaluate(cp.ShiryaevRobertsPollak(), unit, 20)),
    "ewma": fields(cp.evaluate(cp.Ewma(0.5, "lower", limits="exact", reflect=False), unit, 1)),
    "limit": fields(cp.evaluate(cp.TwoSidedCusum(start=2, shewhart=3), unit, h=3)),
    "sadd": fields(cp.calibrate(cusum, unit, sadd=8)),
    "poisson": fields(cp.calibrate(cusum, cp.Poisson.from_k(mean=1.88, k=2), arl=30)),
    "binomial": fields(cp.evaluate(cusum, cp.Binomial(p=0.1, odds_ratio=2, trials=10), h=3)),
    "dispersed": fields(cp.evaluate(cusum, cp.NegativeBinomial(4, 2, dispersion=0.2), h=6)),
    "baseline": fields(cp.evaluate(cp.Shewhart(), unit, 3, baseline=100, confidence=0.9)),
    "sweep": variables(cp.sweep(cusum, cp.Poisson.from_k(1.88, [2, 2.5]), h=[3, 4])),
    "first": variables(first),
    "later": variables(cp.monitor(both, unit, frame[12:], previous=first)),
    "by position": variables(cp.monitor(both, unit, frame, h=3, mean=pd.Series([3, 7]), sd=[1, 2])),
    "array": variables(
        cp.monitor(
            cp.Ewma(0.5), unit, xr.DataArray(frame.T.values, dims=("site", "lot")), 3, mean=4, sd=2
        )
    ),
    "risks": variables(
        cp.monitor(cusum, cp.RiskAdjusted([0.1], 2), [0, 1, 1], 3, risks=[0.1, 0.2, 0.05])
    ),
    "reprs": [repr(cp.Shewhart()), repr(cp.Poisson(4, 2)), repr(cp.Cusum(shewhart=3))],
    "commands": [
        answer("evaluate cusum --model binomial --p 0.01 --k 0.04 --h 1.8"),
        answer("evaluate shewhart --limit 3 --rules 2-2s --actual 1"),
        monitored(table, "--column count --time day --baseline 10 --ratio 2 --arl 50 --decimal ,"),
    ],
}
print(json.dumps(found, default=lambda array: np.asarray(array).tolist(), indent=1))
