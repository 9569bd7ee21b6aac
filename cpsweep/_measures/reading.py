"""What reading a chain gives: values, and any error that the discretisation would not show."""

from typing import Any, NamedTuple

from jax import Array


class Reading(NamedTuple):
    # A number, or a named tuple of them.
    values: Any
    # A relative error that comparing two resolutions would not reveal, such as that of an
    # iteration or of a sum that was cut short.
    extra_error: Array
