"""The built-in procedures and models by name, as files and the command line give them."""

import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any, NamedTuple, get_args

import numpy as np

from ._errors import InputError, unknown
from ._models.base import Model
from ._models.change import Change
from ._models.counts import Binomial, NegativeBinomial, Poisson
from ._models.gaussian_mean import GaussianMean
from ._models.options import Observed
from ._models.risk_adjusted import RiskAdjusted
from ._models.scale import Exponential, GaussianVariance
from ._models.shapes import Drift, Profile
from ._models.tabulated import frozen
from ._models.varying import Varying
from ._procedures.cusum import Cusum
from ._procedures.detector import Detector
from ._procedures.ewma import Ewma
from ._procedures.observations import Sides
from ._procedures.pollak import ShiryaevRobertsPollak
from ._procedures.shewhart import Shewhart
from ._procedures.shiryaev_roberts import ShiryaevRoberts
from ._procedures.two_sided_cusum import TwoSidedCusum

# Templates: their numeric fields are placeholders.
PROCEDURES: dict[str, Detector] = {
    template._label: template
    for template in (
        Cusum(),
        ShiryaevRoberts(),
        TwoSidedCusum(),
        *(Ewma(1.0, sides) for sides in get_args(Sides)),
        *(Shewhart(sides) for sides in get_args(Sides)),
        ShiryaevRobertsPollak(),
    )
}
MODELS: dict[str, type[Model]] = {
    "gaussian_mean": GaussianMean,
    "gaussian_variance": GaussianVariance,
    "exponential": Exponential,
    "poisson": Poisson,
    "binomial": Binomial,
    "negative_binomial": NegativeBinomial,
    "risk_adjusted": RiskAdjusted,
    "change": Change,
}
distribution_named, distribution_written = frozen.named, frozen.parsed
# Tables of points for these were written before some columns had a meaning.
FIRST_PROCEDURES = ("cusum", "sr", "cusum_two_sided", "ewma", "ewma_upper")
FIRST_FIELDS = ("start", "head_start", "smoothing")
# Stands for a change that nothing depends on. Any model accepts it.
_ANY_CHANGE = 2.0
_FLAGS = {"true": True, "yes": True, "false": False, "no": False}
_ALIASES = {
    "shiryaev_roberts": "sr",
    "shiryaevroberts": "sr",
    "shiryaev_roberts_pollak": "srp",
    "shiryaevrobertspollak": "srp",
    "shewhart_two_sided": "shewhart",
    "two_sided_cusum": "cusum_two_sided",
    "ewma_two_sided": "ewma",
    "bernoulli": "binomial",
    "negativebinomial": "negative_binomial",
    "riskadjusted": "risk_adjusted",
    "θ": "theta",
    "λ": "smoothing",
    "lambda": "smoothing",
    "target_arl": "arl",
    "target_sadd": "sadd",
    "l": "limit",
}


class InTime(NamedTuple):
    """A field of a model that has a value for each row, where a plain list would be an axis."""

    values: np.ndarray


def normalised(name: str) -> str:
    """A name in any letter case and with any word separator, as cpsweep spells it."""
    name = re.sub(r"[\s_\-–]+", "_", name.strip().lower())
    return _ALIASES.get(name, name)


def procedure_labelled(label: str) -> Detector | None:
    """The built-in procedure behind a label in a Dataset, if there is one."""
    return PROCEDURES.get(label.partition("(")[0])


def procedure_named(name: Any, settings: Mapping[str, Any] = {}) -> Detector:
    key = normalised(str(name))
    if key not in PROCEDURES:
        raise unknown("procedure", name, PROCEDURES)
    return with_settings(PROCEDURES[key], settings)


def with_settings(template: Detector, settings: Mapping[str, Any]) -> Detector:
    if "sides" in settings:
        template = _with_sides(template, settings["sides"])
    for name, value in settings.items():
        if name == "sides":
            continue
        if name not in template._settings:
            raise InputError(f"{template._label} has no {name}; leave it out")
        if isinstance(value, str) and isinstance(getattr(template, name), str | bool):
            value = _FLAGS.get(normalised(value), normalised(value))
        template = template._replace(**{name: value})
    return template


def _with_sides(template: Detector, sides: Any) -> Detector:
    choice, choices = normalised(str(sides)).removesuffix("_sided"), ["one", *get_args(Sides)]
    if choice not in choices:
        raise unknown("sides", sides, choices)
    has = "two" if template._sides == "two" else getattr(template, "sides", "upper")
    if choice in (has, template._sides):
        return template
    if has == "two" and "sides" in template._settings:
        return template._replace(sides="upper" if choice == "one" else choice)
    if choice == "two" and f"{template._label}_two_sided" in PROCEDURES:
        return PROCEDURES[f"{template._label}_two_sided"]
    falls = ", and give the model a fall" if choice == "lower" and template._uses_likelihood else ""
    raise InputError(f"{template._label} cannot have sides = {sides!r}; leave sides out{falls}")


