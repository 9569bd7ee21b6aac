"""Designs that the equations solve, with those equations hidden so that they are simulated."""

import dataclasses
import functools

import jax
import numpy as np

import cpsweep as cp

from . import random_counts, random_designs

KINDS = {
    name: (random_designs.KINDS | random_counts.EXACT)[name]
    for name in (
        "Shiryaev",
        "two-sided CUSUM",
        "CUSUM, Shewhart limit",
        "EWMA, head start",
        "lower EWMA",
        "variance EWMA, exact limits",
        "Shewhart",
        "Poisson CUSUM, typed k and h",
    )
}
MEASURES = ("arl", "sadd", "stadd")


@functools.cache
def _hiding(kind):
    """A subclass that writes its own update does not inherit `dynamics`."""
    return type(kind.__name__, (kind,), {"update": lambda *given: kind.update(*given)})


def hidden(chart):
    fields = {field.name: getattr(chart, field.name) for field in dataclasses.fields(chart)}
    return _hiding(type(chart))(**fields)


def misses(kind, count, rtol=None, longest=1000):
    """True errors over the stated ones, by measure and design. Long runs are left out."""
    design = KINDS[kind](np.random.default_rng(3), 4 * count).design
    exact = cp.evaluate(*design)
    chosen = np.flatnonzero(np.maximum(exact.arl, exact.sadd) < longest)[:count]
    chart, *others = jax.tree.map(lambda leaf: np.broadcast_to(leaf, 4 * count)[chosen], design)
    found = cp.evaluate(hidden(chart), *others, rtol=rtol)
    assert found.simulated.all()
    assert found.converged.all()
    ratios = [getattr(found, name) / getattr(exact, name)[chosen] for name in MEASURES]
    return abs(np.array(ratios) - 1) / found.error
