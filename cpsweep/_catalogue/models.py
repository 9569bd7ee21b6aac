"""The built-in models by name, and making one from the fields that a file or a command gives."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .._errors import InputError, unknown
from .._models.base import Model
from .._models.change import Change
from .._models.counts import Binomial, NegativeBinomial, Poisson
from .._models.gaussian_mean import GaussianMean
from .._models.multivariate import MultivariateMean
from .._models.risk_adjusted import RiskAdjusted
from .._models.scale import Exponential, GaussianVariance
from .._models.shaped import Linear, Shapeable
from .._models.shapes import Drift, Profile
from .._models.tabulated import frozen
from .._models.varying import Varying
from .._procedures.chart import Chart
from .names import normalised, require_fields

MODELS: dict[str, type[Model]] = {
    "gaussian_mean": GaussianMean,
    "gaussian_variance": GaussianVariance,
    "exponential": Exponential,
    "poisson": Poisson,
    "binomial": Binomial,
    "negative_binomial": NegativeBinomial,
    "risk_adjusted": RiskAdjusted,
    "change": Change,
    "multivariate_mean": MultivariateMean,
}
# Tables for these were written before a column k had a meaning.
LATER_FROM_K = (GaussianVariance, Exponential)
distribution_named, distribution_written = frozen.named, frozen.parsed
# Stands for a change that nothing depends on. Any model accepts it.
_ANY_CHANGE = 2.0


class InTime(NamedTuple):
    """A field of a model that has a value for each row, where a plain list would be an axis."""

    values: np.ndarray


def model_named(name: Any, given: Collection[str] = ()) -> type[Model]:
    """Return the model of that name; for None, the one that has most of the parameters `given`."""
    if name is None:
        return max(
            MODELS.values(), key=lambda kind: len({*model_keys(kind), *kind._settings} & {*given})
        )
    if normalised(str(name)) not in MODELS:
        raise unknown("model", name, MODELS)
    return MODELS[normalised(str(name))]


def model_keys(kind: type[Model]) -> list[str]:
    return kind._number_names() + ["k"] * hasattr(kind, "from_k")


def all_model_keys() -> list[str]:
    return list(dict.fromkeys(key for kind in MODELS.values() for key in model_keys(kind)))


def further_keys(kind: type[Model]) -> list[str]:
    """Return the model's keys that a table of points has no columns for."""
    shapes = ["drift", "profile"] * issubclass(kind, Shapeable)
    return [*kind._settings, *shapes, *["varying"] * issubclass(kind, Linear)]


def with_time(fields: Mapping[str, Any], varying: Collection[str]) -> dict[str, Any]:
    """Return the fields with any `profile` as `actual`, and those named in `varying` marked."""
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
    """Return the fields that are the same at every point, and are no columns."""
    pairs = fields.items()
    return {n: v for n, v in pairs if n in kind._settings or isinstance(v, Profile | InTime)}


def require_model_fields(
    kind: type[Model], fields: Iterable[str], procedures: Iterable[Chart]
) -> None:
    """Raise if a field is unknown or missing.

    The change may be left out if no chart is built for it.
    """
    name = next(name for name, known in MODELS.items() if known is kind)
    changes, needs_change = kind._change_names(), any(p.reads_log_ratio for p in procedures)
    required = [field for field in kind._required_names() if needs_change or field not in changes]
    require_fields(
        name, fields, [*model_keys(kind), *further_keys(kind)], required, "".join(changes)
    )


def placeholder(kind: type[Model], fields: Mapping[str, Any] = {}) -> Model:
    """Return a model that stands for its kind, with those of `fields` that are no columns."""
    return _made(kind, fixed_fields(kind, fields) | ({"drift": 0.0} if "drift" in fields else {}))


def make_model(kind: type[Model], fields: Mapping[str, Any], procedures: Iterable[Chart]) -> Model:
    require_model_fields(kind, fields, procedures)
    return _made(kind, fields)


def _made(kind: Any, given: Mapping[str, Any]) -> Model:
    fields = {**dict.fromkeys([] if "k" in given else kind._required_names(), _ANY_CHANGE), **given}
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