def model_named(name: Any, given: Collection[str] = ()) -> type[Model]:
    """The model of that name; with None, the one that has most of the parameters `given`."""
    if name is None:
        return max(
            MODELS.values(), key=lambda kind: len({*model_keys(kind), *kind._settings} & {*given})
        )
    if normalised(str(name)) not in MODELS:
        raise unknown("model", name, MODELS)
    return MODELS[normalised(str(name))]


def procedure_keys(procedure: Detector) -> list[str]:
    has_head_start = procedure._tabular and "start" in procedure._number_names()
    return procedure._number_names() + ["head_start"] * has_head_start


def all_procedure_keys() -> list[str]:
    return list(dict.fromkeys(key for each in PROCEDURES.values() for key in procedure_keys(each)))


def all_settings() -> list[str]:
    return list(dict.fromkeys(name for each in PROCEDURES.values() for name in each._settings))


def model_keys(kind: type[Model]) -> list[str]:
    return kind._number_names() + ["k"] * hasattr(kind, "from_k")


def further_keys(kind: type[Model]) -> list[str]:
    """Those that a table of points has no columns for."""
    shapes = ["drift", "profile"] * ("actual" in kind._number_names())
    return [*kind._settings, *shapes, *["varying"] * issubclass(kind, Observed)]


def with_time(fields: Mapping[str, Any], varying: Collection[str]) -> dict[str, Any]:
    """With any `profile` as `actual`, and the fields that are named in `varying` marked."""
    if len(shapes := [name for name in ("actual", "drift", "profile") if name in fields]) > 1:
        raise InputError(f"give {shapes[0]} or {shapes[1]}, not both")
    lists = [name for name, v in fields.items() if np.size(v) > 1 and name in all_model_keys()]
    for name in varying:
        if "k" in fields:
            raise InputError("a model that varies has no k; give the change itself, such as theta")
        if name not in fields or name not in all_model_keys():
            choices = ", ".join(lists) or "a list of values first"
            raise InputError(f"{name} cannot vary, as it is no list of the model's; give {choices}")
    marked = {n: InTime(np.ravel(v)) if n in varying else v for n, v in fields.items()}
    if "profile" in marked:
        marked["actual"] = Profile(np.ravel(marked.pop("profile")))
    return marked


def fixed_fields(kind: type[Model], fields: Mapping[str, Any]) -> dict[str, Any]:
    """Those that are the same at every point, and are no columns."""
    pairs = fields.items()
    return {n: v for n, v in pairs if n in kind._settings or isinstance(v, Profile | InTime)}


def all_model_keys() -> list[str]:
    return list(dict.fromkeys(key for kind in MODELS.values() for key in model_keys(kind)))


def require_fields(
    owner: str, fields: Iterable[str], keys: list[str], required: list[str], change: str = ""
) -> None:
    """Page's k, if it is one of the `keys`, may stand for the field `change`."""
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


def require_model_fields(
    kind: type[Model], fields: Iterable[str], procedures: Iterable[Detector]
) -> None:
    """Procedures that are built for no particular change let it be left out."""
    name = next(name for name, known in MODELS.items() if known is kind)
    changes, needs_change = kind._change_names(), any(p._uses_likelihood for p in procedures)
    required = [field for field in kind._required_names() if needs_change or field not in changes]
    require_fields(
        name, fields, [*model_keys(kind), *further_keys(kind)], required, "".join(changes)
    )


def placeholder(kind: type[Model], fields: Mapping[str, Any] = {}) -> Model:
    """With those of `fields` that are no columns."""
    return _made(kind, fixed_fields(kind, fields) | ({"drift": 0.0} if "drift" in fields else {}))


def make_model(
    kind: type[Model], fields: Mapping[str, Any], procedures: Iterable[Detector]
) -> Model:
    require_model_fields(kind, fields, procedures)
    return _made(kind, fields)


def _made(kind: Any, given: Mapping[str, Any]) -> Model:
    fields = (
        dict(given)
        if "k" in given
        else dict.fromkeys(kind._required_names(), _ANY_CHANGE) | dict(given)
    )
    if isinstance(fields.get("noise"), tuple):
        raise InputError("only a grid takes several noises; give one")
    if "drift" in fields:
        fields["actual"] = Drift(fields.pop("drift"))
    if not any(isinstance(value, InTime) for value in fields.values()):
        return kind.from_k(**fields) if "k" in fields else kind(**fields)

    def by_row(name: str, value: Any) -> Any:
        if isinstance(value, InTime):
            return value.values
        is_column = name not in kind._settings and not isinstance(value, Drift | Profile)
        return np.asarray(value)[..., None] if is_column else value

    return Varying(kind(**{name: by_row(name, value) for name, value in fields.items()}))
