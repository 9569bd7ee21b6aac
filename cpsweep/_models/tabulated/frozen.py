"""A frozen SciPy distribution as data: its family, and the parameters that were given."""

import ast
import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..._base.arrays import as_floats, is_traced
from ..._errors import InputError, unknown
from .random_variable import VariableFamily, discrete, is_variable

_LONGEST_TEXT = 10_000


class FrozenDistribution(Protocol):
    """A SciPy distribution, such as `scipy.stats.t(5)` or `scipy.stats.Normal()`."""

    def logpdf(self, x: Any, /) -> Any: ...


class Member(NamedTuple):
    """One distribution of a family."""

    family: Any
    shapes: tuple[float, ...]
    loc: float
    scale: float

    def __str__(self) -> str:
        given = dict(zip(_shape_names(self.family), self.shapes, strict=True))
        moved = {"loc": self.loc} if self.loc else {}
        return str(
            Frozen(self.family, given | moved | ({} if self.scale == 1 else {"scale": self.scale}))
        )

    def seen_from(self, other: "Member") -> "Member":
        """Return it in the other's standard coordinate, where an edge at `loc` is exactly 0."""
        return self._replace(
            loc=(self.loc - other.loc) / other.scale, scale=self.scale / other.scale
        )

    @property
    def is_scipys(self) -> bool:
        return _is_scipys(self.family)

    def states(self, *methods: str) -> bool:
        """Tell whether its family has any of these methods of its own, and not SciPy's default."""
        from scipy import stats

        def of(kind: type) -> list[Any]:
            return [getattr(kind, f"_{method}", None) for method in methods]

        return of(type(self.family)) != of(stats.rv_continuous)

    def call(self, method: str, *arguments: Any) -> Any:
        with np.errstate(all="ignore"):
            if isinstance(self.family, VariableFamily):
                return self.family.call(method, arguments, *self[1:])
            return getattr(self.family, method)(*arguments, *self.shapes, self.loc, self.scale)

    def each(self, method: str, x: np.ndarray) -> np.ndarray:
        """Call an elementwise method, in parts if need be, with NaN where it raises even so."""
        try:
            return self.call(method, x) if x.size else x
        except (ArithmeticError, TypeError, ValueError):
            # Some families raise far out in a tail, and a user's may take one number at a time.
            if x.size == 1:
                return np.full(x.shape, np.nan)
            halves = np.array_split(x.ravel(), 2)
            return np.concatenate([self.each(method, half) for half in halves]).reshape(x.shape)


@dataclass(frozen=True, eq=False)
class Frozen:
    family: Any
    parameters: Mapping[str, Any]

    def __repr__(self) -> str:
        """Write it as `parsed` reads it."""

        def written(name: str, value: Any) -> str:
            numbers = ", ".join(f"{number:.12g}" for number in np.ravel(value))
            return f"{name}=" * (name in ("loc", "scale")) + (
                f"[{numbers}]" if np.ndim(value) else numbers
            )

        if isinstance(self.family, VariableFamily) and not self.parameters:
            return self.family.name
        arguments = ", ".join(written(*pair) for pair in self.parameters.items())
        return f"{self.family.name or type(self.family).__name__}({arguments})"

    @property
    def identity(self) -> str:
        """Its name in a fingerprint. A family of the caller's own is told by its density."""
        if _is_scipys(self.family):
            return self.family.name
        member = self.member([np.ravel(value)[0] for value in self.parameters.values()])
        densities = member.call("logpdf", member.call("ppf", np.linspace(0.05, 0.95, 7)))
        return hashlib.sha256(densities.astype("<f4").tobytes()).hexdigest()

    def member(self, values: Any) -> Member:
        """Return the distribution with these values for the parameters that were given."""
        numbers = dict(zip(self.parameters, map(float, values), strict=True))
        shapes = tuple(numbers[name] for name in _shape_names(self.family))
        member = Member(self.family, shapes, numbers.get("loc", 0.0), numbers.get("scale", 1.0))
        if not np.isfinite(member[2:]).all() or np.isnan(member.call("support")).any():
            raise InputError(
                f"{member} is no distribution; check its parameters against SciPy's manual"
            )
        return member


