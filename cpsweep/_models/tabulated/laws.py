"""The laws of a step before and after the change, as one entry of a library.

They are tables if both can be, and else histograms. That is their kind, and with the number of
edges it decides which programs solve them.
"""

import functools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any, Literal, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._errors import InputError
from ..base import Model
from ..distribution import Law
from .density import Density
from .frozen import Member
from .histogram import BLANK_BINS, Histogram, binned
from .log_ratio import LogRatio
from .sketch import KNOTS, Sketch, landmarks, sketch, sketch_of_observation
from .table import BLANK_FIT, LogOddsFit, TableLaw, fit_observation

Kind: TypeAlias = Literal["smooth", "one edge", "two edges", "rough", "atoms"]
TABLES: tuple[Kind, ...] = ("smooth", "one edge", "two edges")

# Each is tabulated on the host, and kept.
MOST_ENTRIES = 2048
# Stands for an infinite log Λ. It is beyond any threshold.
_INFINITE = 1e3
# An edge is blunt if Nyström's nodes can resolve the density, or if it is of high order.
_RESOLVED_DETAIL, _BLUNT_ORDER = 0.2, 10
# A density with finer detail than this, and no edge to account for it, is rough.
_FINEST_DETAIL = 0.03
# Between two edges, collocation needs each order to be whole or at least this.
_FAINT_ORDER = 3
_LEAST_ATOM = 1e-6
# Of a step's spread. A device takes numbers under 1e-308 for 0.
_LEAST_SPREAD = 1e-250


class Tabulation(NamedTuple):
    """What is tabulated: a function of the observations from each of some distributions."""

    members: tuple[Member, ...]
    # The function is the log of the second density over the first, if these are given.
    ratio: tuple[Member, Member] | None = None
    # Or else the observation, less the first of these, over the second.
    units: tuple[float, float] = (0.0, 1.0)

    def _moves(self, member: Member) -> tuple[float, float]:
        """Return the shift and the scale from what is tabulated to the step."""
        if self.ratio is not None:
            return 0.0, 1.0
        return (member.loc - self.units[0]) / self.units[1], member.scale / self.units[1]

    def _fits(self) -> list[LogOddsFit] | None:
        """Return a table for each member, or None if some member has none."""
        if self.ratio is None:
            return _all_or_none(_fit_of_family(each.seen_from(each)) for each in self.members)
        # A narrow part of the second density could lie between all the nodes of the members.
        _, after = pair = self.ratio
        others = () if after in self.members or after.is_scipys else (after,)
        ratio = functools.cache(lambda member: LogRatio(Density(member), *pair))
        for fit in (LogRatio.fit_as_monotone, LogRatio.fit_through_turn):
            if fits := _all_or_none(fit(ratio(each)) for each in (*self.members, *others)):
                return fits[: len(self.members)]
        return None

    def _sketch(self, member: Member) -> Sketch:
        if self.ratio is None:
            return sketch_of_observation(member)
        density = Density(member)
        # A narrow distribution, or a narrow part of one, could otherwise fall between two nodes.
        x = np.concatenate([landmarks(each) for each in self.ratio])
        also = density.coordinate((x - member.loc) / member.scale)
        return sketch(density, _log_ratio(density, *self.ratio), also)


class TabulatedLaws(NamedTuple):
    kind: Kind
    # A row for each of the source's members.
    numbers: np.ndarray


@functools.lru_cache(maxsize=MOST_ENTRIES)
@np.errstate(all="ignore")
def tabulate(source: Tabulation) -> TabulatedLaws:
    fits = source._fits()
    parts: list[Any]
    if fits and (is_sharp := _sharp_edges(fits)) is not None:
        kind = TABLES[is_sharp.sum()]
        parts = [fit._replace(side=1.0 if is_sharp[0] else -1.0) for fit in fits]
    else:
        parts = [binned(source._sketch(m), both_tails=source.ratio is None) for m in source.members]
        kind = "atoms" if source.ratio and any(map(_has_atom, parts)) else "rough"
    rows = [(*source._moves(m), part) for m, part in zip(source.members, parts, strict=True)]
    for member, (_, scale, part) in zip(source.members, rows, strict=True):
        if not _LEAST_SPREAD < (spread := scale * part.outline.spread) < 1 / _LEAST_SPREAD:
            raise InputError(
                f"{member} has a spread of about {spread:.0e} in the chart's units, which floats "
                "cannot work with; give a scale nearer to 1"
            )
    return TabulatedLaws(
        kind, np.stack([np.concatenate(jax.tree.leaves(row), axis=None) for row in rows])
    )


