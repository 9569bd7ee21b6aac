"""Whole processes: start-up time, and time and memory on large grids."""

import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from . import peer
from .workloads import ROOT

COLD_HEADER = ("whole process", "seconds", "units")
SCALE_HEADER = ("run", "points", "seconds", "ratio", "peak memory")
STREAMS_HEADER = ("streams of 1,000 rows", "seconds", "ratio", "peak memory")
_CPSWEEP = (sys.executable, "-m", "cpsweep")
_REPEATS = 3
_UNIT = """
import jax, numpy as np
systems, sides = np.eye(8) + np.ones((4, 8, 8)), np.ones((4, 8, 1))
jax.jit(jax.numpy.linalg.solve)(systems, sides).block_until_ready()
"""
_CALIBRATE = "import cpsweep as cp; cp.calibrate(cp.Cusum(), cp.GaussianMean(1.0), arl=500)"
_MEWMA = "import cpsweep as cp; cp.calibrate(cp.Mewma(0.05), cp.MultivariateMean(1, 10), arl=200)"
_SWEEP = """
import numpy as np, cpsweep as cp
cp.sweep([cp.Cusum(), cp.ShiryaevRoberts()], cp.GaussianMean(0.1), arl=np.geomspace(1.05, 1e4, 200))
"""
_FIRST_HOUR = f"""
import numpy as np, cpsweep as cp
cusum, G = cp.Cusum(), cp.GaussianMean
cp.calibrate(cusum, G(1.0), arl=500)
cp.evaluate(cusum, G(1.0), h=4)
cp.calibrate(cusum, G([0.5, 1.0]), arl=500)
cp.evaluate(cusum, G(1.0, np.linspace(0, 3, 13)), h=4)
for chart in (cp.ShiryaevRoberts(), cp.Ewma(0.1), cp.TwoSidedCusum()):
    cp.calibrate(chart, G(1.0), arl=500)
cp.quantile(cusum, G(1.0), h=4, p=0.5)
cp.conditional_delay(cusum, G(1.0), h=4, change_point=np.arange(50))
{_SWEEP}"""
_GAMMA = """
import jax.numpy as jnp, cpsweep as cp
from jax.scipy.special import gammainc, gammaincc

class Gamma(cp.Model):
    shape: float
    ratio: float

    def log_ratio(self, changed):
        edge = -self.shape * jnp.log(self.ratio)
        scale = (1 - 1 / self.ratio) * (self.ratio if changed else 1)
        return cp.Distribution(
            cdf=lambda z: gammainc(self.shape, (z - edge) / scale),
            sf=lambda z: gammaincc(self.shape, (z - edge) / scale),
            lower=edge,
        )

cp.calibrate(cp.Cusum(), Gamma(3.0, 1.5), arl=500)
"""
_GRADIENT = """
import jax, cpsweep as cp
jax.config.update("jax_enable_x64", True)
delay = lambda theta: cp.calibrate(cp.Cusum(), cp.GaussianMean(theta), arl=500).sadd
jax.jit(jax.grad(delay))(1.0).block_until_ready()
"""
# What each run in turn is called, and the arguments that it adds. They share one cache.
_Runs = dict[str, tuple[str, ...]]
_ONCE: _Runs = {"": ()}
_TWICE: _Runs = {", first ever": (), ", again": ()}
_NILE = "monitor sweeps/nile.csv --column flow --time year --shift 1 --arl 500 --baseline 25"
_COLD = {
    "one `calibrate` in Python": ((sys.executable, "-c", _CALIBRATE), _TWICE),
    "the README's `sweep`": ((sys.executable, "-c", _SWEEP), _TWICE),
    "the first hour": ((sys.executable, "-c", _FIRST_HOUR), _TWICE),
    "one `calibrate` on a user's gamma model": ((sys.executable, "-c", _GAMMA), _TWICE),
    "one `calibrate` of a MEWMA": ((sys.executable, "-c", _MEWMA), _TWICE),
    "`jit(grad(calibrate))`, first call": ((sys.executable, "-c", _GRADIENT), _ONCE),
    **{
        f"`cpsweep {command}`": ((*_CPSWEEP, *command.split()), runs)
        for command, runs in {
            "--help": _ONCE,
            "calibrate cusum --theta 1 --arl 500": _TWICE,
            "run sweeps/paper.toml": _TWICE,
        }.items()
    },
    "`cpsweep monitor` on the Nile": (
        (*_CPSWEEP, *_NILE.split()),
        _TWICE | {", then with a baseline of 12": ("--baseline", "12")},
    ),
}
_SPC = "library(spc); h <- xcusum.crit(0.5, 500); invisible(xcusum.arl(0.5, h, 1))"

