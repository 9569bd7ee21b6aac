"""Counts so large that one of them tells the change from none.

The least threshold then keeps the promise, often by hundreds of orders of magnitude, which is past
what the solver can find. But at that threshold the chart remembers next to nothing, so each row's
own chance of an alarm bounds its run lengths.
"""

from typing import Any

import numpy as np

from .._procedures.detector import Detector
from .._procedures.options import AllowsBaseline
from .processes.base import Cases, Fit

# Just above 1, so that an observation which speaks for neither side is no alarm.
_THRESHOLD = 1.001
# The solver is exact for a plain model up to here, and no ARL is claimed to be above the second.
_SOLVED_ARL, _LONGEST_ARL = 1e250, 1e300


def where_decisive(procedure: Detector, cases: Cases, target: np.ndarray) -> tuple[np.ndarray, Fit]:
    """Which cases those are; and for every case, the threshold with its bounds."""
    model: Any = cases.model
    is_plain = isinstance(procedure, AllowsBaseline) and not procedure._numbers()
    applies = is_plain and procedure._uses_likelihood and procedure._is_built_in()
    arl, sadd = np.zeros((2, len(target)))
    if applies and model._is_counts and model._is_plain and model._is_built_in():
        model = model._checked()[0]
        # The most that is carried from one row to the next: by a CUSUM, and by Shiryaev-Roberts.
        carried = 0.0 if procedure._tabular else np.log(2)
        lengths = np.ones(len(target), int) if cases.lengths is None else cases.lengths
        rows = lengths.max()
        false, true = (
            np.broadcast_to(np.reshape(chance, (-1, rows)), (len(target), rows))
            for chance in (
                model._chance_over(-carried, False),
                model._chance_over(np.log(_THRESHOLD), True),
            )
        )
        arl, sadd = _mean_wait(false, lengths), 1 / np.maximum(true.min(axis=1), 1e-300)
    found = {"threshold": np.full(len(target), _THRESHOLD), "arl": arl, "sadd": sadd}
    enough = np.maximum(target, _SOLVED_ARL) if cases.lengths is None else target
    return (arl >= enough) & (target > 1), found | {"converged": arl > 0}


def _mean_wait(chances: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """For the first alarm, in a cycle of rows with these chances of one."""
    is_used = np.arange(chances.shape[1]) < lengths[:, None]
    falls = np.log1p(-np.clip(chances, 1 / _LONGEST_ARL, 1 - 1e-9)) * is_used
    lasting = np.exp(np.cumsum(falls, axis=1) - falls) * is_used
    return lasting.sum(axis=1) / -np.expm1(falls.sum(axis=1))
