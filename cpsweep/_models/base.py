"""The contract of a model: the laws of its data, and how to draw from them.

The equations need a law: that of log Λ, or that of an observation. A simulation needs draws, which
by default invert those laws. `monitor` needs to score and to standardise people's data.
"""

from collections.abc import Callable, Iterator
from typing import Any, ClassVar, NamedTuple, Protocol, Self

import jax
import jax.numpy as jnp
from jax import Array

from .._base.arrays import Numbers, Numeric, is_traced, namespace, to_float64
from .._base.contract import Extensible
from .._base.rules import Mask, Rule, check, common_shape, finite
from .._errors import InputError
from .columns import Sweepable
from .course import Course, is_nested
from .distribution import Law


class Variant(NamedTuple):
    """A model as the solver takes it, and the points of the grid that it holds for."""

    model: "Model"
    where: Mask = True


class Sampling(NamedTuple):
    """The model that draws a simulation's observations, and the one by which a chart reads them."""

    source: "Model"
    reader: "Model"


class Model(Sweepable, Extensible):
    """The base of all models: how the observations are distributed before and after the change.

    To add one, subclass this and annotate its parameters as in a dataclass. `log_ratio` is enough
    for CUSUM and Shiryaev-Roberts. EWMA and Shewhart charts need `observation` and `moments`, and
    `monitor` needs `moments` and `score`. Models are frozen pytrees, and their numeric fields
    broadcast. Inside these methods each field is a JAX scalar.

    Example:
        A Gaussian shift, written out:

        >>> from jax.scipy.stats import norm
        >>> import cpsweep as cp
        >>> class Shift(cp.Model):
        ...     theta: float
        ...
        ...     def log_ratio(self, changed):
        ...         mean = self.theta**2 / (2 if changed else -2)
        ...         return cp.Distribution(
        ...             cdf=lambda z: norm.cdf(z, mean, self.theta),
        ...             sf=lambda z: norm.sf(z, mean, self.theta),
        ...         )
        >>> print(cp.evaluate(cp.Cusum(), Shift(1.0), threshold=9.32).arl.round(4))
        50.4256
    """

    _rests_on: ClassVar[dict[str, tuple[str, ...]]] = {
        "log_ratio": ("observation", "score", "draw"),
        "observation": ("draw",),
        "draw": ("observation",),
        "_for_simulation": ("log_ratio", "observation", "moments", "score", "draw"),
        **dict.fromkeys(["_direction", "_score_at", "_page_units", "_mirrored"], ("score",)),
    }
    _added_methods: ClassVar[tuple[str, ...]] = ("observation", "moments", "score", "init", "draw")
    _refusals: ClassVar[dict[str, str]] = {
        "log_ratio": "{} has no log_ratio(self, changed) for its own data; write one that returns "
        "a cpsweep.Distribution, or write draw and score",
        "observation": "this chart needs the observations, but {} describes only log Λ, or only "
        "draws them; write its observation(self, changed), or use Cusum or ShiryaevRoberts",
        "moments": "{} has no moments(self), so its observations have no units, or it describes "
        "only log Λ; write one that returns their mean and standard deviation in control",
        "score": "{} has no score(self, x); write one that returns log Λ of the observation x",
        "_dimension_and_distance": "a VectorWalk needs a MultivariateMean, not {}; for one "
        "variable, return a RandomWalk",
        "_page_units": "{} has no k and h; give the threshold itself",
        "_mirrored": "TwoSidedCusum needs GaussianMean, as {} has no mirror image; evaluate a "
        "Cusum for each direction",
        "_score_at": "a CUSUM with {} takes no shewhart limit, as log Λ need not rise with the "
        "observation; leave it out",
    }

    # Whether an observation is known to be a vector.
    _is_multivariate: ClassVar[bool] = False

    def log_ratio(self, changed: bool) -> Law:
        """Return the law of one observation's log likelihood ratio, log Λ.

        Args:
            changed: a Python bool, which is true for an observation after the change.

        Returns:
            A `Distribution`.
        """
        raise self._refusal("log_ratio")

    def observation(self, changed: bool) -> Law:
        """Return the law of one observation, in the data's units.

        Args:
            changed: as for `log_ratio`.

        Returns:
            A `Distribution`.
        """
        raise self._refusal("observation")

    def moments(self) -> tuple[Numeric, Numeric]:
        """Return the mean and the standard deviation of an observation before the change."""
        raise self._refusal("moments")

    def score(self, x: Any) -> Array:
        """Return log Λ of one observation.

        Args:
            x: in the data's units.
        """
        raise self._refusal("score")

    def init(self, key: Array, runs: int) -> Any:
        """Return the first state of the data, for a model whose observations depend on the past.

        Such a model has no equations, so its measures are simulated.

        Args:
            key, runs: as for `draw`.

        Returns:
            A pytree of arrays, each with a first axis of length `runs`. By default None.
        """
        return None

    def draw(self, key: Array, runs: int, changed: Array, state: Any) -> tuple[Any, Any]:
        """Draw the next observation of each of many runs. By default, invert `observation`.

        Args:
            key: a JAX random key.
            runs: their number, a Python int.
            changed: a JAX bool, for `jnp.where`.
            state: from `init`, or from the last draw.

        Returns:
            The observations, along a first axis; and the next state.
        """
        before, after = (self._law("observation", each) for each in (False, True))
        return before.unless(changed, after).quantile(*_ranks(key, runs)), state

    def standardised(self, changed: bool) -> Law:
        """Return the law of an observation less its in-control mean, over its deviation.

        That is the x of a chart's `update`. It follows from `observation` and `moments`.

        Args:
            changed: as for `log_ratio`.
        """
        return self._law("observation", changed).standardised(*self._moments())

    def _law(self, method: str, changed: bool) -> Law:
        if not isinstance(law := self._method(method)(changed), Law):
            raise InputError(
                f"{self._name}.{method} must return a cpsweep.Distribution, got {law!r:.80}"
            )
        return law

    def _moments(self) -> tuple[Any, Any]:
        if not (isinstance(found := self._method("moments")(), tuple | list) and len(found) == 2):
            raise InputError(
                f"{self._name}.moments must return the mean and the standard deviation, got "
                f"{found!r:.80}"
            )
        return found[0], found[1]

    def _dimension_and_distance(self) -> tuple[Array, Array]:
        """Return the number of variables and the shift, for standard Gaussian vectors."""
        raise self._refusal("_dimension_and_distance")

    # What a CUSUM may ask. Only a model whose log Λ is linear in the observation has all of it.

    def _direction(self) -> Array:
        """Return 1 if the change is a rise in the observations, and -1 if it is a fall."""
        (mean, deviation), score = self._moments(), self._method("score")
        return jnp.sign(score(mean + deviation) - score(mean))

    def _score_at(self, deviations: Numeric) -> Array:
        """Return log Λ at so many deviations from the mean, in the direction of the change."""
        raise self._refusal("_score_at")

    def _page_units(self) -> tuple[Array, Array]:
        """Return Page's reference value k, and log(threshold) per unit of his h."""
        raise self._refusal("_page_units")

    def _k_and_h(self, threshold: Numbers) -> tuple[Numbers, Numbers]:
        k, unit = self._page_units()
        xp = namespace(k, threshold)
        h = xp.asarray(xp.log(threshold) / unit)
        return xp.full(h.shape, k), h

    def _as_calibrated(self, threshold: Numbers) -> Numbers:
        """Return a CUSUM's calibrated threshold, with the derivative that its h implies."""
        return threshold

    def _mirrored(self) -> Self:
        """Return the model for the opposite change, on the same data."""
        raise self._refusal("_mirrored")

    @property
    def _is_symmetric(self) -> bool:
        """Whether its mirror image has the same law of log Λ before the change."""
        return False

    @property
    def _has_mirrored_steps(self) -> bool:
        """Whether log Λ after the change is distributed as -log Λ before it."""
        return False

    def _renewal_constant(self) -> Array:
        """Estimate E[exp(-overshoot)] of log Λ over a far threshold, for a first guess."""
        return jnp.exp(-0.583 * jnp.minimum(self.log_ratio(False).outline.spread, 3))

    # From a caller's model to the forms that the solver and a simulation take.

    def _checked(self, *more: Rule) -> tuple[Self, Mask]:
        """Return it with its fields as checked arrays, and which traced points are valid."""
        numbers = {name: to_float64(name, value) for name, value in self._numbers().items()}
        given = [*numbers.items(), *((r.name, to_float64(r.name, r.value)) for r in more)]
        common_shape(given)
        model = jax.tree.unflatten(jax.tree.structure(self), numbers.values())
        rules = [*(finite(*pair) for pair in given), *model._rules(), *more]
        return model, check(rules, is_traced((model, [rule.value for rule in more])))

    def _for_solver(self, reads_log_ratio: bool) -> list[Variant]:
        """Return it with a number for each point in every leaf; several, if points differ."""
        return [Variant(self)]

    def _with_own_arrays(self) -> "Model":
        """Return it with whatever a simulation reads from a library as a field of its own."""
        return self

    def _for_simulation(self, reads_log_ratio: bool) -> Sampling:
        """Return what a simulation draws from. Its fields are concrete, unless it moves in time."""
        has_draws = self._states("score") and (self._states("draw") or self._states("observation"))
        is_restated = any(self._changed_since("log_ratio", each) for each in ("score", "draw"))
        model = ByRank(self) if reads_log_ratio and (is_restated or not has_draws) else self
        return Sampling(model, model)

    def _estimated(self) -> "Estimable":
        """Return it as a model whose mean and deviation may come from a baseline, or refuse."""
        raise InputError(
            f"baseline is for GaussianMean, not {self._name}; leave it out, which takes the "
            "in-control parameters as known"
        )

    def _as_designed(self) -> Self:
        """Return it without the change that really happens, which no false alarm depends on."""
        return self._replace(actual=None) if self._is_built_in() else self

    def _in_general_form(self) -> Self:
        """Return it with its defaults written out, so that one program serves with or without."""
        return self

    def _named_leaves(self) -> list[tuple[str, Any]]:
        return [
            (name, leaf)
            for name, field in self._numbers().items()
            for leaf in (jax.tree.leaves(field) if is_nested(field) else [field])
        ]

    # How it moves in time.

    @property
    def _has_state(self) -> bool:
        return self._states("init") and self._states("draw")

    def _course(self) -> Course | None:
        """Return the model at each time, for one point; or None if it does not move."""
        return None

    def _without_shape(self) -> Self:
        """Return it without any drift or profile."""
        return self

    def _drift_rules(self, watches: Callable[["Model"], Numeric]) -> Iterator[Rule]:
        """Yield the conditions on any drift, for a chart that `watches` a side."""
        return iter(())

    def _typical(self) -> "Model":
        """Return a model that does not move, to stand for this one in a guess."""
        course = self._course()
        return self if course is None else course.at(course.typical)


