"""For each failed test of a baseline, the arguments that mend it: those that `auto` would take."""

import contextlib
import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from .._base.arrays import take
from .._errors import InputError
from . import diagnostics
from .adjustments import NEUTRAL, Adjustments
from .auto import chosen
from .data.observations import Observations
from .diagnostics import Failure
from .fit import Fit
from .fitting import estimated, failed_tests
from .processes import adjusted
from .processes.base import Process
from .trial import WIDEN, with_wider_limits

_MENDS = {
    diagnostics.DEPENDENCE: ("season", "autoregress"),
    diagnostics.SKEW: ("transform",),
    diagnostics.OUTLIER: ("transform",),
    diagnostics.SPREAD: ("season", "dispersion", "overdispersed"),
}
# Each takes a search of its own.
_MOST_SEARCHED = 200


class Remedies:
    """The remedies for a baseline's failures. `plain` is the process before any adjustment.

    `label` gives that of a stream's row, by its place in the baseline.
    """

    def __init__(
        self, plain: Process, fit: Fit, baseline: Observations, label: Callable[[int, int], object]
    ) -> None:
        self.plain, self.fit, self.baseline, self.label = plain, fit, baseline, label
        self.searched, self._better = 0, functools.cache(self._search)

    def __call__(self, failure: Failure) -> str | None:
        """Return the remedy as a sentence, or None if the limit was widened for this already."""
        stream, kind = failure.stream, failure.kind
        mending = None if kind == diagnostics.BLUNDER else self._mending(stream, kind)
        if kind not in (diagnostics.OUTLIER, diagnostics.BLUNDER):
            return mending
        process, fit, baseline = self._one(stream)
        distances = np.linalg.norm(process.deviations(fit, baseline)[0], axis=-1)
        label = self.label(stream, int(np.nanargmax(distances)))
        leave_out = f"It is at {label}. If it will not recur, leave it out: give exclude='{label}'."
        return " ".join([leave_out, *filter(None, [mending])])

    def _mending(self, stream: int, kind: str) -> str | None:
        is_widened = self.fit.widen is not None and self.fit.widen[stream] > 0
        if self.searched >= _MOST_SEARCHED:
            return None if is_widened else "To allow for that, give auto=True."
        better, remaining = self._better(stream)
        own = {name: better[name] for name in _MENDS.get(kind, better) if name in better}
        is_left = kind in remaining or (kind == diagnostics.PROMISE and bool(remaining))
        own = dict(own or ({} if is_left else better))
        if is_widened and kind == diagnostics.PROMISE:
            own["widen"] = round(1.5 * self.fit.widen[stream], 1)
        elif (is_left or not own) and not is_widened:
            own["widen"] = WIDEN
        if "widen" in own and not self._can_widen(stream, own["widen"]):
            return "Any wider limit would be out of the data's reach; use a CUSUM."
        if not own:
            return None
        given = ", ".join(_as_argument(*pair) for pair in own.items())
        law = "take them as negative binomial: " * ("dispersion" in own)
        otherwise = "; or auto=True" * (kind == diagnostics.PROMISE and not is_widened)
        return f"To allow for that, {law}give {given}{otherwise}."

    def _one(self, stream: int) -> tuple[Process, Fit, Observations]:
        own = np.array([stream])
        return adjusted(self.plain, self.fit).of(own), *take((self.fit, self.baseline), own)

    def _can_widen(self, stream: int, factor: float) -> bool:
        process, fit, baseline = self._one(stream)
        if fit.target_arl is None or not process.procedure._display().is_in_data_units:
            return True
        return (
            with_wider_limits(process, fit._replace(widen=np.full(1, factor)), baseline).widen[0]
            > 0
        )

    def _search(self, stream: int) -> tuple[dict[str, Any], set[str]]:
        """Return the choices that differ from those in force, and the tests that they fail."""
        self.searched += 1
        own = np.array([stream])
        baseline, now = take((self.baseline, self.fit), own)
        with contextlib.suppress(InputError):
            process, fit = chosen(self.plain.of(own), Fit(), baseline, Adjustments())
            if not process.why_unusable(fit, baseline):
                fit = estimated(process, fit, baseline)
                found, used = fit.parts(), now.parts()
                better = {
                    name: found[name][0]
                    for name, neutral in NEUTRAL.items()
                    if name in found and found[name][0] != used.get(name, [neutral])[0]
                }
                if fit.dispersion is not None and now.dispersion is None:
                    better["dispersion"] = float(f"{fit.dispersion[0]:.2g}")
                left = {each.kind for each in failed_tests(process, fit, baseline)}
                return better, left - {diagnostics.BLUNDER}
        return {}, set()


def _as_argument(name: str, value: Any) -> str:
    if name == "overdispersed":
        return "overdispersed=True"
    return f"{name}={value!r}" if isinstance(value, str) else f"{name}={value:g}"
