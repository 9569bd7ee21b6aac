"""What a measure gives."""

from typing import Any, NamedTuple

from jax import Array


class Reading(NamedTuple):
    # A number, or a named tuple of them.
    values: Any
    # A relative error that comparing two resolutions would not reveal.
    doubt: Array
