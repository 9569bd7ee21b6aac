"""Loops whose count is data, written once for both kinds of device.

A GPU cannot end such a loop by itself: at each test it stands idle while the host reads the answer.
So there a loop takes a `stride` of steps between tests, and a row that is done keeps its state. A
CPU tests after every step. Both give the same numbers.
"""

import contextlib
import functools
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from .arrays import Tree, choose


class _Platform(NamedTuple):
    is_gpu: bool = False
    # Called from the running program at each test, with the loop's name and the answer.
    note_test: Callable[[str, Any], None] | None = None


_target: ContextVar[_Platform | None] = ContextVar("target", default=None)


@contextlib.contextmanager
def traced_for(
    platform: str, note_test: Callable[[str, Any], None] | None = None
) -> Iterator[None]:
    token = _target.set(_Platform(platform != "cpu", note_test))
    try:
        yield
    finally:
        _target.reset(token)


def while_loop(
    goes_on: Callable[[Tree], Any],
    step: Callable[[Tree], Tree],
    state: Tree,
    stride: int = 32,
    untested: int = 0,
) -> Tree:
    """Loop as `lax.while_loop` does. A GPU takes `untested` steps before its first test.

    That compiles the step twice, and pays for a short loop that runs inside a long one.
    """
    if not is_for_gpu():
        return lax.while_loop(goes_on, step, state)
    if untested:
        state = bounded_loop(goes_on, step, state, untested)
    return while_any(goes_on, _unless_done(goes_on, step), state, stride)


def counted_loop(
    count: Array,
    step: Callable[[Array, Tree], Tree],
    state: Tree,
    stride: int = 32,
    untested: int = 0,
) -> Tree:
    """Loop as `lax.fori_loop` does from 0, for a `count` that is data."""

    @functools.wraps(step)
    def indexed(now: tuple[Array, Tree]) -> tuple[Array, Tree]:
        return now[0] + 1, step(*now)

    first = jnp.zeros((), int), state
    return while_loop(lambda now: now[0] < count, indexed, first, stride, untested)[1]


def final_turns(
    count: int, step: Callable[[Array, Tree], Tree], state: Tree, skipped: Array | bool
) -> Tree:
    """Take turns 0 to `count` - 1 of a loop, but not the first where that is `skipped`."""
    if skipped is False:
        return lax.fori_loop(0, count, step, state)
    if not is_for_gpu():
        return lax.fori_loop(jnp.asarray(skipped, int), count, step, state)
    return lax.fori_loop(0, count, lambda i, now: choose(i < skipped, now, step(i, now)), state)


def bounded_loop(
    goes_on: Callable[[Tree], Any], step: Callable[[Tree], Tree], state: Tree, most: int
) -> Tree:
    """Run a loop that may be cut short after `most` steps. A GPU takes those, and never tests."""
    if not is_for_gpu():
        return lax.while_loop(goes_on, step, state)
    return _repeated(_unless_done(goes_on, step), most, state)


def while_any(
    goes_on: Callable[[Tree], Any], step: Callable[[Tree], Tree], state: Tree, stride: int
) -> Tree:
    """Step every row of a batch until none goes on. A further step must do a row no harm.

    That spares the copy of the whole state that `vmap` makes at each step to keep finished rows.
    """
    is_gpu, note_test = _target.get() or _Platform()
    name = f"loop.{step.__module__}.{step.__name__}"

    def test(state: Tree) -> Array:
        answer = _in_any_row(goes_on(state))
        if note_test:
            jax.debug.callback(functools.partial(note_test, name), answer)
        return answer

    with jax.named_scope(name):
        steps = functools.partial(_repeated, step, stride if is_gpu else 1)
        return lax.while_loop(test, steps, state)


def is_for_gpu() -> bool:
    return (_target.get() or _Platform()).is_gpu


def _unless_done(
    goes_on: Callable[[Tree], Any], step: Callable[[Tree], Tree]
) -> Callable[[Tree], Tree]:
    return functools.wraps(step)(lambda state: choose(goes_on(state), step(state), state))


def _repeated(step: Callable[[Tree], Tree], count: int, state: Tree) -> Tree:
    return step(state) if count == 1 else lax.fori_loop(0, count, lambda _, now: step(now), state)


@jax.custom_batching.custom_vmap
def _in_any_row(answer: Array) -> Array:
    return answer


@_in_any_row.def_vmap
def _over_rows(rows: int, is_batched: list[bool], answers: Array) -> tuple[Array, bool]:
    return _in_any_row(answers.any()), False
