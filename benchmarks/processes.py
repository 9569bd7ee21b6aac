"""Whole processes: start-up time, and time and memory on large grids."""

import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from .workloads import ROOT

COLD_HEADER = ("whole process", "seconds", "in units of import jax")
SCALE_HEADER = ("run", "points", "seconds", "ratio", "peak memory")
_CPSWEEP = (sys.executable, "-m", "cpsweep")
_REPEATS = 3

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
    environment = os.environ | {"XDG_CACHE_HOME": str(cache)}
    printed = subprocess.check_output(launcher, text=True, cwd=ROOT, env=environment, timeout=1200)
    *lines, seconds, peak = printed.splitlines()
    return float(seconds), int(peak) * (1 if sys.platform == "darwin" else 1024), "\n".join(lines)


def cold_rows() -> Iterator[list[str]]:
    """Medians. Each time is set against `import jax` just before and after it."""
    first_and_again = (", first ever", ", again")
    commands = {
        "--help": ("",),
        "calibrate cusum --theta 1 --arl 500": first_and_again,
        "run sweeps/paper.toml": first_and_again,
    }
    for command, runs in commands.items():
        rounds = [_first_and_again(command, len(runs)) for _ in range(_REPEATS)]
        for index, when in enumerate(runs):
            seconds, units = (statistics.median(each[index][i] for each in rounds) for i in (0, 1))
            yield [f"`cpsweep {command}`{when}", f"{seconds:.2f}", f"{units:.2f}"]


def _first_and_again(command: str, count: int) -> list[tuple[float, float]]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def unit() -> float:
            return _run(sys.executable, "-c", "import jax", cache=folder)[0]

        times = []
        for index in range(count):
            # A new folder each time, so that nothing is resumed.
            out = ["--out", str(folder / f"out{index}")] if command.startswith("run") else []
            before, seconds = unit(), _run(*_CPSWEEP, *command.split(), *out, cache=folder)[0]
            times.append((seconds, 2 * seconds / (before + unit())))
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
