"""The base of models and procedures: frozen dataclasses whose numeric fields are pytree leaves."""

import dataclasses
import functools
import inspect
import sys
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Self, dataclass_transform

import jax

from .arrays import ArrayLike, as_floats, is_traced
from .rules import Rule

if TYPE_CHECKING:
    # A field takes a list too, but is an array by the time that anything computes with it.

    class Parameter:
        def __get__(self, instance: object, owner: type) -> jax.Array: ...
        def __set__(self, instance: object, value: ArrayLike) -> None: ...

    class OptionalParameter:
        def __get__(self, instance: object, owner: type) -> jax.Array | None: ...
        def __set__(self, instance: object, value: ArrayLike | None) -> None: ...

else:
    Parameter, OptionalParameter = ArrayLike, ArrayLike | None


def default(value: float | None) -> Any:
    """Return the default of a `Parameter` or an `OptionalParameter`."""
    return value


@dataclass_transform(frozen_default=True)
class Parameterised:
    """Subclasses become frozen dataclasses and pytrees, with no decorator to remember."""

    # Fields that choose a variant, and so are not numbers to broadcast.
    _settings: ClassVar[tuple[str, ...]] = ()
    # Fields that came after the class's first release. Unless they are set, they must show in
    # nothing that a user may have stored, such as a fingerprint.
    _added: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls) -> None:
        if not cls.__module__.startswith("cpsweep."):
            # A user's own fields keep their places among the arguments.
            for name in set(cls._added) - set(inspect.get_annotations(cls)):
                cls.__annotations__ = inspect.get_annotations(cls) | {name: Any}
                setattr(cls, name, dataclasses.field(default=getattr(cls, name), kw_only=True))
        dataclasses.dataclass(frozen=True, repr=False)(cls)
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

    def __repr__(self) -> str:
        def is_shown(field: dataclasses.Field[Any]) -> bool:
            is_default = repr(getattr(self, field.name)) == repr(field.default)
            return field.repr and not (field.name in self._added and is_default)

        shown = (f"{f.name}={getattr(self, f.name)!r}" for f in _fields(type(self)) if is_shown(f))
        return f"{type(self).__qualname__}({', '.join(shown)})"

    @classmethod
    def _is_built_in(cls) -> bool:
        """Tell whether this is one of cpsweep's own classes.

        A user's is checked, and gets no shortcuts.
        """
        module = cls.__module__.startswith("cpsweep.") and sys.modules.get(cls.__module__)
        return getattr(module, cls.__name__, None) is cls

    @classmethod
    def _number_names(cls) -> list[str]:
        return [key.name for key in _keys(cls)]

    @classmethod
    def _required_names(cls) -> list[str]:
        return [field.name for field in _fields(cls) if field.default is dataclasses.MISSING]

    def _numbers(self) -> dict[str, Any]:
        """Return the numeric fields that are set.

        A required one counts even as None, to be refused.
        """
        values = {name: getattr(self, name) for name in self._number_names()}
        required = self._required_names()
        return {name: v for name, v in values.items() if v is not None or name in required}

    def _replace(self, **changes: object) -> Self:
        return dataclasses.replace(self, **changes)  # type: ignore[type-var]

    def _as_given(self) -> dict[str, Any]:
        """Return the numeric arguments that it was made from."""
        return self._numbers()

    def _made_from(self, arguments: Mapping[str, Any]) -> Self:
        """Return one like this, from arguments like those of `_as_given`."""
        return self._replace(**arguments)

    def _rules(self) -> Iterator[Rule]:
        """Yield the conditions on the fields, beyond being finite."""
        return iter(())

    def _flatten(self) -> tuple[list[tuple[Any, Any]], tuple[Any, ...]]:
        keyed = [(key, getattr(self, key.name)) for key in _keys(type(self))]
        return keyed, tuple(getattr(self, name) for name in self._settings)

    @classmethod
    def _unflatten(cls, settings: tuple[Any, ...], leaves: Any) -> Self:
        instance = object.__new__(cls)
        vars(instance).update(zip(cls._number_names(), leaves, strict=True))
        vars(instance).update(zip(cls._settings, settings, strict=True))
        return instance


def _list_keys(kind: Any) -> list[Any]:
    names = [field.name for field in _fields(kind) if field.name not in kind._settings]
    return [jax.tree_util.GetAttrKey(name) for name in names]


# Every pass over a pytree asks for these.
_fields: Callable[[Any], Any] = functools.cache(dataclasses.fields)
_keys: Callable[[Any], list[Any]] = functools.cache(_list_keys)
