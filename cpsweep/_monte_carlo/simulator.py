"""The host's part of a simulation: keeping the lanes full until every run has ended."""

import functools
from typing import NamedTuple

import jax
import numpy as np

from .._base.arrays import Numeric, take
from .._base.library import Library, Lookup
from .._errors import InputError
from .._models.atoms import TIE
from .._procedures.running import not_a_number
from .._runtime.host import HOST
from .._runtime.packing import Packing
from .experiment import Experiment
from .lanes import STEPS, Advance, Lanes, Leg, Moved
from .pace import Allowance, Pace
from .tallies import Passages

_LANES, _POOL = 256, 2048


class Runs(NamedTuple):
    """A run in each position of the last axis. `Lanes` and `Moved` explain the fields."""

    number: np.ndarray
    state: np.ndarray
    began: np.ndarray
    length: np.ndarray
    sampled: np.ndarray
    sampled_at: np.ndarray

    @staticmethod
    def starting(number: np.ndarray, state: np.ndarray, began: Numeric = 0.0) -> "Runs":
        zeros = np.zeros(len(number))
        return Runs(number, state, zeros + began, zeros, state, zeros - 1)

    def only(self, which: np.ndarray) -> "Runs":
        return take(self, (..., which))

    def from_here(self) -> "Runs":
        """Return them with their lengths counted from now."""
        return Runs.starting(self.number, self.state, self.began + self.length)

    def from_samples(self) -> "Runs":
        """Return new runs that branch off where a state was sampled."""
        own = self.only(self.sampled_at >= 0)
        return Runs.starting(own.number, own.sampled, own.began + own.sampled_at)


