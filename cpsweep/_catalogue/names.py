"""How names are spelt, and which of them must be given."""

import re
from collections.abc import Iterable

from .._errors import InputError

_ALIASES = {
    "shiryaev_roberts": "sr",
    "shiryaevroberts": "sr",
    "shiryaev_roberts_pollak": "srp",
    "shiryaevrobertspollak": "srp",
    "shewhart_two_sided": "shewhart",
    "two_sided_cusum": "cusum_two_sided",
    "ewma_two_sided": "ewma",
    "multicusum": "multi_cusum",
    "movingaverage": "moving_average",
    "bernoulli": "binomial",
    "negativebinomial": "negative_binomial",
    "multivariatemean": "multivariate_mean",
    "riskadjusted": "risk_adjusted",
    "θ": "theta",
    "λ": "smoothing",
    "lambda": "smoothing",
    "target_arl": "arl",
    "target_sadd": "sadd",
    "l": "limit",
}


def normalised(name: str) -> str:
    """Return a name in any letter case and with any word separator, as cpsweep spells it."""
    name = re.sub(r"[\s_\-–]+", "_", name.strip().lower())
    return _ALIASES.get(name, name)


def require_fields(
    owner: str, fields: Iterable[str], keys: list[str], required: list[str], change: str = ""
) -> None:
    """Raise if a field is unknown or missing.

    Page's k, if among the `keys`, may stand for `change`.
    """
    given, instead = list(fields), {change: "k"} if "k" in keys else {}
    for name in given:
        if name not in keys:
            takes = f"it takes {', '.join(keys)}" if keys else "it takes no parameters"
            raise InputError(f"{owner} has no {name}; {takes}")
    for pair in (*instead.items(), ("start", "head_start")):
        if all(name in given for name in pair):
            raise InputError(f"give {pair[0]} or {pair[1]}, not both")
    for name in required:
        if name not in given and instead.get(name) not in given:
            raise InputError(f"{owner} needs {name}{' (or k)' * (name in instead)}")
