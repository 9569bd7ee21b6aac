"""Random designs of each kind of chart, against the tests' independent solver and simulation."""

import warnings
from collections.abc import Iterator

import jax
import numpy as np

import cpsweep as cp
from tests.oracles import formulations, random_laws
from tests.oracles.random_counts import EXACT, ON_A_GRID
from tests.oracles.random_designs import KINDS, Designs, errors

HEADER = ("chart", "designs", "flagged", "worst error", "simulated", "worst deviation")
DISCRETE_HEADER = ("chart", "rtol", "designs", "flagged", "worst error")
FURTHER_HEADER = ("designs", "values", "flagged", "worst error over `rtol`")
# Drawn in several sets, as each has one set of runs rules.
_SETS, _COUNT = 4, 50
# By tolerance, sets of discrete designs: how many, and whether their distributions are checked.
_EXACT_SETS = {1e-8: [(200, True)]}
_GRID_SETS = {1e-3: [(6, True), (94, False)], 1e-4: [(8, False)]}
_SIMULATED, _LONGEST_SIMULATED, _RUNS = 2, 500, 20_000


def rows(names: list[str]) -> Iterator[list[str]]:
    return (_row(name) for name in KINDS if not names or name in names)


def discrete_rows(names: list[str]) -> Iterator[list[str]]:
    for name, draw in (EXACT | ON_A_GRID).items():
        if not names or name in names:
            random = np.random.default_rng(1)
            for rtol, sets in (_EXACT_SETS if name in EXACT else _GRID_SETS).items():
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore", cp.ConvergenceWarning)
                    found = [errors(draw(random, n), random, more, rtol) for n, more in sets]
                rows = [row for each in found for row in np.transpose(list(each.values()))]
                flagged, worst = (
                    sum(np.isnan(row).any() for row in rows),
                    np.nanmax(np.hstack(rows)),
                )
                yield [name, f"{rtol:.0e}", f"{len(rows)}", f"{flagged}", f"{worst:.0e}"]


def further_rows(names: list[str]) -> Iterator[list[str]]:
    """The Bayesian risks, windows, the deviation and the worst delay."""
    groups = {
        "continuous charts": _further_of_designs(KINDS, 20, 1e-8),
        "counts, solved exactly": _further_of_designs(EXACT, 20, 1e-8),
        "counts on a grid": _further_of_designs(ON_A_GRID, 1, 1e-3),
        "other laws, drifts and cycles": _further_of_laws(4),
    }
    for name, parts in groups.items():
        if not names or name in names:
            found = np.hstack(list(parts))
            yield [name, f"{found.size:,}", f"{np.isnan(found).sum()}", f"{np.nanmax(found):.2g}"]


def _further_of_designs(kinds: dict, count: int, rtol: float) -> Iterator[np.ndarray]:
    for draw in kinds.values():
        random = np.random.default_rng(1)
        found = formulations.errors_of_designs(draw(random, count), random, rtol)
        yield np.hstack(list(found.values())) / rtol


def _further_of_laws(count: int) -> Iterator[np.ndarray]:
    for kind in random_laws.KINDS:
        random = np.random.default_rng(1)
        for design, *_ in random_laws.designs(kind, count):
            verdict = random_laws.judged(design)
            if verdict and not np.isnan(verdict.error):
                found = formulations.errors_of_design(design, random, verdict.rtol)
                yield np.hstack(list(found.values())) / verdict.rtol


def _row(name: str) -> list[str]:
    random, found, deviations = np.random.default_rng(1), [], []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cp.ConvergenceWarning)
        for _ in range(_SETS):
            designs = KINDS[name](random, _COUNT)
            found.append(list(errors(designs, random).values()))
            deviations.append(_deviations(designs))
    by_design, simulated = np.hstack(found), np.hstack(deviations)
    return [
        *(name, f"{by_design.shape[1]}", f"{np.isnan(by_design).any(axis=0).sum()}"),
        *(f"{np.nanmax(by_design):.0e}", f"{simulated.shape[1]}", f"{simulated.max():.1f} s.e."),
    ]


def _deviations(designs: Designs) -> np.ndarray:
    """Of each measure from its simulated value, in standard errors."""
    exact = cp.evaluate(*designs.design)
    chosen = np.flatnonzero(np.maximum(exact.arl, exact.sadd) < _LONGEST_SIMULATED)[:_SIMULATED]
    design = jax.tree.map(lambda leaf: np.broadcast_to(leaf, _COUNT)[chosen], designs.design)
    found = cp.simulate(*design, runs=_RUNS, change_point=2)
    truth = {name: getattr(exact, name)[chosen] for name in ("arl", "sadd", "stadd")}
    truth["conditional_delay"] = cp.conditional_delay(*design, change_point=2)
    # Where all runs are alike, one that differed would move the mean by this.
    errors = {name: np.maximum(getattr(found, f"{name}_se"), 1 / _RUNS) for name in truth}
    return np.array([abs(getattr(found, name) - v) / errors[name] for name, v in truth.items()])