class Simulator:
    """Runs a chart until its statistic reaches the last of some rising thresholds."""

    def __init__(
        self,
        experiment: Experiment,
        thresholds: np.ndarray,
        numbers: np.ndarray,
        allowance: Allowance,
        pool_key: jax.Array | None = None,
    ) -> None:
        """Prepare a run for each of the consecutive `numbers`. With a key, they run in a pool."""
        self._experiment, self._allowance = experiment, allowance
        self._key = np.asarray(
            [0, 0] if pool_key is None else jax.random.key_data(pool_key), "uint32"
        )
        # A tie is an alarm, whichever way it was rounded.
        self._bars = thresholds * (1 - TIE)
        is_pool, height = pool_key is not None, height_of(experiment)
        self._task = Advance(_POOL if is_pool else _LANES, height, is_pool)
        self._calls = 0
        self.levels, self.observations = len(thresholds), 0.0
        self.fresh = Runs.starting(numbers, np.full((height, len(numbers)), np.nan))

    def passed(self, highest: np.ndarray) -> np.ndarray:
        """Return how many thresholds each of these statistics reaches."""
        return np.searchsorted(self._bars, np.fmax(highest, -np.inf), side="right")

    def has_alarmed(self, runs: Runs) -> np.ndarray:
        return runs.state[0] >= self._bars[-1]

    def uniform(self, stream: int) -> np.ndarray:
        """Draw a number for each fresh run, which depends only on that run and the stream."""
        seed = [stream, *self._key]
        bits = np.random.PCG64(seed).advance(int(self.fresh.number[0]))
        return np.random.Generator(bits).random(len(self.fresh.number))

    def run(
        self, runs: Runs, changed: bool, limit: Numeric = np.inf, sample_at: Numeric = -1.0
    ) -> tuple[Runs, Passages]:
        """Continue each run until its alarm, or until its length is `limit`."""
        runs = jax.tree.map(np.copy, runs._replace(sampled_at=np.full(len(runs.number), -1.0)))
        limits, samples = (np.full(len(runs.number), each, float) for each in (limit, sample_at))
        is_pool, has_alarmed = self._task.is_pool, self.has_alarmed(runs)
        waiting = np.flatnonzero(~has_alarmed & (is_pool | (runs.length < limits)))
        # A branch may begin after the alarm of its run, which says nothing of its own length.
        alarms = (has_alarmed & (runs.length > 0)).sum()
        pace = Pace(runs.length.sum(), alarms, len(limits) - len(waiting))
        active, found = waiting[:0], []
        while len(active) + len(waiting):
            self._require_affordable(pace, changed)
            entering, waiting = np.split(
                waiting, [_POOL - len(active) if is_pool else len(waiting)]
            )
            active = np.append(active, entering)
            number, state, began, length = take(runs[:4], (..., active))
            passed = self.passed(state[0])
            lanes = Lanes(
                number, state, began, length, limits[active], samples[active], self._bars[passed]
            )
            moved = self._advance(
                lanes, changed, STEPS if is_pool else pace.steps(len(active), _LANES)
            )
            passages = self._passages(moved, passed)
            found.append(passages._replace(run=active[passages.run]))
            ended = take(passages, passages.stop == self.levels)
            moved.length[ended.run] = ended.time
            self._keep(runs, active, moved)
            observations = (moved.length - length).sum()
            self.observations += observations
            pace.add(observations, len(ended.run), len(entering), moved.length.max())
            active = active[(moved.state[0] < self._bars[-1]) & (moved.length < lanes.limit)]
        return runs, Passages.joined(found)

    def _keep(self, runs: Runs, active: np.ndarray, moved: Moved) -> None:
        if np.isnan(moved.state[0]).any():
            raise not_a_number(self._experiment.procedure, "a simulated run")
        runs.state[:, active], runs.length[active] = moved.state, moved.length
        taken = np.flatnonzero(moved.sampled_at >= 0)
        runs.sampled[:, active[taken]] = moved.sampled[:, taken]
        runs.sampled_at[active[taken]] = moved.sampled_at[taken]

    def _advance(self, lanes: Lanes, changed: bool, steps: float) -> Moved:
        count, width = len(lanes.number), self._task.lanes
        rows = -(-count // width)

        def in_rows(column: np.ndarray) -> np.ndarray:
            # A lane that is padding has the limit 0, and so stands still.
            padded = np.zeros((*column.shape[:-1], rows * width))
            padded[..., :count] = column
            return np.moveaxis(padded.reshape(*column.shape[:-1], rows, width), -2, 0)

        def for_each_row(value: np.ndarray) -> np.ndarray | Lookup:
            if np.ndim(value):
                return Lookup(np.zeros(rows), Library([np.asarray(value, float)]))
            return np.full(rows, value)

        self._calls += 1
        shared = self._experiment, self._key, self._calls, changed, self._bars[-1], float(steps)
        leg = Leg._make([*jax.tree.map(for_each_row, shared), jax.tree.map(in_rows, lanes)])
        moved = HOST.map(self._task, leg)
        by_lane = (np.moveaxis(each, 0, -2) for each in moved)
        return Moved(*(each.reshape(*each.shape[:-2], -1)[..., :count] for each in by_lane))

    def _passages(self, moved: Moved, passed: np.ndarray) -> Passages:
        """Return the records of each lane, which had `passed` so many thresholds before."""
        noted = np.flatnonzero(moved.noted_at >= 0)
        highest = moved.noted.T[noted]
        rises = np.c_[np.ones(len(noted), bool), highest[:, 1:] > highest[:, :-1]]
        own, step = np.nonzero(rises & (highest >= self._bars[passed[noted], None]))
        lane, stop = noted[own], self.passed(highest[own, step])
        first = np.where(np.diff(lane, prepend=-1) > 0, passed[lane], np.roll(stop, 1))
        found = Passages(lane, moved.noted_at[lane] + step + 1, first, stop)
        return take(found, (stop > first) & (found.time <= moved.length[lane]))

    def _require_affordable(self, pace: Pace, changed: bool) -> None:
        if fault := pace.fault(self._allowance):
            raise InputError(
                f"runs of {self._experiment.procedure._name} at the threshold "
                f"{self._bars[-1]:.6g}, {'after' if changed else 'before'} the change, are too "
                f"long to simulate: {fault}."
            )


def height_of(experiment: Experiment) -> int:
    """Return the numbers in the state of one run."""
    shapes = jax.tree.map(lambda leaf: np.empty((1, *np.shape(leaf))), experiment)
    return _height_of(Packing.of_rows(shapes))


@functools.lru_cache(maxsize=256)
def _height_of(packing: Packing) -> int:
    def first_states(table: jax.Array, *entries: jax.Array) -> tuple[jax.Array, jax.Array]:
        return packing.unpack(table[0], entries).first_states(jax.random.key(0), 1)

    return 1 + sum(each.shape[0] for each in jax.eval_shape(first_states, *packing.shapes(rows=1)))