# A child inherits its parent's peak memory, so a small process does the starting and measuring.
_LAUNCHER = """
import resource, subprocess, sys, time
started = time.perf_counter()
subprocess.run(sys.argv[1:], check=True)
print(time.perf_counter() - started)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""
_SCATTER = """
import sys, time, numpy as np
from benchmarks.workloads import scattered
random = np.random.default_rng(0)
scattered(random)()
run = scattered(random, int(sys.argv[1]))
started = time.perf_counter()
run()
print(time.perf_counter() - started)
"""
_MONITOR = """
import time, numpy as np, cpsweep as cp
data = np.random.default_rng(0).normal(size=(1000, 10_000))
started = time.perf_counter()
cp.monitor(cp.TwoSidedCusum(), cp.GaussianMean(1), data, baseline=100, arl=370, confidence=0.9)
print(time.perf_counter() - started)
"""
_LARGE_SWEEP = """
procedures = ["cusum", "sr"]
[model]
theta = {{ from = 0.1, to = 2, count = {thetas} }}
[grid]
threshold = {{ from = 2, to = 5000, count = 2000, spacing = "log" }}
"""


def _run(*command: str | Path, cache: Path) -> tuple[float, float, str]:
    """Seconds, peak bytes, and what it printed."""
    launcher = [sys.executable, "-S", "-c", _LAUNCHER, *command]
    environment = os.environ | {"CPSWEEP_CACHE": str(cache / "programs")}
    printed = subprocess.check_output(launcher, text=True, cwd=ROOT, env=environment, timeout=1200)
    *lines, seconds, peak = printed.splitlines()
    return float(seconds), int(peak) * (1 if sys.platform == "darwin" else 1024), "\n".join(lines)


def cold_rows(names: list[str]) -> Iterator[list[str]]:
    """Medians. Each time is set against the unit just before and after it."""
    peers = {"spc, the same question": (("Rscript", "-e", _SPC), _ONCE)} if peer.version() else {}
    for name, (command, runs) in (_COLD | peers).items():
        if names and not any(part in name for part in names):
            continue
        rounds = [_in_turn(command, runs) for _ in range(_REPEATS)]
        for index, when in enumerate(runs):
            seconds, units = (statistics.median(each[index][i] for each in rounds) for i in (0, 1))
            yield [f"{name}{when}", f"{seconds:.2f}", f"{units:.2f}"]


def _in_turn(command: tuple[str, ...], runs: _Runs) -> list[tuple[float, float]]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def unit() -> float:
            return _run(sys.executable, "-c", _UNIT, cache=folder)[0]

        units, times = [unit()], []
        for index, more in enumerate(runs.values()):
            # A new folder each time, so that nothing is resumed.
            out = ["--out", str(folder / f"out{index}")] if {"run", "monitor"} & {*command} else []
            seconds = _run(*command, *more, *out, cache=folder)[0]
            units.append(unit())
            times.append((seconds, seconds / statistics.mean(units[-2:])))
        return times


def scale_rows() -> Iterator[list[str]]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def scatter(points: int) -> tuple[float, float]:
            _, peak, printed = _run(sys.executable, "-c", _SCATTER, str(points), cache=folder)
            return float(printed), peak

        def sweep(points: int) -> tuple[float, float]:
            file = folder / f"sweep{points}.toml"
            file.write_text(_LARGE_SWEEP.format(thetas=points // 4000))
            return _run(*_CPSWEEP, "run", file, "--out", file.with_suffix(""), cache=folder)[:2]

        _, peak, printed = _run(sys.executable, "-c", _MONITOR, cache=folder)
        yield ["`monitor`", "10,000,000", f"{float(printed):.2f}", "", f"{peak / 1e9:.2f} GB"]
        sweep(100_000)
        for label, run, fewer in (
            ("`evaluate`, scattered", scatter, 10**5),
            ("`cpsweep run`", sweep, 10**6),
        ):
            (small, small_peak), (large, peak) = run(fewer), run(10 * fewer)
            yield [label, f"{fewer:,}", f"{small:.2f}", "", f"{small_peak / 1e9:.2f} GB"]
            ratio, memory = f"{large / small:.1f}", f"{peak / 1e9:.2f} GB"
            yield [label, f"{10 * fewer:,}", f"{large:.2f}", ratio, memory]


def stream_rows() -> Iterator[list[str]]:
    """The whole command on a long table with exposures, after a run that compiles."""
    options = "--time day --by site --exposure beds --ratio 1.5 --baseline 100 --confidence 0.9"
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def monitor(streams: int) -> tuple[float, float]:
            file = folder / f"streams{streams}.csv"
            _long_table(streams, 1000).to_csv(file, index=False)
            command = *_CPSWEEP, "monitor", file, *options.split(), "--out", file.with_suffix("")
            return _run(*command, cache=folder)[:2]

        monitor(30)
        (few, few_peak), (many, peak) = monitor(100), monitor(1000)
        yield ["100", f"{few:.1f}", "", f"{few_peak / 1e9:.2f} GB"]
        yield ["1,000", f"{many:.1f}", f"{many / few:.1f}", f"{peak / 1e9:.2f} GB"]


def _long_table(streams: int, rows: int) -> pd.DataFrame:
    """Mean counts from 1 to 50, and a rise by half in every tenth stream."""
    random = np.random.default_rng(streams)
    beds = (np.geomspace(200, 10_000, streams) * random.uniform(0.6, 1.4, (rows, streams))).round()
    rate = np.full((rows, streams), 0.005)
    rate[rows // 2 :, ::10] *= 1.5
    days, sites = pd.date_range("2020-01-01", periods=rows), [f"site {n}" for n in range(streams)]
    index = pd.MultiIndex.from_product([days, sites], names=["day", "site"])
    columns = {"cases": random.poisson(rate * beds).ravel(), "beds": beds.astype(int).ravel()}
    return pd.DataFrame(columns, index).reset_index()
