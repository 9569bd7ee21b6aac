"""The contract of a chart: how its statistic is updated, and how that moves for the equations."""

import re
from collections.abc import Iterator
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jax import Array

from .._base.arrays import Numbers, Numeric
from .._base.contract import Extensible
from .._base.rules import Rule
from .._chains.dynamics import Dynamics
from .._errors import InputError
from .._models.base import Model
from .display import Display

RECURSION = ("init", "update", "statistic")


class Chart(Extensible):
    """The base of all charts: a statistic that alarms when it reaches a threshold.

    To add one, subclass this, annotate its parameters as in a dataclass, and write `init`, `update`
    and `statistic` with `jax.numpy`. Its measures are then simulated. With `dynamics` too, they are
    exact, and have derivatives. Its fields broadcast, and inside these methods each is a JAX
    scalar.

    Attributes:
        reads_log_ratio: set it to True in the class if `update` is to get log Λ as its `x`.

    Example:
        A chart of the sum of the last two observations:

        >>> import cpsweep as cp
        >>> class Pair(cp.Chart):
        ...     def init(self):
        ...         return 0.0, 0.0
        ...
        ...     def update(self, state, x):
        ...         return state[1], x
        ...
        ...     def statistic(self, state):
        ...         return state[0] + state[1]
        >>> print(cp.monitor(Pair(), cp.GaussianMean(1.0), [1, 1, 3], threshold=4).alarm.values)
        [False False  True]
    """

    reads_log_ratio: ClassVar[bool] = False

    _rests_on: ClassVar[dict[str, tuple[str, ...]]] = {
        "dynamics": RECURSION,
        **dict.fromkeys(
            ["_walk", "_display", "_keeps_page_sums", "_label", "_title"], ("xi", *RECURSION)
        ),
    }
    _added_methods: ClassVar[tuple[str, ...]] = (*RECURSION, "dynamics")
    _refusals: ClassVar[dict[str, str]] = {
        "init": "{} has no init(self); write one that returns the first state",
        "update": "{} has no update(self, state, x); write one that returns the next state",
        "statistic": "{} has no statistic(self, state); write one that returns the number to "
        "compare with the threshold",
        "dynamics": "{} has no dynamics(self, model, threshold) for its own update",
    }
    # Whether overestimating the deviation always lengthens its runs. If not, an error of the mean
    # against the change does.
    _slows_with_deviation: ClassVar[bool] = True
    # Whether it is known to read vectors.
    _is_multivariate: ClassVar[bool] = False
    # Whether it has a k and an h, on a model that has them.
    _keeps_page_sums: ClassVar[bool] = False
    # Whether it starts from its quasi-stationary law.
    _starts_settled: ClassVar[bool] = False
    # Where `tune` begins an optional field that is unset, if not at 1.
    _first_tried: ClassVar[dict[str, float]] = {}

    def init(self) -> Any:
        """Return the state of one run before any observation: any pytree of numbers.

        On vectors, a single number also stands for a vector of it, if `update` makes it one.
        """
        raise self._refusal("init")

    def update(self, state: Any, x: Any) -> Any:
        """Return the state after one more observation. It must keep its structure and shapes.

        Args:
            state: of one run.
            x: the observation, less its in-control mean, over its deviation; or else its log Λ.
        """
        raise self._refusal("update")

    def statistic(self, state: Any) -> Array:
        """Return the number that sounds an alarm when it reaches the threshold.

        Args:
            state: of one run.
        """
        raise self._refusal("statistic")

    def dynamics(self, model: Model, threshold: Array) -> Dynamics:
        """Return how the state moves, so that the equations can be solved.

        A subclass that changes `init`, `update` or `statistic` does not inherit it.

        Args:
            model: of the data. Each of its fields is a JAX scalar too.
            threshold: a JAX scalar.

        Returns:
            A `RandomWalk`, a `VectorWalk` or a `MarkovChain`.
        """
        raise self._refusal("dynamics")

    def _input(self, model: Model, observation: Any) -> Any:
        """Return the x that `update` gets for one observation."""
        if self.reads_log_ratio:
            return model._method("score")(observation)
        mean, deviation = model._moments()
        return jax.tree.map(lambda value: (value - mean) / deviation, observation)

    def _dynamics_on(self, model: Model, threshold: Array) -> Dynamics:
        """Return its checked `dynamics`, on a model that may move in time."""
        if (course := model._course()) is not None:
            moving = course._replace(at=lambda time: self._dynamics_on(course.at(time), threshold))
            return moving.at(moving.typical)._in_course(moving)
        if not isinstance(found := self._method("dynamics")(model, threshold), Dynamics):
            raise InputError(
                f"{self._name}.dynamics must return a cpsweep.RandomWalk, VectorWalk or "
                f"MarkovChain, got {found!r:.80}"
            )
        return found

    @classmethod
    def _required_names(cls) -> list[str]:
        return [name for name in super()._required_names() if name not in cls._settings]

    # The rest has defaults that serve any chart. First, which thresholds are open to it.

    @property
    def _start(self) -> Array | None:
        """A head start on the scale of the threshold, if it has one."""
        return None

    @property
    def _prior(self) -> Array | None:
        """The ρ of the geometric prior that it is built for, if any."""
        return None

    @property
    def _sadd_is_worst(self) -> bool:
        """Whether its `sadd` is known to be the supremum of the conditional delay."""
        return self.reads_log_ratio and self._is_built_in()

    def _rules(self) -> Iterator[Rule]:
        if self._start is not None:
            yield Rule("start", self._start, self._start >= 0, "must not be negative")

    def _threshold_rules(self, model: Model, threshold: Numbers, to_solve: bool) -> Iterator[Rule]:
        """Yield the conditions on a threshold. The equations may have more than a simulation."""
        if self._start is not None:
            yield Rule("start", self._start, self._start < threshold, "must be below the threshold")

    def _least_threshold(self, model: Model) -> Numeric:
        """Return the lowest valid threshold."""
        return 0.0 if self._start is None else self._start

    def _remedy(self, longer: bool) -> str | None:
        """Say what would allow longer runs than any threshold does, or shorter ones."""
        return None if longer or self._start is None else "a lower start"

    def _log_threshold_near(self, model: Model, arl: Array) -> Array:
        """Guess the log threshold for this ARL. A poor guess costs a few of Newton's steps."""
        return jnp.log(jnp.log1p(arl))

    def _rate_function(self, model: Model, threshold: Array, offset: Array) -> Array:
        """Return one side's rate function, which a baseline needs; see large_deviations.py."""
        raise NotImplementedError

    def _settling_steps(self, model: Model, threshold: Array) -> int:
        """Return how many steps a simulation takes to draw a random start, or 0 for a fixed one."""
        return 0

    # How it is named and shown.

    @property
    def _sides(self) -> str:
        """Whether it alarms on "one" side or on "two"."""
        return "two"

    @property
    def _is_lopsided(self) -> bool:
        """Whether it has two sides that are not mirror images."""
        return False

    def _watches(self, model: Model) -> Numeric:
        """Return 1 if it alarms only on a rise, -1 if only on a fall, and else 0."""
        return 0.0 if self._sides == "two" else model._direction()

    def _display(self) -> Display:
        return Display(self)

    @property
    def _label(self) -> str:
        """The name in datasets and files."""
        return re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", type(self).__name__).lower()

    @property
    def _title(self) -> str:
        """The name in figures and reports."""
        return self._label

    @property
    def _variant(self) -> dict[str, str]:
        """The settings that the label does not tell, as a file would give them."""
        return {}

    def _label_with(self, *fields: str) -> str:
        """Return a label that tells it from any other procedure of a sweep."""
        parts = [*(f"{name}={value}" for name, value in self._variant.items()), *fields]
        return f"{self._label}({', '.join(parts)})" if parts else self._label
