"""A model whose parameters change from row to row, in a cycle that repeats for ever."""

import hashlib
from collections.abc import Mapping
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np

from .._base.arrays import as_floats, namespace
from .._base.parameters import Parameter
from .._base.rules import Mask, Rule, common_shape
from .._errors import InputError
from .base import Model, Variant
from .course import LONGEST, Course, TimeSeries, is_series
from .shaped import Linear

_REFUSALS = {
    "_page_units": "Varying has no k and h, as they change from row to row; give the threshold",
    "moments": "monitor takes no Varying; give it the plain model, and each row's own exposure, "
    "trials, expected or risk",
}
# The axis of a sweep along which whole cycles differ.
_CYCLES = "cycle"


class Varying(Model):
    """A model whose parameters go round a cycle: seasons, denominators or unequal subgroups.

    A run begins at the first row. `sadd` is the delay from a fresh statistic, at the worst row.

    Args:
        model: the last axis of its fields is time, and repeats for ever. Their other axes
            broadcast, so a field that is the same at every row needs a last axis of length 1.

    Example:
        Subgroups of one and of four in turn, in which a shift is 1 and 2 standard errors:

        >>> import cpsweep as cp
        >>> found = cp.evaluate(cp.Shewhart(), cp.Varying(cp.GaussianMean([1, 2])), threshold=3)
        >>> print(found.arl.round(1), found.sadd.round(2))
        370.4 11.12
    """

    model: Model

    _refusals: ClassVar[dict[str, str]] = _REFUSALS

    def __post_init__(self) -> None:
        model = self.model
        if not (isinstance(model, Linear) and model._is_built_in()):
            got = type(model).__name__ if isinstance(model, Model) else f"{model!r:.80}"
            raise InputError(
                "Varying takes GaussianMean, GaussianVariance, Exponential, Poisson, Binomial or "
                f"NegativeBinomial, not {got}; for each case's own risk, give it a Binomial"
            )
        if not model._is_plain:
            raise InputError(
                "Varying goes with no noise, Drift or Profile; give its model a number for actual, "
                "and no noise or autocorrelation"
            )

    @property
    def _is_discrete(self) -> bool:  # type: ignore[override]
        return self.model._is_discrete

    @property
    def _name(self) -> str:
        return f"Varying({self.model._name})"

    @property
    def _has_designed_change(self) -> bool:
        return False

    def _checked(self, *more: Rule) -> tuple["Varying", Mask]:
        model, valid = self.model._checked(*more)
        return Varying(model), valid

    def _for_solver(self, reads_log_ratio: bool) -> list[Variant]:
        model, valid = self.model._checked()
        fields = model._numbers()
        length = (common_shape(fields.items()) or (1,))[-1]
        if not 0 < length <= LONGEST:
            remedy = "give a part of it" if length else "give a value for each row"
            raise InputError(f"the cycle has {length:,} rows, and takes 1 to {LONGEST:,}; {remedy}")
        in_time = {
            name: TimeSeries.of(name, value) if _moves(value) else value.reshape(value.shape[:-1])
            for name, value in fields.items()
        }
        moving = jax.tree.unflatten(jax.tree.structure(model), in_time.values())
        rows = Rows(moving, self._lengths(length))
        return [Variant(rows, namespace(valid).all(valid, axis=-1) if np.ndim(valid) else valid)]

    def _lengths(self, rows: int) -> np.ndarray:
        return np.array(float(rows))

    def _axis_names(self) -> list[str]:
        return [*self.model._number_names(), _CYCLES]

    def _axes(self) -> dict[str, Any]:
        """Return the fields that do not move, and a number for each cycle if there are several."""
        fields = {name: as_floats(name, value) for name, value in self.model._numbers().items()}
        axes = {name: v.reshape(v.shape[:-1]) for name, v in fields.items() if not _moves(v)}
        several = [(name, v[..., 0]) for name, v in fields.items() if _moves(v) and v.ndim > 1]
        if several:
            shape = common_shape(several)
            axes[_CYCLES] = np.arange(float(np.prod(shape))).reshape(shape)
        return axes

    def _at(self, values: Mapping[str, Any]) -> "Varying":
        def at(name: str, field: Any) -> Any:
            if name in values:
                column = np.asarray(values[name])
                # A constant stays one, as the checks pair each of its values with every row.
                return column.flat[:1] if column.size and not np.ptp(column) else column[..., None]
            if np.ndim(field) > 1 and _moves(field):
                return np.asarray(field)[values[_CYCLES].astype(int) % len(field)]
            return field

        fields = {name: at(name, getattr(self.model, name)) for name in self.model._number_names()}
        return Varying(self.model._replace(**fields))

    def _has_change(self, values: Mapping[str, Any]) -> bool:
        moving = {name: v for name, v in self.model._numbers().items() if _moves(v)}
        return self.model._has_change({**values, **moving})

    def _with_no_change(self) -> "Varying":
        return Varying(self.model._with_no_change())

    def _change_names(self) -> list[str]:  # type: ignore[override]
        return self.model._change_names()

    def _identity(self) -> str:
        moving = ((n, as_floats(n, v)) for n, v in self.model._numbers().items() if _moves(v))
        parts = [
            (n, v.shape, hashlib.sha256(v.astype("<f8").tobytes()).hexdigest()) for n, v in moving
        ]
        return repr((self.model._name, parts))


class Ragged(Varying):
    """Cycles of unequal `lengths`, padded to the longest."""

    lengths: Parameter

    def _lengths(self, rows: int) -> np.ndarray:
        return np.asarray(self.lengths, float)


class Rows(Model):
    """The solver's form of `Varying`: each field of `model` that moves is a `TimeSeries`."""

    model: Model
    length: Parameter

    _refusals: ClassVar[dict[str, str]] = _REFUSALS

    def __str__(self) -> str:
        first = jax.tree.map(float, self._row(jnp.zeros(())))
        return f"Varying, whose first of {float(self.length):,.0f} rows is {first}"

    def _named_leaves(self) -> list[tuple[str, Any]]:
        return [*self.model._named_leaves(), ("length", self.length)]

    def _as_designed(self) -> "Rows":
        return Rows(self.model._as_designed(), self.length)

    def _row(self, time: jax.Array) -> Model:
        row = time % self.length
        return jax.tree.map(
            lambda f: f.at(row) if is_series(f) else f, self.model, is_leaf=is_series
        )

    def _course(self) -> Course:
        moving = [field.values for field in self.model._numbers().values() if is_series(field)]
        rows = jnp.arange(float(max(map(len, moving), default=1)))
        # The row whose first moving field is nearest to its mean.
        first = jnp.resize(moving[0], rows.shape) if moving else rows
        is_used = rows < self.length
        typical = jnp.where(is_used, jnp.abs(first - first.mean(where=is_used)), np.inf).argmin()
        return Course(True, self.length, self._row, typical.astype(float), rows % self.length)


def _moves(field: Any) -> bool:
    return np.ndim(field) > 0 and np.shape(field)[-1] != 1