def law_in(kind: Kind, row: Array) -> TableLaw | Histogram:
    """Return the law that one row of an entry holds."""
    blanks, structure = jax.tree.flatten((0.0, 0.0, BLANK_FIT if kind in TABLES else BLANK_BINS))
    parts = jnp.split(row, np.cumsum([np.size(blank) for blank in blanks])[:-1])
    leaves = (part.reshape(np.shape(blank)) for part, blank in zip(parts, blanks, strict=True))
    shift, scale, part = jax.tree.unflatten(structure, leaves)
    return (
        TableLaw(part, shift, scale, TABLES.index(kind))
        if kind in TABLES
        else Histogram(part, shift, scale, is_discrete=kind == "atoms")
    )


def moved(law: Any, shift: Array, scale: Array) -> Law:
    """Return the law of `shift + scale * Z`."""
    return replace(law, shift=shift + scale * law.shift, scale=scale * law.scale)


@np.errstate(all="ignore")
def inverse_of(source: Tabulation) -> Array:
    """Return probabilities and their quantiles, a row for each member, apart from the tables."""
    rows = []
    for member in source.members:
        (shift, scale), found = source._moves(member), source._sketch(member)
        both = np.stack([found.chances.below, shift + scale * found.values])
        rows.append(np.pad(both, ((0, 0), (0, KNOTS - both.shape[1])), mode="edge"))
    return jnp.asarray(np.stack(rows, axis=1))


class Interpolated(Model):
    """Draws by interpolating quantiles: one row before the change, and one after it."""

    below: Array
    values: Array

    def draw(self, key: Array, runs: int, changed: Array, state: Any) -> tuple[Array, Any]:
        row, uniform = changed.astype(int), jax.random.uniform(key, (runs,))
        return jnp.interp(uniform, self.below[row], self.values[row]), state

    # The values are what a chart reads already.

    def moments(self) -> tuple[float, float]:
        return 0.0, 1.0

    def score(self, x: Array) -> Array:
        return x


@functools.lru_cache(maxsize=64)
def _fit_of_family(standard: Member) -> LogOddsFit | None:
    return fit_observation(Density(standard))


def _all_or_none(fits: Iterable[LogOddsFit | None]) -> list[LogOddsFit] | None:
    found = []
    for fit in fits:
        if fit is None:
            return None
        found.append(fit)
    return found


def _log_ratio(
    density: Density, before: Member, after: Member
) -> Callable[[np.ndarray], np.ndarray]:
    def log_ratio(t: np.ndarray) -> np.ndarray:
        z = density.log_density(after, t) - density.log_density(before, t)
        is_lost = np.isnan(z)
        if (is_lost & (density.height(t) > -30)).sum() > 2:
            x = density.member.loc + density.member.scale * density.observation(t[is_lost])
            raise InputError(
                f"{density.member} reaches {np.median(x):.6g}, where neither {before} nor {after} "
                "does, so log Λ has no value; keep actual within their supports"
            )
        if is_lost.any() and not is_lost.all():
            z[is_lost] = np.interp(
                t[is_lost], t[~is_lost], np.clip(z[~is_lost], -_INFINITE, _INFINITE)
            )
        # Rounded, so that a flat stretch is exactly flat.
        return np.round(np.clip(np.nan_to_num(z), -_INFINITE, _INFINITE), 11)

    return log_ratio


def _sharp_edges(fits: Sequence[LogOddsFit]) -> Any:
    """Tell which ends collocation must follow, or return None if it cannot."""
    orders, details = (
        np.array([fit.orders for fit in fits]),
        np.array([[fit.detail] for fit in fits]),
    )
    own = (orders < _BLUNT_ORDER) & (details < _RESOLVED_DETAIL)
    is_sharp = own.any(axis=0)
    is_rough = (details[:, 0] < _FINEST_DETAIL) & ~own.any(axis=1)
    is_awkward = is_sharp.all() & (orders % 1 > 0) & (orders < _FAINT_ORDER)
    return (
        None
        if is_rough.any() or is_awkward.any() or np.isinf(orders[:, is_sharp]).any()
        else is_sharp
    )


def _has_atom(bins: Any) -> bool:
    is_atom = (np.diff(bins.knots) == 0) & (np.abs(bins.knots[1:]) < _INFINITE)
    return np.diff(bins.below) @ is_atom > _LEAST_ATOM
