"""A change from any continuous SciPy distribution to any other.

The law of log Λ, or for EWMA and Shewhart charts that of the standardised observation, is tabulated
from the densities alone.
"""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from .._base.library import Library, Lookup
from .._base.progress import counted
from .._base.rules import common_shape
from .._errors import InputError
from .base import Model, Sampling, Variant
from .distribution import Law
from .tabulated import laws
from .tabulated.frozen import Frozen, FrozenDistribution, Member, read_frozen
from .tabulated.sketch import moments_of

_REFUSALS = {
    "_page_units": "Change has no k and h; give the threshold. For a limit h on the sum of the log "
    "likelihood ratios, that is exp(h).",
    "_mirrored": "TwoSidedCusum needs GaussianMean, as Change has no mirror image; evaluate a "
    "Cusum for each direction, or give GaussianMean a noise",
    "_score_at": "a CUSUM with Change takes no shewhart limit, as log Λ need not rise with the "
    "observation; leave it out, or give GaussianMean a noise",
    "moments": "monitor does not take Change; use another built-in model",
}
# log Λ that stays under this, at these quantiles of both, is rounding error.
_NO_CHANGE, _COMPARED_AT = 1e-9, np.array([0.001, 0.02, 0.13, 0.31, 0.47, 0.71, 0.89, 0.98, 0.999])


class Change(Model):
    """Observations from `before` turn into observations from `after`.

    Each is a continuous SciPy distribution, such as `stats.weibull_min(2, scale=1.5)` or
    `stats.Normal()`. Their array parameters broadcast. EWMA and Shewhart charts standardise by the
    mean and the deviation of `before`.

    Args:
        before: in control.
        after: the one that the detector is built for.
        actual: the one that really comes; by default `after`.

    Example:
        >>> from scipy import stats
        >>> import cpsweep as cp
        >>> model = cp.Change(stats.beta(2, 1), stats.beta(1, 2))
        >>> print(cp.evaluate(cp.ShiryaevRoberts(), model, threshold=42).arl.round(2))
        99.83
    """

    before: FrozenDistribution
    after: FrozenDistribution
    actual: FrozenDistribution | None = None

    _settings: ClassVar[tuple[str, ...]] = ("before", "after", "actual")
    _distributions: ClassVar[tuple[str, ...]] = _settings
    _refusals: ClassVar[dict[str, str]] = _REFUSALS

    def __post_init__(self) -> None:
        self._frozen()

    def __repr__(self) -> str:
        return f"Change({', '.join(f'{role}={each}' for role, each in self._frozen().items())})"

    def _frozen(self) -> dict[str, Frozen]:
        roles = self._settings[: 2 if self.actual is None else 3]
        return {role: read_frozen(role, getattr(self, role)) for role in roles}

    def _for_solver(self, reads_log_ratio: bool) -> list[Variant]:
        frozen, (distinct, which) = self._frozen(), _distinct_rows(self._axes())
        ends = np.cumsum([len(each.parameters) for each in frozen.values()])
        sources = [
            _source(
                [
                    each.member(own)
                    for each, own in zip(frozen.values(), np.split(row, ends), strict=False)
                ],
                reads_log_ratio,
            )
            for row in distinct
        ]
        entries = [laws.tabulate(each) for each in counted("Tabulating", sources, len(sources))]
        kinds, variants = np.array([entry.kind for entry in entries]), []
        for kind in dict.fromkeys(entry.kind for entry in entries):
            own = np.flatnonzero(kinds == kind)
            library = Library([entries[i].numbers for i in own], [sources[i] for i in own])
            index = np.searchsorted(own, which).clip(max=len(own) - 1).astype(float)
            model = TabulatedChange(Lookup(index, library), kind)
            variants.append(Variant(model, len(own) == len(kinds) or kinds[which] == kind))
        return variants

    @classmethod
    def _change_names(cls) -> list[str]:
        return []

    def _axis_names(self) -> list[str]:
        return list(self._axes())

    def _axes(self) -> dict[str, Any]:
        pairs = self._frozen().items()
        return {f"{role}_{n}": v for role, each in pairs for n, v in each.parameters.items()}

    def _at(self, values: Mapping[str, Any]) -> "Change":
        def at(role: str, each: Frozen) -> Any:
            own = {n: np.asarray(values.get(f"{role}_{n}", v)) for n, v in each.parameters.items()}
            return Frozen(each.family, own)

        return Change(*(at(*pair) for pair in self._frozen().items()))

    @property
    def _name(self) -> str:
        return f"Change({', '.join(each.family.name or '?' for each in self._frozen().values())})"

    def _identity(self) -> str:
        return repr([each.identity for each in self._frozen().values()])


