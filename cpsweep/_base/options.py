"""Asking a procedure or a model for an ability that it may not have.

Each ability is a small base class, an *option*, which a chart or a model inherits to opt in. They
are listed in `_procedures/options.py` and `_models/options.py`.
"""

from typing import Any, TypeVar

from .._errors import InputError

_Option = TypeVar("_Option")


def option(part: object, kind: type[_Option]) -> _Option:
    """The part itself if it has opted in; else the option's defaults."""
    return part if isinstance(part, kind) else kind()


def require_option(part: Any, kind: type[_Option]) -> _Option:
    """For an option with no defaults. A part may word its own refusal, in `_refusals`."""
    if not isinstance(part, kind):
        refusal = getattr(part, "_refusals", {}).get(kind) or vars(kind)["_refusal"]
        raise InputError(refusal.format(getattr(part, "_name", type(part).__name__)))
    return part
