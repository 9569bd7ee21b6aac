"""SciPy's random variables, such as `stats.Normal()` or a `Mixture`, called like its families."""

import copyreg
import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._errors import InputError

_NEW_NAMES = {"sf": "ccdf", "ppf": "icdf", "std": "standard_deviation"}


def is_variable(given: Any) -> bool:
    return hasattr(given, "iccdf")


@dataclass(frozen=True)
class VariableFamily:
    """A random variable; or with `shapes`, the class that makes one from those parameters."""

    source: Any
    name: str
    shapes: str = ""

    @staticmethod
    def of(name: str, given: Any) -> tuple["VariableFamily", dict[str, np.ndarray]]:
        """Return the family of a caller's variable, and its parameters. `name` is for errors."""
        _keep_normals_whole()
        # SciPy does not export its base classes.
        ancestry = {each.__name__ for each in type(given).__mro__}
        parameters, written = _parameters(given), " ".join(str(given).split())
        if isinstance(given, type):
            raise InputError(f"{name} is a whole family; call it, as in stats.{given.__name__}()")
        if "DiscreteDistribution" in ancestry:
            raise discrete(name, written)
        if not np.ndim(given.support()[0]):
            return VariableFamily(given, written), {}
        if "TransformedDistribution" in ancestry or not parameters:
            raise InputError(
                f"{name} is a transformed distribution with arrays in it, {written:.80}; give one "
                "at a time, or a frozen family such as stats.norm([0.5, 1])"
            )
        family = VariableFamily(type(given), written.partition("(")[0], ", ".join(parameters))
        return family, {key: np.asarray(value, float) for key, value in parameters.items()}

    def call(self, method: str, x: Any, shapes: tuple[float, ...], loc: float, scale: float) -> Any:
        """Call a method by its older name on a tuple of arguments, after moving the variable."""
        variable = self.source
        if self.shapes:
            variable = variable(**dict(zip(self.shapes.split(", "), shapes, strict=True)))
        own = getattr(variable, _NEW_NAMES.get(method, method))
        if method in ("cdf", "sf", "logpdf"):
            return own((x[0] - loc) / scale) - (np.log(scale) if method == "logpdf" else 0)
        return scale * np.asarray(own(*map(np.asarray, x))) + (0 if method == "std" else loc)


def _parameters(variable: Any) -> dict[str, Any]:
    """Return its parameters as they were given, or none if SciPy has moved that private field."""
    return getattr(variable, "_original_parameters", {})


@functools.cache
def _keep_normals_whole() -> None:
    """Let a `Normal` be pickled, as for Dask. By itself it comes back as the standard normal."""
    from scipy import stats

    def reduced(normal: Any) -> tuple[Any, tuple[()]]:
        parameters = _parameters(normal) or {"mu": normal.mu, "sigma": normal.sigma}
        return functools.partial(stats.Normal, **parameters), ()

    copyreg.pickle(stats.Normal, reduced)


def discrete(name: str, written: str) -> InputError:
    return InputError(
        f"{name} must be continuous, but {written} is discrete; for counts, use Poisson, "
        "Binomial or NegativeBinomial"
    )
