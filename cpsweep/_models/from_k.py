"""Making a model of counts or a scale from Page's k, which stays when its other fields change.

The ratio that gives one k may depend on the mean. So such a model differs from one with the same
ratio: a sweep has k for an axis, and `monitor` keeps k when it estimates the mean.
"""

import copy
import dataclasses
import inspect
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np
from jax import Array

from .._base.arrays import ArrayLike, Numbers, Numeric, is_traced, namespace, to_float64
from .._base.labels import labelled_like, warn_if_paired_against_labels
from .._base.rules import Rule, check, common_shape, finite
from .base import Variant
from .shaped import Linear
from .shapes import ActualLike


class GivenK(NamedTuple):
    """A k, and the model's fields when it had that k."""

    # None where only the fields are known.
    k: Any
    fields: dict[str, Any]


class MadeFromK(Linear):
    """A model that may be made from its k. Equality, `dataclasses.replace` and JAX keep that."""

    _keeps_its_k: ClassVar[bool] = True
    # What a k is compared with, in errors.
    _mean_name: ClassVar[str] = "mean count"
    # The log of a ratio that a float can hold, with room to spare.
    _largest_log: ClassVar[float] = 600.0

    if TYPE_CHECKING:
        _given_k: ClassVar[GivenK | None]
    else:
        # Not a field, so that `asdict` and `repr` leave it out. `replace` still passes it on.
        _given_k: dataclasses.InitVar[GivenK | None] = dataclasses.field(default=None, kw_only=True)

    def __init_subclass__(cls) -> None:
        if cls.__post_init__ is not MadeFromK.__post_init__ or "__init__" in vars(cls):
            # A user's own constructor expects no such argument.
            cls.__annotations__ = inspect.get_annotations(cls) | {"_given_k": ClassVar}
        has_own_equality = "__eq__" in vars(cls)
        super().__init_subclass__()
        _, *arguments = inspect.signature(cls.__init__).parameters.values()
        shown = inspect.Signature([each for each in arguments if each.name != "_given_k"])
        cls.__signature__ = shown  # type: ignore[attr-defined]
        if not has_own_equality:
            same_fields = cls.__eq__

            def equals(self: Any, other: Any) -> Any:
                same = same_fields(self, other)
                is_alike = (self._given_k is None) == (getattr(other, "_given_k", None) is None)
                return same if is_alike else False

            cls.__eq__ = equals  # type: ignore[method-assign, assignment]

    def __post_init__(self, given: GivenK | None = None) -> None:
        super().__post_init__()
        if given is None:
            return
        (change,), now = self._change_names(), self._law_fields()
        moved = [name for name, value in now.items() if not _is_same(value, given.fields[name])]
        if change in moved:
            return
        if moved:
            del now[change]
            vars(self).update(vars(self._with_k(self._k_of(given), vars(self)["actual"], **now)))
        else:
            vars(self)["_given_k"] = given

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        # Earlier releases kept k alone.
        if self._given_k is not None and not isinstance(self._given_k, GivenK):
            vars(self)["_given_k"] = GivenK(self._given_k, self._law_fields())

    def _flatten(self) -> tuple[list[tuple[Any, Any]], tuple[Any, ...]]:
        leaves, settings = super()._flatten()
        return leaves, (*settings, self._given_k is not None)

    @classmethod
    def _unflatten(cls, settings: tuple[Any, ...], leaves: Any) -> Self:
        model = super()._unflatten(settings[:-1], leaves)
        if settings[-1]:
            vars(model)["_given_k"] = GivenK(None, model._law_fields())
        return model

    def _replace(self, **changes: object) -> Self:
        """Return it with these fields changed and no others, so not necessarily with its k."""
        plain = copy.copy(self)
        vars(plain).pop("_given_k", None)
        return super(MadeFromK, plain)._replace(**changes)

    def _for_solver(self, reads_log_ratio: bool) -> list[Variant]:
        # One program serves however the model was made.
        model = self if self._given_k is None else self._replace()
        return super(MadeFromK, model)._for_solver(reads_log_ratio)

    def _law_fields(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self._number_names() if name != "actual"}

    def _k_of(self, given: GivenK) -> Any:
        if given.k is not None:
            return given.k
        k, _ = type(self)(**given.fields)._line()
        return k if is_traced(k) else tidied(k)

    def _as_given(self) -> dict[str, Any]:
        if self._given_k is None:
            return self._numbers()
        k, change = ("k", self._k_of(self._given_k)), self._change_names()
        return dict(k if name in change else (name, v) for name, v in self._numbers().items())

    def _made_from(self, arguments: Mapping[str, Any]) -> Self:
        if "k" not in arguments:
            return self._replace(**arguments)
        return self._with_k(**arguments)

    def _at(self, values: Mapping[str, Any]) -> Self:
        model = super()._at(values)
        if "k" not in values:
            return model
        others = {n: v for n, v in model._numbers().items() if n not in self._change_names()}
        return self._made_from(others | {"k": values["k"]})

    def _own_rules(self) -> Iterator[Rule]:
        """Yield the conditions on the law before the change."""
        return iter(())

    @classmethod
    def _with_k(cls, k: ArrayLike, actual: ActualLike = None, **fields: ArrayLike) -> Self:
        given = fields | {"k": k}
        warn_if_paired_against_labels(given.items())
        numbers = {name: to_float64(name, value) for name, value in given.items()}
        shape, traced = common_shape(numbers.items()), is_traced(numbers)
        wanted, xp, (name,) = numbers.pop("k"), namespace(k, numbers), cls._change_names()
        most = cls._largest_log

        def k_at(log_ratio: Numeric) -> Array:
            return cls(**numbers, **{name: xp.exp(log_ratio)})._line()[0]

        def rules() -> Iterator[Rule]:
            plain = cls(**numbers, **{name: 2.0})
            yield from (finite(*pair) for pair in [*numbers.items(), ("k", wanted)])
            yield from plain._own_rules()
            mean, low, high = plain.moments()[0], k_at(-most), k_at(most)
            differs = f"must differ from the {cls._mean_name}, {{:.8g}}: above for a rise, "
            differs += "below for a fall"
            yield Rule("k", wanted, xp.abs(wanted / mean - 1) > 1e-9, differs, (mean,))
            is_inside = xp.greater(wanted, low) & xp.less(wanted, high)
            yield Rule("k", wanted, is_inside, "must be between {:.4g} and {:.4g}", (low, high))

        with np.errstate(all="ignore"):
            valid = check(rules(), traced)
            ratio = xp.where(valid, xp.exp(_inverse(k_at, wanted, most, shape)), np.nan)
        if not traced:
            labelled = next((v for v in given.values() if getattr(v, "shape", ()) == shape), None)
            ratio = labelled_like(labelled, ratio) if shape else float(ratio)
        model = cls(**fields, **{name: ratio, "actual": actual})
        vars(model)["_given_k"] = GivenK(k, model._law_fields())
        return model


