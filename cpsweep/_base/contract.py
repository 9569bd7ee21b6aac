"""Decides which public methods a subclass of `Chart` or `Model` has written, or may inherit.

`Chart` and `Model` declare every method, and most defaults only refuse. A subclass states a method
by overriding it. Some methods say again what another says, as `dynamics` does of `update`. Such a
method is not inherited past a change of the one that it rests on, where it would be wrong.
"""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Any, ClassVar

import jax

from .._errors import InputError, UnstatedError
from .parameters import Parameterised


class Extensible(Parameterised):
    """The base of `Chart` and `Model`, which users subclass."""

    # For each method that says something again, the methods that say it first.
    _rests_on: ClassVar[dict[str, tuple[str, ...]]] = {}
    # Methods that came after users could subclass. A field or a helper of theirs may have the name.
    _added_methods: ClassVar[tuple[str, ...]] = ()
    # The error for each method that is not stated. A class may word some of them itself.
    _refusals: ClassVar[dict[str, str]] = {}

    def __init_subclass__(cls) -> None:
        own = inspect.get_annotations(cls)
        for name in own:
            # A field with the name of a method must not take that for its default.
            if name not in vars(cls) and inspect.isfunction(getattr(cls, name, None)):
                setattr(cls, name, dataclasses.field())
        super().__init_subclass__()
        for name in cls._rests_on:
            if name in vars(cls) or name in own or not _authors(cls, name):
                continue
            authors = _authors(cls, name)
            valid = next((a for a in authors if not _is_outdated(cls, name, a)), authors[-1])
            if valid is not authors[0]:
                setattr(cls, name, vars(valid)[name])
                _authors.cache_clear()

    @property
    def _name(self) -> str:
        return type(self).__name__

    @classmethod
    def _states(cls, method: str) -> bool:
        return _stated(cls, method) is not None

    @classmethod
    def _is_users(cls, method: str) -> bool:
        """Tell whether a method was written outside cpsweep."""
        return not getattr(_stated(cls, method), "__module__", "").startswith("cpsweep.")

    @classmethod
    def _changed_since(cls, source: str, method: str) -> bool:
        """Tell whether a user overrode a parent's `source`, and inherited `method`."""
        (newest, *parents), order = _authors(cls, source), cls.__mro__.index
        is_overridden = cls._states(source) and cls._is_users(source) and len(parents) > 1
        return is_overridden and order(newest) < order(_authors(cls, method)[0])

    def _method(self, name: str) -> Callable[..., Any]:
        """Return a method of the contract, bound. Its errors name it."""
        if self._is_built_in():
            return getattr(self, name)
        bound = _bound(vars(_authors(type(self), name)[0])[name], self)

        def named_in_errors(*arguments: Any) -> Any:
            try:
                return bound(*arguments)
            except jax.errors.JAXTypeError as error:
                raise InputError(
                    f"{self._name}.{name} is given JAX's arrays, so write it with jax.numpy, and "
                    f"with jnp.where in place of if. JAX said: {str(error).splitlines()[0]}"
                ) from error

        return named_in_errors

    def _refusal(self, method: str) -> InputError:
        tables = (vars(each).get("_refusals", {}) for each in type(self).__mro__)
        wording = next(own[method] for own in tables if method in own)
        return UnstatedError(wording.format(self._name))


def _find_authors(kind: Any, name: str) -> list[type]:
    """Return the classes that define a method, nearest first. The last one declares it."""
    ancestry = kind.__mro__[: kind.__mro__.index(Extensible)]
    found = [each for each in ancestry if name in vars(each)]
    if name not in kind._added_methods:
        return found
    return [each for each in found if _can_stand_for(vars(each)[name], vars(found[-1])[name])]


_authors: Any = functools.cache(_find_authors)


def _bound(written: Any, instance: object) -> Any:
    return written.__get__(instance, type(instance)) if hasattr(written, "__get__") else written


def _can_stand_for(written: Any, declared: Callable[..., Any]) -> bool:
    _, *arguments = inspect.signature(declared).parameters
    try:
        inspect.signature(_bound(written, object())).bind(*arguments)
    except (AttributeError, TypeError, ValueError):
        return False
    return True


def _stated(kind: type, name: str) -> Any:
    """Return the definition of a method, or None if there is only the default."""
    if not issubclass(kind, Extensible) or not _authors(kind, name):
        return None
    nearest, *_ = authors = _authors(kind, name)
    written = vars(nearest)[name]
    return None if written is vars(authors[-1])[name] else written


def _differs(kind: type, ancestor: type, name: str) -> bool:
    now, then = _stated(kind, name), _stated(ancestor, name)
    return now is not None and then is not None and now is not then


def _is_outdated(kind: Any, name: str, author: type) -> bool:
    return any(_differs(kind, author, source) for source in kind._rests_on[name])
