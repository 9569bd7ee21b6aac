"""Drawing from a model that moves in time, for runs that are each at a time of their own."""

from typing import NamedTuple

import jax
from jax import Array

from .._models.base import Model, Sampler
from .._models.course import Series, is_series


class Moving(NamedTuple):
    model: Model


def source_of(model: Model) -> Sampler | Moving:
    if model._course() is None:
        return model._sampler()

    # As plain arrays, so that another series of that length compiles nothing.
    def plain(node: object) -> object:
        return Series(node.values) if isinstance(node, Series) else node

    return Moving(jax.tree.map(plain, model, is_leaf=is_series))


def sampler_at(source: Sampler | Moving, began: Array, length: Array) -> Sampler:
    """For runs that `began` after so many observations, and have gone on for `length` more."""
    if not isinstance(source, Moving):
        return source
    course = source.model._course()
    assert course is not None
    return course.at(began + length if course.is_cycle else length)._moving_sampler()
