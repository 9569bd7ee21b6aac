"""The built-in procedures and models by name, as files and the command line give them."""

import re
from collections.abc import Collection, Iterable
from typing import Any

from ._errors import InputError, unknown
from ._models.base import Model
from ._models.gaussian_mean import GaussianMean
from ._models.scale import Exponential, GaussianVariance
from ._procedures.base import Detector
from ._procedures.cusum import Cusum
from ._procedures.ewma import Ewma
from ._procedures.shiryaev_roberts import ShiryaevRoberts
from ._procedures.two_sided_cusum import TwoSidedCusum

# Templates: their numeric fields are placeholders.
PROCEDURES: dict[str, Detector] = {
    template._label: template
    for template in (Cusum(), ShiryaevRoberts(), TwoSidedCusum(), Ewma(1.0), Ewma(1.0, "upper"))
}
MODELS: dict[str, type[Model]] = {
    "gaussian_mean": GaussianMean,
    "gaussian_variance": GaussianVariance,
    "exponential": Exponential,
}
# Stands for a change that nothing depends on. Any model accepts it.
_ANY_CHANGE = 2.0
_ALIASES = {
    "shiryaev_roberts": "sr",
    "shiryaevroberts": "sr",
    "two_sided_cusum": "cusum_two_sided",
    "ewma_two_sided": "ewma",
    "θ": "theta",
    "λ": "smoothing",
    "lambda": "smoothing",
    "target_arl": "arl",
    "l": "limit",
}


def normalised(name: str) -> str:
    """A name in any letter case and with any word separator, as cpsweep spells it."""
    name = re.sub(r"[\s_\-–]+", "_", name.strip().lower())
    return _ALIASES.get(name, name)


def procedure_labelled(label: str) -> Detector | None:
    """The built-in procedure behind a label in a Dataset, if there is one."""
    return PROCEDURES.get(label.partition("(")[0])


def procedure_named(name: Any, sides: Any = None) -> Detector:
    key = normalised(str(name))
    if key not in PROCEDURES:
        raise unknown("procedure", name, PROCEDURES)
    if sides is None:
        return PROCEDURES[key]
    choice = normalised(str(sides))
    if choice not in ("one", "upper", "two"):
        raise unknown("sides", sides, ["one", "upper", "two"])
    if (choice == "two") == (PROCEDURES[key]._sides == "two"):
        return PROCEDURES[key]
    other = {"cusum": "cusum_two_sided", "ewma": "ewma_upper"}.get(key)
    if other is None:
        raise InputError(f"{key} cannot have sides = {sides!r}; leave sides out")
    return PROCEDURES[other]


def model_named(name: Any, given: Collection[str] = ()) -> type[Model]:
    """The model of that name; with None, the one that has most of the parameters `given`."""
    if name is None:
        return max(MODELS.values(), key=lambda kind: len(set(model_keys(kind)) & set(given)))
    if normalised(str(name)) not in MODELS:
        raise unknown("model", name, MODELS)
    return MODELS[normalised(str(name))]


def procedure_keys(procedure: Detector) -> list[str]:
    has_head_start = procedure._tabular and "start" in procedure._number_names()
    return procedure._number_names() + ["head_start"] * has_head_start


def all_procedure_keys() -> list[str]:
    return list(dict.fromkeys(key for each in PROCEDURES.values() for key in procedure_keys(each)))


def model_keys(kind: type[Model]) -> list[str]:
    return kind._number_names() + ["k"] * hasattr(kind, "from_k")


def all_model_keys() -> list[str]:
    return list(dict.fromkeys(key for kind in MODELS.values() for key in model_keys(kind)))


def require_fields(owner: str, fields: Iterable[str], keys: list[str], required: list[str]) -> None:
    given = list(fields)
    for name in given:
        if name not in keys:
            takes = f"it takes {', '.join(keys)}" if keys else "it takes no parameters"
            raise InputError(f"{owner} has no {name}; {takes}")
    for pair in (("theta", "k"), ("start", "head_start")):
        if all(name in given for name in pair):
            raise InputError(f"give {pair[0]} or {pair[1]}, not both")
    for name in required:
        if name not in given and not (name == "theta" and "k" in given):
            raise InputError(f"{owner} needs {name}{' (or k)' * (name == 'theta')}")


def placeholder(kind: type[Model]) -> Model:
    return kind(**dict.fromkeys(kind._required_names(), _ANY_CHANGE))


def make_model(kind: Any, fields: dict[str, Any], procedures: Iterable[Detector]) -> Model:
    """Procedures that are built for no particular change let it be left out."""
    name = next(name for name, known in MODELS.items() if known is kind)
    required = kind._required_names() * any(each._uses_likelihood for each in procedures)
    require_fields(name, fields, model_keys(kind), required)
    return kind.from_k(**fields) if "k" in fields else placeholder(kind)._replace(**fields)
