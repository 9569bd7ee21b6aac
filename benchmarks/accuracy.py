"""Random designs of each kind of chart, against the tests' independent solver and simulation."""

import warnings
from collections.abc import Iterator

import jax
import numpy as np

import cpsweep as cp
from tests.random_designs import KINDS, Designs, errors

HEADER = ("chart", "designs", "flagged", "worst error", "simulated", "worst deviation")
# Drawn in several sets, as each has one set of runs rules.
_SETS, _COUNT = 4, 50
_SIMULATED, _LONGEST_SIMULATED = 2, 500


def rows(names: list[str]) -> Iterator[list[str]]:
    return (_row(name) for name in KINDS if not names or name in names)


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
    found = cp.simulate(*design, runs=20_000, change_point=2)
    truth = {name: getattr(exact, name)[chosen] for name in ("arl", "sadd", "stadd")}
    truth["conditional_delay"] = cp.conditional_delay(*design, change_point=2)
    return np.array(
        [abs(getattr(found, n) - v) / getattr(found, f"{n}_se") for n, v in truth.items()]
    )
