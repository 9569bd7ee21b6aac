"""Every kind of program, through XLA's CUDA compiler. No GPU is needed, and nothing runs on one."""

import re
from collections import defaultdict
from functools import partial

import numpy as np
import pytest

import cpsweep as cp
from benchmarks.kernels import Module
from cpsweep._chains.collocation import Collocation
from cpsweep._cli.workloads import WORKLOADS
from cpsweep._runtime.batching import most_rows
from cpsweep._runtime.devices import bytes_of
from cpsweep._runtime.sizing import program_of

from .. import cards
from ..helpers import calls_made

pytestmark = [
    pytest.mark.skipif(not cards.can_compile, reason="needs the cuda13 extra"),
    pytest.mark.cards,
    pytest.mark.slow,
    pytest.mark.x64,
]

G, COUNTS = cp.GaussianMean, cp.Poisson(4, 1.5)
TIMES, RISKS = np.arange(1, 20), np.linspace(0.05, 0.3, 10_000)


def large(ask, *arguments):
    with cards.as_a_large_job():
        ask(*arguments)


KINDS = {name: partial(large, workload.on, 2) for name, workload in WORKLOADS.items()} | {
    "one question": lambda: cp.calibrate(cp.Cusum(), G(1), 500),
    "a rising walk": partial(large, cp.evaluate, cp.ShiryaevRoberts(), G(0.01), 30),
    "pollak over time": lambda: cp.conditional_delay(
        cp.ShiryaevRobertsPollak(), G(1), 50, change_point=TIMES
    ),
    "risks": partial(large, partial(cp.bayesian, rho=0.01), cp.Cusum(), G(1), 50),
    "a target PFA": lambda: cp.calibrate(cp.Shiryaev(0.01), G(1), pfa=0.01),
    "a late window": lambda: cp.alarm_probability(cp.Cusum(), COUNTS, 50, n=5, change_point=9),
    "the worst delay": lambda: cp.worst_delay(cp.Ewma(0.1, limits="exact"), G(1), 2.7),
    "a simulated curve": lambda: cp.calibrate(cp.Glr(20), G(1), [20, 50], rtol=0.2),
    "simulated memory": lambda: cp.evaluate(cp.Cusum(), G(1, autocorrelation=0.5), 9, rtol=0.2),
    "a pool of runs": lambda: cp.simulate(cp.Cusum(), COUNTS, 9, runs=100),
    "several variables": lambda: cp.calibrate(cp.Mewma(0.1), cp.MultivariateMean(1, 4), 200),
    "rare events": lambda: cp.calibrate(cp.Cusum(), cp.Binomial(1e-3, 2), 5000),
    "counts over time": lambda: cp.survival(cp.Cusum(), COUNTS, 50, n=TIMES),
    "a case mix over time": lambda: cp.survival(cp.Cusum(), cp.RiskAdjusted(RISKS, 2), 9, n=TIMES),
    "a cycle of counts": lambda: cp.quantile(
        cp.Cusum(), cp.Varying(cp.Poisson([4, 5], 2)), 20, p=0.5
    ),
}
# Small enough that it limits nearly every batch of matrices.
CAP = 1 << 27
# Finding a size can take a second compilation, so only these do.
SIZED = {"evaluate CUSUM", "head start", "runs rules", "quantiles", "counts", "counts on a grid"}
SIZED |= {"one question", "a rising walk", "a simulated curve", "several variables"}


def tasks_of(run):
    """Each with its inputs. Of those that differ only in their sizes, the first."""
    with calls_made() as calls:
        run()
    kinds = {}
    for program, _ in calls:
        kinds.setdefault(re.sub(r"\d+", "", repr(program.task)), (program.task, program.inputs))
    return kinds.values()


def assert_runs_unaided(text):
    """Its calls are CUDA's own, and each loop that makes the host wait is one that is counted."""
    calls = set(re.findall(r'custom_call_target="(.*?)"', text))
    assert all(re.match(r"cu|__cu|__gpu|xla\.gpu\.", call) for call in calls), calls
    assert all(name.startswith("loop.") for name in Module(text).tested_loops)


@pytest.mark.parametrize("name", KINDS)
def test_it_compiles_for_both_cards(name):
    for task, inputs in tasks_of(KINDS[name]):
        program = program_of(task, inputs, "gpu", False, 512)
        if name in SIZED:
            program, used = cards.sized(task, inputs, cards.RTX_4090, 10**6, CAP)
            assert used <= CAP
            assert used >= CAP / 2 or program.batch == most_rows(task.cost, inputs, "gpu")
        for card in cards.CARDS:
            assert_runs_unaided(cards.compiled(program, card).as_text())


def test_the_papers_least_shift_keeps_a_large_cap_and_little_memory_a_point():
    ((task, inputs),) = (
        each for each in tasks_of(KINDS["small shift SR"]) if each[0].cost is not None
    )
    assert task.discretisation == Collocation(5, (28, 25))
    program, used = cards.sized(task, inputs, cards.H100, 10**6, 12 << 30)
    assert 6 << 30 <= used <= 12 << 30
    assert used / program.batch < 700_000


def test_the_work_of_a_program_is_read_as_the_textbook_has_it():
    """Two resolutions, each an LU of 20 unknowns and two triangular solves for three sides."""
    task, inputs = next(each for each in tasks_of(KINDS["evaluate CUSUM"]) if each[0].cost)
    code = cards.compiled(program_of(task, inputs, "gpu", False, 512), cards.H100)
    kernels = list(Module(code.as_text()).kernels(defaultdict(lambda: 2)))
    solves = [each for each in kernels if re.match(r"lu\.|triangular", each.name)]
    assert sum(each.launches for each in solves) == 6
    expected = 512 * 2 * (2 / 3 * 20**3 + 2 * 3 * 20**2)
    assert sum(each.operations for each in solves) == pytest.approx(expected)
    assert 512 * 8 * 20**2 < bytes_of(code) < sum(each.bytes for each in kernels)