def tidied(values: Numbers) -> np.ndarray:
    """Round off the last digits, so that a decimal is itself again after `exp` and `log`."""
    scale = 10.0 ** np.clip(13 - np.floor(np.log10(np.abs(values) + 1e-300)), 0, 22)
    return np.asarray(np.round(values * scale) / scale)


def _is_same(value: Any, other: Any) -> bool:
    return value is other or (not is_traced((value, other)) and np.array_equal(value, other))


def _inverse(
    rising: Callable[[Numeric], Array], value: Numbers, most: float, shape: tuple[int, ...]
) -> Any:
    """Invert a rising function to the last digit, so that a k typed as a decimal keeps its ties."""
    xp = namespace(rising(1.0), value)
    reach = np.arcsinh(most / 1e-6)
    middle = xp.full(shape, 1e-3)
    for _ in range(26):
        reach /= 2
        middle = middle + xp.where(rising(1e-6 * xp.sinh(middle)) < value, reach, -reach)
    x = 1e-6 * xp.sinh(middle)
    # Newton's steps give the root its derivatives too.
    for _ in range(3):
        ends = x + np.reshape([-1, 1], (2,) + (1,) * len(shape)) * (1e-5 * abs(x) + 1e-5)
        low, high = rising(ends)
        x = x - (rising(x) - value) * (ends[1] - ends[0]) / (high - low)
    return x
