"""The base of models and procedures: frozen dataclasses whose numeric fields are pytree leaves."""

import dataclasses
from collections.abc import Iterator
from typing import Any, ClassVar, NamedTuple, Self, dataclass_transform

import jax
import numpy as np

from ._errors import InputError

# What a caller gives (a number, a list, an array, a tracer), and what the core makes of it.
Numeric = Any


class Rule(NamedTuple):
    """An elementwise condition on an argument. It is written with operators, so it also traces."""

    name: str
    value: Numeric
    holds: Numeric
    requirement: str


def as_floats(name: str, value: Numeric) -> np.ndarray:
    """`value` as a float64 array, or an error that names the argument."""
    try:
        array = np.asarray(value)
        if value is not None and array.dtype.kind not in "USbcmM":
            return array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{name} must be a real number or an array of them, got {value!r:.80}")


def is_traced(tree: object) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


@dataclass_transform(frozen_default=True)
class Parameterised:
    """Subclasses become frozen dataclasses and pytrees, with no decorator to remember."""

    # Fields that choose a variant, and so are not numbers to broadcast.
    _settings: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(frozen=True)(cls)
        jax.tree_util.register_pytree_with_keys(cls, cls._flatten, cls._unflatten)

    def __post_init__(self) -> None:
        for name, value in self._numbers().items():
            # JAX would take each item of a list for a leaf of its own.
            if isinstance(value, list | tuple | range):
                array = jax.numpy.asarray(value) if is_traced(value) else as_floats(name, value)
                object.__setattr__(self, name, array)
            # And it would refuse to differentiate a design that holds an integer.
            elif type(value) is int:
                object.__setattr__(self, name, float(as_floats(name, value)))

    @classmethod
    def _number_names(cls) -> list[str]:
        fields = dataclasses.fields(cls)  # type: ignore[arg-type]
        return [field.name for field in fields if field.name not in cls._settings]

    @classmethod
    def _required_names(cls) -> list[str]:
        fields = dataclasses.fields(cls)  # type: ignore[arg-type]
        return [field.name for field in fields if field.default is dataclasses.MISSING]

    def _numbers(self) -> dict[str, Numeric]:
        """The numeric fields that are set. A required one counts even as None, to be refused."""
        values = {name: getattr(self, name) for name in self._number_names()}
        required = self._required_names()
        return {name: v for name, v in values.items() if v is not None or name in required}

    def _replace(self, **changes: Numeric) -> Self:
        return dataclasses.replace(self, **changes)  # type: ignore[type-var]

    def _rules(self) -> Iterator[Rule]:
        """Conditions on the fields, beyond being finite."""
        return iter(())

    def _flatten(self) -> tuple[list[tuple[Any, Numeric]], tuple[Any, ...]]:
        keyed = [(jax.tree_util.GetAttrKey(n), getattr(self, n)) for n in self._number_names()]
        return keyed, tuple(getattr(self, name) for name in self._settings)

    @classmethod
    def _unflatten(cls, settings: tuple[Any, ...], leaves: Any) -> Self:
        instance = object.__new__(cls)
        names = [*cls._number_names(), *cls._settings]
        for name, value in zip(names, [*leaves, *settings], strict=True):
            object.__setattr__(instance, name, value)
        return instance
