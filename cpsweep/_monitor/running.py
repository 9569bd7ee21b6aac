"""Running a chart over recorded observations, with the recursion that `simulate` uses.

Streams go to the device in blocks of a fixed shape, so no length of data compiles again.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._base.arrays import Numbers, take
from .._models.atoms import TIE
from .._models.base import Model
from .._procedures import running
from .._procedures.chart import Chart
from .._procedures.display import Row

# Streams and observations in one call of the device. Smaller jobs get a few smaller shapes.
_MOST_STREAMS, _BLOCK = 256, 1024


class Design(NamedTuple):
    """A chart, its model and its threshold. Each leaf has a value for each stream."""

    procedure: Chart
    model: Model
    threshold: Numbers
    # Of an observation in control, in the data's units.
    centre: Numbers
    deviation: Numbers


class StreamState(NamedTuple):
    """The state of the streams between two rows. They are along the last axis."""

    statistic: Any
    # For each side, where its present excursion from 0 began; NaN after a restart.
    began: Any
    restarts: Any


class Output(NamedTuple):
    """What a run shows, by stream and time."""

    statistic: Any
    # Along a first axis, a two-sided CUSUM's sides. For any other chart it is empty.
    sums: Any
    limit: Any
    side: Any
    change_point: Any


class Recorded(NamedTuple):
    """The data, by stream and time."""

    values: np.ndarray
    # What differs from row to row: the centre, the deviation, a case's risk, or the model's fields.
    by_row: dict[str, np.ndarray]
    # As `Process.observation`.
    as_observation: Callable[[Model, Array, dict[str, Array]], Any]


def first_state(design: Design, starts: np.ndarray | None, x: np.ndarray) -> StreamState:
    """Return the state before any row, for inputs with the shape of `x`."""
    count, sides = len(design.threshold), max(design.procedure._display().page_sums, 1)
    restarts = np.zeros(count)
    statistic = _all_fresh(design.procedure, starts, np.arange(count), restarts, x)
    return StreamState(np.asarray(statistic), np.full((sides, count), np.nan), restarts)


def run(
    design: Design,
    starts: np.ndarray | None,
    state: StreamState,
    data: Recorded,
    first: np.ndarray,
    offset: np.ndarray,
) -> tuple[Output, StreamState]:
    """Run each stream from its `first` observation. Its positions count from its `offset`.

    `starts` is a sample of the statistic's first values, if those are random.
    """
    values, by_row, as_observation = data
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
            now, output = _advance(
                as_observation, own, starts, streams, now, (block, known, places)
            )
            for whole, part in zip(found, output, strict=True):
                if (target := whole[..., rows, times]).size:
                    by_stream = np.moveaxis(np.asarray(part), 0, -1)
                    target[...] = by_stream[..., :kept, : target.shape[-1]]
        for whole, part in zip(state, now, strict=True):
            whole[..., rows] = np.asarray(part)[..., :kept]
    if not (design.procedure._is_built_in() and design.model._is_built_in()):
        is_read = ~np.isnan(values) & (np.arange(length) >= first[:, None])
        if (is_lost := is_read & np.isnan(found.statistic)).any():
            raise running.not_a_number(design.procedure, f"the value {values[is_lost][0]:.8g}")
    return found, state


def _room_for(design: Design, state: StreamState, length: int, offset: int) -> Output:
    """Allocate the output.

    What never changes gets one column. A large job's sides, which are for show, get 7 digits.
    """
    (sides, count), display = state.began.shape, design.procedure._display()
    for_sides = np.float32 if count * length > 4_000_000 else np.float64
    for_positions = np.float32 if offset + length <= 2**24 else np.float64
    return Output(
        np.empty((count, length)),
        np.empty((2 * (sides == 2), count, length), for_sides),
        np.empty((count, length if display.has_moving_limit else 1)),
        np.empty((count, length), np.int8),
        np.full((count, length if display.page_sums else 1), np.nan, for_positions),
    )


def _padded(block: np.ndarray) -> np.ndarray:
    """Return a block with time first, padded with missing values, which change nothing."""
    padding = [(0, _BLOCK - block.shape[1])] + [(0, 0)] * (block.ndim - 1)
    return np.pad(block.swapaxes(0, 1), padding, constant_values=np.nan)


def _fresh(procedure: Chart, starts: Array | None, stream: Array, restarts: Array, x: Any) -> Array:
    if starts is None:
        return running.first_state(procedure, x)
    return starts[(7919 * stream + restarts.astype(int)) % len(starts)][None]


_all_fresh = jax.jit(jax.vmap(_fresh, (0, None, 0, 0, None), out_axes=-1))


@functools.partial(jax.jit, static_argnums=0)
def _advance(
    as_observation: Callable[..., Any],
    design: Design,
    starts: Array | None,
    streams: Array,
    state: StreamState,
    block: Any,
) -> tuple[StreamState, Output]:
    def observe(
        design: Design, stream: Array, state: StreamState, now: Any
    ) -> tuple[StreamState, Output]:
        (procedure, model, threshold, *_), (value, known, position) = design, now
        centre, deviation = (known.get(n, getattr(design, n)) for n in ("centre", "deviation"))
        fields = {name: known[name] for name in model._number_names() if name in known}
        model, display = model._replace(**fields) if fields else model, procedure._display()
        observation = as_observation(model, (value - centre) / deviation, known)
        x = procedure._input(model, observation)
        before, after, statistic = running.advance(procedure, state.statistic, x)
        is_seen = ~jnp.isnan(value)
        alarms = is_seen & running.reaches(statistic, jnp.asarray(threshold))
        shown = display.readout(model, Row(observation, before, after), jnp.asarray(threshold))
        began = jnp.where(jnp.isnan(state.began), position, state.began)
        change_point = jnp.where(shown.leader, began[-1], began[0])
        output = Output(
            jnp.where(is_seen, shown.sums.max(), np.nan),
            jnp.where(is_seen, shown.sums, np.nan),
            shown.limit,
            jnp.where(alarms, shown.side, 0).astype(np.int8),
            jnp.where(alarms & (display.page_sums > 0), change_point, np.nan),
        )
        restarts = state.restarts + alarms
        fresh = _fresh(procedure, starts, stream, restarts, x)
        onward = jnp.where(alarms, fresh, running.flat(after))
        later = StreamState(
            onward, jnp.where(alarms | (shown.sums <= TIE), np.nan, began), restarts
        )
        return jax.tree.map(lambda new, old: jnp.where(is_seen, new, old), later, state), output

    each_stream = jax.vmap(observe, (0, 0, -1, 0), out_axes=-1)
    return jax.lax.scan(functools.partial(each_stream, design, streams), state, block)
