"""Running a chart over recorded observations, with the recursion that `simulate` uses.

Streams go to the device in blocks of a fixed shape, so no length of data compiles again.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._base.arrays import Numbers, Numeric, take
from .._base.options import require_option
from .._models.atoms import TIE
from .._models.options import Mirrorable, Monitorable, Observed
from .._procedures.options import Readout, Runnable

# Streams and observations in one call of the device. Smaller jobs get a few smaller shapes.
_MOST_STREAMS, _BLOCK = 256, 1024


class Design(NamedTuple):
    """Each leaf has a value for each stream."""

    procedure: Runnable
    model: Monitorable
    threshold: Numbers
    # Of an observation in control, in the data's units.
    centre: Numbers
    deviation: Numbers


class State(NamedTuple):
    """All that the next observation needs. Streams are the last axis."""

    statistic: Any
    # For each side, where its present excursion from 0 began; NaN after a restart.
    began: Any
    restarts: Any


class Output(NamedTuple):
    """By stream and time."""

    statistic: Any
    # Along a first axis, a two-sided CUSUM's sides. For any other chart it is empty.
    sums: Any
    limit: Any
    side: Any
    change_point: Any


class _Recorded(NamedTuple):
    """A `Sampler` whose draws are given."""

    model: Monitorable
    standardised: Array
    risk: Array | None

    def _draw_standardised(self, key: Array, changed: Array, count: int) -> Array:
        return self.standardised

    def _draw_log_ratio(self, key: Array, changed: Array, count: int) -> Array:
        return self.model._log_ratio_of(self.standardised, self.risk)

    def _log_ratio_at(self, deviations: Numeric) -> Array:
        return require_option(self.model, Observed)._log_ratio_at(deviations)

    def _mirrored(self) -> "_Recorded":
        return self._replace(model=require_option(self.model, Mirrorable)._mirrored())


def first_state(design: Design, starts: np.ndarray | None) -> State:
    count = len(design.threshold)
    sides = 2 if design.procedure._tabular and design.procedure._sides == "two" else 1
    restarts = np.zeros(count)
    statistic = _fresh(design, starts, np.arange(count), restarts)
    return State(np.asarray(statistic), np.full((sides, count), np.nan), restarts)


def run(
    design: Design,
    starts: np.ndarray | None,
    state: State,
    values: np.ndarray,
    by_row: dict[str, np.ndarray],
    first: np.ndarray,
    offset: np.ndarray,
) -> tuple[Output, State]:
    """Each stream from its `first` observation; its positions count from its `offset`.

    `starts` is a sample of the statistic's first values, if those are random. `by_row` has what
    differs from row to row: the centre, the deviation, a case's risk, or fields of the model.
    """
    count, length = values.shape
    batch = min(16 ** int(np.ceil(np.log2(count) / 4)), _MOST_STREAMS)
    state, found = jax.tree.map(np.array, state), _room_for(design, state, length, offset.max())
    for top in range(0, count, batch):
        kept = min(batch, count - top)
        rows, streams = slice(top, top + kept), top + np.arange(batch) % kept
        own, now = take(design, streams), take(state, (..., streams))
        for start in range(0, length, _BLOCK):
            times, positions = slice(start, start + _BLOCK), start + np.arange(_BLOCK)
            known = {name: _padded(each[streams, times]) for name, each in by_row.items()}
            is_watched = positions[:, None] >= first[streams]
            block = np.where(is_watched, _padded(values[streams, times]), np.nan)
            places = positions[:, None] + offset[streams]
            now, output = _advance(own, starts, streams, now, (block, known, places))
            for whole, part in zip(found, output, strict=True):
                if (target := whole[..., rows, times]).size:
                    by_stream = np.moveaxis(np.asarray(part), 0, -1)
                    target[...] = by_stream[..., :kept, : target.shape[-1]]
        for whole, part in zip(state, now, strict=True):
            whole[..., rows] = np.asarray(part)[..., :kept]
    return found, state


def _room_for(design: Design, state: State, length: int, offset: int) -> Output:
    """What never changes gets one column. A large job's sides, which are for show, get 7 digits."""
    (sides, count), procedure = state.began.shape, design.procedure
    for_sides = np.float32 if count * length > 4_000_000 else np.float64
    for_positions = np.float32 if offset + length <= 2**24 else np.float64
    return Output(
        np.empty((count, length)),
        np.empty((2 * (sides == 2), count, length), for_sides),
        np.empty((count, length if procedure._has_moving_limit else 1)),
        np.empty((count, length), np.int8),
        np.full((count, length if procedure._tabular else 1), np.nan, for_positions),
    )


def _padded(block: np.ndarray) -> np.ndarray:
    """With time first. What is missing changes nothing."""
    return np.pad(block.T, ((0, _BLOCK - block.shape[1]), (0, 0)), constant_values=np.nan)


def _fresh(design: Design, starts: Numbers | None, streams: Numbers, restarts: Numbers) -> Numbers:
    if starts is None:
        return design.procedure._first_statistic(len(streams))
    return starts[(7919 * streams + restarts.astype(int)) % len(starts)]


@jax.jit
def _advance(
    design: Design, starts: Array | None, streams: Array, state: State, block: Any
) -> tuple[State, Output]:
    procedure, model, threshold = design.procedure, design.model, jnp.asarray(design.threshold)
    unused = jnp.zeros((), bool)

    def observe(state: State, now: tuple[Array, dict[str, Array], Array]) -> tuple[State, Output]:
        value, known, position = now
        centre, deviation = (known.get(n, getattr(design, n)) for n in ("centre", "deviation"))
        fields = {name: known[name] for name in model._number_names() if name in known}
        own = model._replace(**fields) if fields else model
        source = _Recorded(own, (value - centre) / deviation, known.get("risk"))
        statistic = procedure._observe(state.statistic, source, unused, unused)
        is_seen = ~jnp.isnan(value)
        alarms = is_seen & procedure._alarms(statistic, threshold)
        shown: Readout = procedure._readout(state.statistic, statistic, source, threshold)
        began = jnp.where(jnp.isnan(state.began), position, state.began)
        way = shown.side * (model._direction if procedure._uses_likelihood else 1)
        output = Output(
            jnp.where(is_seen, shown.sums.max(axis=0), np.nan),
            jnp.where(is_seen, shown.sums, np.nan),
            shown.limit,
            jnp.where(alarms, way, 0).astype(np.int8),
            jnp.where(
                alarms & procedure._tabular, jnp.where(shown.side > 0, began[0], began[-1]), np.nan
            ),
        )
        restarts = state.restarts + alarms
        statistic = jnp.where(alarms, _fresh(design, starts, streams, restarts), statistic)
        later = State(statistic, jnp.where(alarms | (shown.sums <= TIE), np.nan, began), restarts)
        return jax.tree.map(lambda new, old: jnp.where(is_seen, new, old), later, state), output

    return jax.lax.scan(observe, state, block)
