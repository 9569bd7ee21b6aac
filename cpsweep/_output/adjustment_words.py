"""What was done for a series that is not independent and normal, and the options that repeat it."""

import re
import shlex
from collections import defaultdict
from typing import Any

import numpy as np

from .._base.printing import in_a_list
from .._monitor.adjustments import NEUTRAL
from .._monitor.forecasts.transforms import is_outside
from .._monitor.view import Stream

_ARGUMENT = re.compile(
    r"\b(season|autoregress|transform|floor|widen|auto|overdispersed|dispersion|exclude)="
    r"(?:'([^']*)'|([\w.+-]*\w))"
)
_MOST_NAMED = 4


def with_flags(text: str) -> str:
    """Rewrite the library's arguments in a text as the command's options."""
    text = _ARGUMENT.sub(lambda found: _option(found[1], found[2] or found[3]), text)
    return re.sub(r"(--\w+(?: [\w.]+)?), (?=--)", r"\1 ", text)


def _option(name: str, value: object) -> str:
    return f"--{name}" if str(value) == "True" else f"--{name} {shlex.quote(str(value))}"


def adjustments_of(stream: Stream) -> dict[str, Any]:
    """Return the adjustments that are in force. A floor counts only if some value needed it."""
    found = {n: stream.first(n) for n in NEUTRAL if n in stream and stream.first(n) != NEUTRAL[n]}
    found |= {name: int(found[name]) for name in ("season", "autoregress") if name in found}
    found |= {"overdispersed": True} if "overdispersed" in found else {}
    return found | ({"floor": stream.first("floor")} if _floored(stream) else {})


def options_of(stream: Stream) -> str:
    """Return the options that give this chart without --auto."""
    found = adjustments_of(stream)
    if stream.is_discrete:
        found |= {"model": "negative_binomial"} if _is_dispersed(stream) else {}
        found |= {"confidence": stream.first("confidence")}
    return " ".join(_option(*pair) for pair in found.items())


def _is_dispersed(stream: Stream) -> bool:
    """Tell whether it is of counts whose dispersion was estimated."""
    return "dispersion" in stream and stream.attrs["change"] != "mean_ratio"


def adjustments_in_words(stream: Stream) -> list[str]:
    found, parts = adjustments_of(stream), []
    if "transform" in found:
        parts.append("takes logarithms" if found["transform"] == "log" else "takes square roots")
    if "season" in found:
        parts.append(f"allows for a cycle of {found['season']:,} rows")
    if order := found.get("autoregress"):
        before = f"the {order} before it" if order > 1 else "the one before it"
        weight = "weights that add up to" if order > 1 else "weight"
        total = stream.first("persistence")
        parts.append(f"predicts each value from {before} ({weight} {total:.2f})")
    if "overdispersed" in found:
        parts.append("allows for the variation between rows, as Laney's p′ chart does")
    if "auto" in stream.attrs and _is_dispersed(stream):
        parts.append("takes the counts as negative binomial")
    if "auto" in stream.attrs and "widen" in found:
        parts.append("sets the limit by the baseline's own peaks, as no model fits it well")
    listed = in_a_list(parts)
    sentences = [f"The chart {listed}."] * bool(parts)
    if count := _floored(stream):
        noun = "value that it cannot take is" if count == 1 else "values that it cannot take are"
        sentences.append(f"{count:,} {noun} read as {found['floor']:g}.")
    if "auto" not in stream.attrs:
        return [" ".join(sentences)]
    lead = "Chosen from the baseline:" if parts else "--auto chose nothing: the baseline fits."
    text = " ".join([lead, *sentences]).replace(": The", ": the")
    options = options_of(stream)
    return [text, f"To repeat this, in place of --auto: {options}" * bool(options)]


def choices_in_words(streams: list[Stream]) -> list[str]:
    """List the streams for each set of options that --auto chose, the commonest first."""
    groups = defaultdict(list)
    for stream in streams:
        groups[options_of(stream) or "nothing"].append(str(stream.place["stream"]))
    return [
        f"{options}: {', '.join(names[:_MOST_NAMED])}"
        + f" and {len(names) - _MOST_NAMED:,} more" * (len(names) > _MOST_NAMED)
        for options, names in sorted(groups.items(), key=lambda pair: -len(pair[1]))
    ]


def _floored(stream: Stream) -> int:
    if "transform" not in stream:
        return 0
    return int(np.sum(is_outside(stream.first("transform"), stream.variables["observation"])))