def read_frozen(name: str, given: Any) -> Frozen:
    """Check a caller's SciPy distribution, and return it as data. `name` is for errors."""
    if isinstance(given, Frozen):
        return given
    if is_variable(given):
        return Frozen(*VariableFamily.of(name, given))
    from scipy import stats

    family = getattr(given, "dist", given)
    if isinstance(family, stats.rv_discrete):
        raise discrete(name, family.name)
    if not isinstance(family, stats.rv_continuous):
        raise InputError(
            f"{name} must be a frozen continuous SciPy distribution, such as stats.t(5); "
            f"got {given!r:.80}"
        )
    if family is given:
        if not (family.shapes or _is_scipys(family)):
            return Frozen(family, {})
        call = f"{f'stats.{family.name}' if _is_scipys(family) else name}({family.shapes or ''})"
        raise InputError(f"{name} is a whole family; freeze it by calling it, as in {call}")
    if is_traced((given.args, given.kwds)):
        raise InputError(
            f"the parameters of {name} cannot be traced, as SciPy evaluates it; keep them out of "
            "the arguments of jit, vmap or grad"
        )
    # Each frozen distribution has its own copy of the family, which would defeat the cache.
    return _bound(
        getattr(stats, family.name) if _is_scipys(family) else family, given.args, given.kwds
    )


def named(name: str, arguments: Any = (), keywords: Mapping[str, Any] = {}) -> Frozen:
    from scipy import stats

    families = {k: v for k, v in vars(stats).items() if isinstance(v, stats.rv_continuous)}
    if name not in families:
        if isinstance(getattr(stats, name, None), stats.rv_discrete):
            read_frozen("a distribution", getattr(stats, name))
        hint = str(unknown("distribution", name, families)).partition(" Choose from")[0]
        raise InputError(f"{hint} Name a continuous one of scipy.stats, such as norm, t or gamma.")
    return _bound(families[name], arguments, keywords)


def parsed(text: str) -> Frozen:
    """Read a distribution from text like `gamma(4, loc=-2)`. Nothing in the text is run."""
    try:
        node = ast.parse(text.strip()[:_LONGEST_TEXT], mode="eval").body
        call = node if isinstance(node, ast.Call) else ast.Call(node, [], [])
        name = ast.unparse(call.func).removeprefix("scipy.").removeprefix("stats.")
        arguments = [ast.literal_eval(each) for each in call.args]
        keywords = {str(each.arg): ast.literal_eval(each.value) for each in call.keywords}
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        name = ""
    if not name.isidentifier():
        raise InputError(
            f"{text!r:.80} is not a distribution; give a SciPy name and plain numbers, as in "
            "t(5) or gamma(4, loc=-2, scale=0.5)"
        )
    return named(name.lower(), arguments, keywords)


def _bound(family: Any, arguments: Any, keywords: Mapping[str, Any]) -> Frozen:
    shapes = _shape_names(family)
    names = [*shapes, "loc", "scale"]
    given = dict(zip(names, arguments, strict=False))
    # The keys of a file come in lower case.
    spelt = {name.lower(): name for name in names} | {name: name for name in names}
    given |= {spelt.get(name, name): value for name, value in keywords.items()}
    if len(given) != len(arguments) + len(keywords) or not {*shapes} <= {*given} <= {*names}:
        needs = f"{', '.join(shapes)}, and optionally" if shapes else "only"
        got = [*map(repr, arguments), *(f"{name}={value}" for name, value in keywords.items())]
        raise InputError(
            f"{family.name} takes {needs} loc and scale; got {', '.join(got) or 'none':.80}"
        )
    return Frozen(
        family, {n: as_floats(f"{family.name}'s {n}", given[n]) for n in names if n in given}
    )


def _shape_names(family: Any) -> list[str]:
    return (family.shapes or "").replace(",", " ").split()


def _is_scipys(family: Any) -> bool:
    from scipy import stats

    known = getattr(stats, family.name or "", None)
    settings = ("a", "b", "parameterization")
    return type(known) is type(family) and all(
        getattr(known, name, None) == getattr(family, name, None) for name in settings
    )
