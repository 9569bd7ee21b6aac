"""The observation or its log Λ, at nodes that follow its bends and the density's jumps and peaks.

A histogram will spread the probability between two nodes evenly between their values. The stretch
that this misplaces most is halved, again and again.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._errors import InputError
from .density import Density, Probabilities
from .frozen import Member

Function = Callable[[np.ndarray], np.ndarray]

KNOTS = 6144
# Of the log density, and the chance that lies beyond.
_DEPTH, UNSEEN = 58.0, 1e-24
# Further from the median than so many spreads, it no longer matters where a step lands.
FAR = 1e3
_MOST_ROUNDS, _FEWEST_A_ROUND = 60, 32
# Under 1, so that the far tails do not take all the nodes.
_TAIL_WEIGHT = 0.9


class Sketch(NamedTuple):
    values: np.ndarray
    chances: Probabilities
    # For each stretch, how far the true mean of its values is above their middle. Any doubt about
    # that adds to its size.
    offsets: np.ndarray
    positions: np.ndarray


def sketch(
    density: Density, function: Function | None = None, also: np.ndarray | None = None
) -> Sketch:
    """Sample a function of positions on the density's axis, or else the observation itself.

    Those of the positions in `also` that have any probability beyond them are nodes too.
    """

    def from_nodes(t: np.ndarray, mends: bool) -> Sketch:
        if also is not None:
            t = np.r_[t, also[(also > t.min()) & (also < t.max())]]
        return _refined(density, function, np.unique(t), mends)

    nodes = density.nodes(_DEPTH)
    found = from_nodes(nodes, mends=False) if np.ptp(nodes) else None
    if not (found and _is_whole(found)):
        again = from_nodes(density.with_outlying(nodes), mends=True)
        if not (found and 10 * _defect(found) + 1e-13 < _defect(again)):
            found = again
    if not _defect(found) < 1e-4:
        remedy = "check it, use milder parameters, or give a class of your own a _cdf"
        if density.member.family.name == "vonmises":
            remedy = "it repeats for ever, so use vonmises_line"
        raise InputError(
            f"the density of {density.member} integrates to {found.chances.total:.6g}, not to 1; "
            f"{remedy}"
        )
    return found


def sketch_of_observation(member: Member) -> Sketch:
    """Return the sketch of an observation in the member's standard coordinate. It is kept."""
    return _kept(member.seen_from(member))


def landmarks(member: Member) -> np.ndarray:
    """Return some observations in every part of a distribution."""
    density = Density(member)
    t = density.bulk() if member.is_scipys else sketch_of_observation(member).positions[::16]
    return member.loc + member.scale * density.observation(t)


@np.errstate(all="ignore")
def moments_of(member: Member) -> tuple[float, float]:
    """Return a distribution's mean and deviation, which may not be finite."""
    standard = member.seen_from(member)
    found = np.array([standard.call("mean"), standard.call("std")], float)
    # SciPy integrates for those that a family does not state, and may miss a narrow part.
    if np.isfinite(found).all() and not (member.is_scipys or member.states("stats", "munp")):
        (_, chances, _, t), density = sketch_of_observation(member), Density(member)
        points, weights = np.polynomial.legendre.leggauss(3)
        inside = t[:-1] + np.diff(t) * (1 + points[:, None]) / 2
        weights = weights[:, None] * (
            np.nan_to_num(np.exp(density.height(inside)), posinf=0) + 1e-300
        )
        x, masses = density.observation(inside), chances.masses * weights / weights.sum(axis=0)
        squares = masses * (x - (mean := np.sum(masses * x))) ** 2
        own = np.array([mean, np.sqrt(squares.sum())])
        # The sketch ends too soon for a heavy tail.
        is_far = np.minimum(chances.below[1:], chances.above[:-1]) < 1e-18
        if (
            squares[:, is_far].sum() < 1e-9 * own[1] ** 2
            and np.abs(own - found).max() > 1e-7 * own[1]
        ):
            found = own
    return member.loc + member.scale * found[0], member.scale * found[1]


@functools.lru_cache(maxsize=64)
def _kept(standard: Member) -> Sketch:
    return sketch(Density(standard))


def _is_whole(found: Sketch) -> bool:
    """Tell whether it has missed nothing that matters, even to an event with the chance 1e-12."""
    return _defect(found) < 1e-9 and found.chances.accuracy.by_depth[12] < 1e-5


