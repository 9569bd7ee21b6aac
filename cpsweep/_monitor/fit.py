"""What `monitor` knows of each stream: its target, its estimates and its threshold."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import numpy as np

# The default of a part that does not apply.
ABSENT: Any = None


class Fit(NamedTuple):
    """The design of each stream. A part is None, or has a value for each; a few have a list."""

    # What was asked for.
    target_arl: np.ndarray = ABSENT
    confidence: np.ndarray = ABSENT
    season: np.ndarray = ABSENT
    autoregress: np.ndarray = ABSENT
    transform: np.ndarray = ABSENT
    floor: np.ndarray = ABSENT
    widen: np.ndarray = ABSENT
    overdispersed: np.ndarray = ABSENT

    # The estimates. `centre` and `deviation` are of what is charted, and `sd` of single values.
    centre: np.ndarray = ABSENT
    deviation: np.ndarray = ABSENT
    sd: np.ndarray = ABSENT
    dispersion: np.ndarray = ABSENT
    dispersion_bound: np.ndarray = ABSENT
    # For shares that are overdispersed: their standard deviation over the binomial's.
    excess: np.ndarray = ABSENT
    # The sum of an autoregression's coefficients.
    persistence: np.ndarray = ABSENT

    # The design, and how it fared on its own baseline.
    threshold: np.ndarray = ABSENT
    arl: np.ndarray = ABSENT
    sadd: np.ndarray = ABSENT
    converged: np.ndarray = ABSENT
    baseline_alarms: np.ndarray = ABSENT
    widening: np.ndarray = ABSENT
    promise_broken: np.ndarray = ABSENT
    first_monitored: np.ndarray = ABSENT

    # The chart does not show the rest. It keeps them in its attributes, for a later call.
    h: np.ndarray = ABSENT
    baseline_size: np.ndarray = ABSENT
    rows_read: np.ndarray = ABSENT
    # The range of the rows' sizes that the threshold was set for.
    least_size: np.ndarray = ABSENT
    most_size: np.ndarray = ABSENT
    # Confidence bounds on the true rate over its estimate.
    truth_low: np.ndarray = ABSENT
    truth_high: np.ndarray = ABSENT
    # The size of a plain baseline whose mean is as precise, and the deviation's degrees of freedom.
    worth: np.ndarray = ABSENT
    freedom: np.ndarray = ABSENT
    # For subgroups: the baseline's values in all, a subgroup's, and a bound on the variance's
    # error.
    values: np.ndarray = ABSENT
    typical_size: np.ndarray = ABSENT
    variance_bound: np.ndarray = ABSENT
    # The length of a new baseline; and the position where it begins, while it is not complete.
    rebase_length: np.ndarray = ABSENT
    rebasing_from: np.ndarray = ABSENT

    # Lists: by phase of the season, by lag, and the last rows that a forecast needs.
    means: np.ndarray = ABSENT
    factors: np.ndarray = ABSENT
    lags: np.ndarray = ABSENT
    recent_values: np.ndarray = ABSENT
    recent_places: np.ndarray = ABSENT
    # And for several columns: their means, and their covariance row by row.
    column_mean: np.ndarray = ABSENT
    covariance: np.ndarray = ABSENT

    @staticmethod
    def from_stored(parts: Mapping[str, np.ndarray], streams: int) -> "Fit":
        """Return the fit whose `stored` parts are among these. Lists may have been flattened."""
        found: dict[str, Any] = {
            name: np.reshape(parts[stored], (streams, -1) if name in _LISTS else -1)
            for name, stored in _STORED_NAMES.items()
            if stored in parts
        }
        return Fit(**found)

    def stored(self) -> dict[str, np.ndarray]:
        """Return the parts that apply, under their names in a saved chart."""
        return {_STORED_NAMES[name]: part for name, part in self.parts().items()}

    def shown(self) -> dict[str, np.ndarray]:
        return {name: part for name, part in self.parts().items() if name not in _HIDDEN}

    def parts(self) -> dict[str, np.ndarray]:
        return {name: part for name, part in self._asdict().items() if part is not None}

    def for_each_stream(self, count: int) -> "Fit":
        """Return a copy in which a part that all the streams share is written out for each."""
        return jax.tree.map(lambda v: np.array(np.broadcast_to(v, (count, *np.shape(v)[1:]))), self)

    @property
    def phases(self) -> np.ndarray | int:
        """The rows in each stream's cycle, which is 1 with no season."""
        return 1 if self.season is None else self.season


_HIDDEN, _LISTS = (Fit._fields[Fit._fields.index(first) :] for first in ("h", "means"))
_STORED_NAMES = {name: "_" * (name in _HIDDEN) + name for name in Fit._fields}
