"""For each failed test of a baseline, the arguments that mend it: those that `auto` would take."""

import contextlib
import functools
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
from .processes.base import Process
from .trial import WIDEN

_MENDS = {
    diagnostics.DEPENDENCE: ("season", "autoregress"),
    diagnostics.SKEW: ("transform",),
    diagnostics.OUTLIER: ("transform",),
    diagnostics.SPREAD: ("season", "dispersion"),
}
# Each takes a search of its own.
_MOST_SEARCHED = 200


class Remedies:
    """The remedies for a baseline's failures. `plain` is the process before any adjustment."""

    def __init__(self, plain: Process, fit: Fit, baseline: Observations) -> None:
        self.plain, self.fit, self.baseline, self.searched = plain, fit, baseline, 0
        self._better = functools.cache(self._search)

    def __call__(self, failure: Failure) -> str | None:
        """Return the remedy as a sentence, or None if the limit was widened for this already."""
        stream, kind = failure.stream, failure.kind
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
        if not own:
            return None
        given = ", ".join(_as_argument(*pair) for pair in own.items())
        law = "take them as negative binomial: " * ("dispersion" in own)
        otherwise = {
            diagnostics.OUTLIER: "; or if it will not recur, mark it for exclude=COLUMN",
            diagnostics.PROMISE: "; or auto=True" * (not is_widened),
        }
        return f"To allow for that, {law}give {given}{otherwise.get(kind, '')}."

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
                return better, {each.kind for each in failed_tests(process, fit, baseline)}
        return {}, set()


def _as_argument(name: str, value: Any) -> str:
    return f"{name}={value!r}" if isinstance(value, str) else f"{name}={value:g}"
