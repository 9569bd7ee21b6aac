"""What a point would take on a GPU, on paper: from programs compiled for it, of which none is run.

A few points on the CPU, with a GPU's plan, tell which programs a large job needs and how long their
loops run. Each is then compiled at the size that such a job would get.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import partial

import numpy as np

from cpsweep._cli.gpu_plan import metered
from cpsweep._cli.workloads import WORKLOADS
from cpsweep._runtime import devices
from cpsweep._runtime.meter import Tally
from tests import cards

from .kernels import Module

HEADER = (
    "for a point, on paper",
    "waits a job",
    "memory, kB",
    "launches a 1,000",
    "moved, kB",
    "operations, 1,000s",
    *(f"least µs, {card.name}" for card in cards.CARDS),
)
_MAIN = {"evaluate CUSUM": 64, "calibrate SR": 64, "small shift SR": 8, "exact limits": 8}
_MAIN |= {"quantiles": 64, "counts": 64, "counts on a grid": 8, "baseline": 8, "gradient": 64}
_LARGE_JOB = 10**6
# About the least that a card takes from one kernel to the next.
_LAUNCH_SECONDS = 2e-6


def rows(names: list[str]) -> Iterator[list[str]]:
    if not cards.can_compile:
        yield ['pip install ".[cuda13]", and set JAX_PLATFORMS=cpu', *"-" * (len(HEADER) - 1)]
        return
    for name in names or _MAIN:
        points = _MAIN.get(name, 8)
        with cards.as_a_large_job():
            meter = metered(partial(WORKLOADS[name].on, points), devices.choose("cpu", None))
        by_task: defaultdict[tuple, list[Tally]] = defaultdict(list)
        for program, tally in meter.tallies.items():
            by_task[program.task, program.inputs].append(tally)
        each = [np.array([_of(*k, v, card) for k, v in by_task.items()]) for card in cards.CARDS]
        launches, moved, operations = each[0][:, 1:4].sum(axis=0) / points
        counts = each[0][:, 0].max() / 1e3, 1e3 * launches, moved / 1e3, operations / 1e3
        times = (1e6 * own[:, 4].sum() / points for own in each)
        yield [name, f"{meter.waits:,}", *map(_figure, (*counts, *times))]


def _of(task: object, inputs: object, tallies: list[Tally], card: cards.Card) -> tuple[float, ...]:
    """A row's memory; then the launches, bytes, operations and seconds of all the rows tallied."""
    program, memory = cards.sized(task, inputs, card, _LARGE_JOB)
    rows = sum(tally.rows for tally in tallies)
    strides: Counter[str] = Counter()
    for tally in tallies:
        strides.update({n: c / tally.calls * tally.rows / rows for n, c in tally.strides.items()})
    kernels = Module(cards.compiled(program, card).as_text()).kernels(strides)
    counts = np.array([kernel[1:] for kernel in kernels])
    rates = np.array([1 / _LAUNCH_SECONDS, card.bytes_a_second, card.operations_a_second])
    totals = np.append(counts.sum(axis=0), (counts / rates).max(axis=1).sum())
    return memory / program.batch, *(totals * rows / program.batch)


def _figure(number: float) -> str:
    return f"{float(f'{number:.2g}'):,.10g}"