class Estimable(Protocol):
    """A model for which the solver can allow for an estimated mean and deviation."""

    def _misjudged(self, u: Numbers, s: Numbers) -> Model:
        """Return it as seen with the mean estimated as u, towards the change, and the sd as s."""

    def _freedom(self, baseline: Numbers) -> Numbers:
        """Return the degrees of freedom of that deviation."""


class ByRank(Model):
    """Simulates a model from its `log_ratio` alone. An observation is a rank, and if it changed."""

    model: Model
    # A mirror image ranks the same observations the other way round.
    is_reversed: bool = False

    _settings: ClassVar[tuple[str, ...]] = ("is_reversed",)

    def draw(self, key: Array, runs: int, changed: Array, state: Any) -> tuple[Any, Any]:
        return (_ranks(key, runs), jnp.full(runs, changed)), state

    def score(self, x: Any) -> Array:
        ranks, changed = x
        before, after = (self.model._law("log_ratio", each) for each in (False, True))
        below, above = (each[None] for each in ranks[:: -1 if self.is_reversed else 1])
        return before.unless(changed, after).quantile(below, above)[0]

    def _score_at(self, deviations: Numeric) -> Array:
        return self.model._score_at(deviations)

    def _mirrored(self) -> "ByRank":
        return ByRank(self.model._mirrored(), not self.is_reversed)


def _ranks(key: Array, runs: int) -> tuple[Array, Array]:
    """Draw the probabilities below and above each run's next value."""
    below = jax.random.uniform(key, (runs,), minval=1e-16)
    return below, 1 - below


def ratio_rules(name: str, ratio: Array, actual: Array | None) -> Iterator[Rule]:
    """Yield the conditions on a change that is a factor."""
    yield Rule(name, ratio, ratio > 0, "must be positive")
    yield Rule(
        name, ratio, ratio != 1, "must not be 1 (for data that stay in control, set actual=1)"
    )
    if actual is not None:
        yield Rule("actual", actual, actual > 0, f"must be positive, like {name}")