class TabulatedChange(Model):
    """The form of `Change` that the solver takes.

    It holds the laws that one kind of chart reads.
    """

    entry: Lookup
    kind: laws.Kind

    _settings: ClassVar[tuple[str, ...]] = ("kind",)
    _refusals: ClassVar[dict[str, str]] = _REFUSALS

    def __str__(self) -> str:
        source = self.entry.source
        members = dict.fromkeys([*(source.ratio or ()), *source.members])
        return f"Change({', '.join(map(str, members))})"

    def log_ratio(self, changed: bool) -> Law:
        return laws.law_in(self.kind, self.entry.entry[int(changed)])

    def observation(self, changed: bool) -> Law:
        return self.log_ratio(changed)

    def moments(self) -> tuple[float, float]:
        return 0.0, 1.0

    def _as_designed(self) -> "TabulatedChange":
        return self

    def _for_simulation(self, reads_log_ratio: bool) -> Sampling:
        model = laws.Interpolated(*laws.inverse_of(self.entry.source))
        return Sampling(model, model)


def _distinct_rows(parameters: Mapping[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Return the different sets of parameters, and which of them each point of their grid has.

    It adds one parameter at a time, and so refuses a huge grid without laying it out.
    """
    shape = common_shape(parameters.items())

    def require_few(count: int) -> None:
        if not 0 < count <= laws.MOST_ENTRIES:
            raise InputError(
                f"Change has a grid of {math.prod(shape):,} points with at least {count:,} "
                f"different sets of parameters, and takes 1 to {laws.MOST_ENTRIES:,} sets at a "
                "time; split the grid into parts"
            )

    rows, which = np.zeros((1, 0)), np.zeros((), np.int32)
    for given in parameters.values():
        values, index = np.unique(given, return_inverse=True)
        require_few(len(values))
        pairs = which * len(values) + index.reshape(np.shape(given)).astype(np.int32)
        occurs = np.zeros(len(rows) * len(values), bool)
        occurs[pairs] = True
        require_few(int(occurs.sum()))
        earlier, own = np.divmod(np.flatnonzero(occurs), len(values))
        rows, which = np.c_[rows[earlier], values[own]], (occurs.cumsum(dtype=np.int32) - 1)[pairs]
    return rows, np.broadcast_to(which, shape)


def _source(members: list[Member], reads_log_ratio: bool) -> laws.Tabulation:
    before, after = members[:2]
    x = np.concatenate([member.call("ppf", _COMPARED_AT) for member in (before, after)])
    if np.allclose(before.call("logpdf", x), after.call("logpdf", x), rtol=0, atol=_NO_CHANGE):
        raise InputError(
            f"before and after are the same distribution, {before}; give the change to detect as "
            "after. For data that stay in control, give this one as actual."
        )
    if reads_log_ratio:
        return laws.Tabulation((before, members[-1]), ratio=(before, after))
    mean, deviation = moments_of(before)
    if not np.isfinite([mean, deviation]).all():
        raise InputError(
            f"{before} has no finite standard deviation, which an EWMA or a Shewhart chart "
            "standardises by; use Cusum or ShiryaevRoberts, or give it to GaussianMean as noise"
        )
    return laws.Tabulation((before, members[-1]), units=(mean, deviation))