def _defect(found: Sketch) -> float:
    return np.nan_to_num(abs(found.chances.total - 1), nan=np.inf)


def _refined(density: Density, function: Function | None, t: np.ndarray, mends: bool) -> Sketch:
    def at(t: np.ndarray) -> np.ndarray:
        values = (function or density.observation)(t)
        return np.stack([t, values, np.nan_to_num(np.exp(density.height(t)), posinf=0)])

    def stretches_between(left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """Return the positions, values and densities at each one's left, middle and right."""
        return np.stack([left, at((left[0] + right[0]) / 2), right], axis=1)

    def masses_of(stretches: np.ndarray) -> np.ndarray:
        return density.masses(stretches[0, 0], stretches[0, 2], mends, splits=0)

    nodes = at(t)
    stretches = stretches_between(nodes[:, :-1], nodes[:, 1:])
    masses = masses_of(stretches)
    error_of = _error_for_a_walk(stretches[1, 1], masses) if function else _error_at_a_limit
    for _ in range(_MOST_ROUNDS):
        urgency = error_of(stretches, masses)
        worst = np.argsort(-urgency)[: KNOTS - 1 - len(masses)]
        is_wanted = (urgency[worst] > urgency.max() / 8) | (np.arange(len(worst)) < _FEWEST_A_ROUND)
        if not len(worst := np.sort(worst[is_wanted & (urgency[worst] > 1e-12)])):
            break
        left, middle, right = stretches[..., worst].swapaxes(0, 1)
        halves = stretches_between(np.c_[left, middle], np.c_[middle, right])
        stretches = _with_halves(stretches, worst, halves)
        masses = _with_halves(masses, worst, masses_of(halves))
    t, values, _ = np.c_[stretches[:, 0], stretches[:, 2, -1]]
    chances = density.probabilities(t, mends)
    return Sketch(values, chances, _offsets(stretches, chances.masses * chances.total), t)


def _with_halves(whole: np.ndarray, places: np.ndarray, halves: np.ndarray) -> np.ndarray:
    """Replace some places of the last axis by two each. All the left `halves` come first."""
    whole[..., places], right = np.split(halves, 2, axis=-1)
    return np.insert(whole, places + 1, right, axis=-1)


def _offsets(stretches: np.ndarray, masses: np.ndarray) -> np.ndarray:
    """Return each stretch's offset by Simpson's rule, enlarged where that rule is in doubt.

    It is so where the density bends sharply, or where the rule misses the true probability.
    """
    t, values, heights = stretches
    weights = heights * np.array([[1], [4], [1]]) * (t[2] - t[0]) / 6
    seen = weights.sum(axis=0)
    offsets = np.nan_to_num(((values - (values[0] + values[2]) / 2) * weights).sum(axis=0) / seen)
    doubt = np.abs(seen - masses) + np.abs(weights[0] - weights[1] / 2 + weights[2])
    share = np.nan_to_num(doubt / np.maximum(seen, masses))
    return offsets + np.copysign(share * np.ptp(values, axis=0), offsets)


def _error_at_a_limit(stretches: np.ndarray, masses: np.ndarray) -> np.ndarray:
    """Return the error of each stretch for a Shewhart chart whose limit lies in it."""
    values = stretches[1]
    tails = np.minimum(np.cumsum(masses), np.cumsum(masses[::-1])[::-1])
    misplaced = masses * np.abs(_offsets(stretches, masses)) / (values[2] - values[0])
    can_split = (values[0] < values[1]) & (values[1] < values[2])
    return np.where(can_split, misplaced / (tails + 1e-16) ** _TAIL_WEIGHT, 0)


def _error_for_a_walk(values: np.ndarray, masses: np.ndarray) -> Callable[..., np.ndarray]:
    """Return a function for each stretch's probability, times the spreads that it is moved by."""
    low, median, high = np.quantile(
        values, [0.05, 0.5, 0.95], weights=masses + 1e-300, method="inverted_cdf"
    )
    spread = high - low or 1

    def error_of(stretches: np.ndarray, masses: np.ndarray) -> np.ndarray:
        within = stretches.copy()
        within[1] = np.clip((within[1] - median) / spread, -FAR, FAR)
        return masses * np.abs(_offsets(within, masses))

    return error_of
