"""Runs rules: their names, and the automaton that a set of them makes."""

import bisect
import functools
import re
from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._errors import InputError, unknown

# `count` of the last `window` observations are beyond `level`, on one side.
RunsRule: TypeAlias = tuple[int, int, float]
Rules: TypeAlias = str | Sequence[str | Sequence[float]]

MOST_STATES = 1000
# Before equivalent states are merged.
_MOST_EXPLORED = 10 * MOST_STATES
NAMED: dict[str, tuple[RunsRule, ...]] = {
    "western_electric": ((2, 3, 2.0), (4, 5, 1.0), (8, 8, 0.0)),
    "2-2s": ((2, 2, 2.0),),
    "4-1s": ((4, 4, 1.0),),
    "10x": ((10, 10, 0.0),),
}
_FORM = "(count, window, level), as in (2, 3, 2.0) or '2/3/2' for 2 of the last 3 beyond 2"


def read_rules(given: Any) -> tuple[RunsRule, ...]:
    """Read rules from names, text such as "2/3/2", and triples, and put them in one order."""
    items = [given] if isinstance(given, str) else () if given is None else given
    if not isinstance(items, Sequence | np.ndarray) or any(isinstance(i, Real) for i in items):
        raise InputError(f"rules must be a list, each of them a name or {_FORM}; got {given!r:.80}")
    rules: set[RunsRule] = set()
    for item in items:
        rules.update(_from_text(item) if isinstance(item, str) else [_checked(item)])
    return tuple(sorted(rules))


def rules_as_text(rules: tuple[RunsRule, ...]) -> str:
    """Write rules as text that `read_rules` reads back."""
    names, left = [], list(rules)
    for name, members in NAMED.items():
        if set(members) <= set(left):
            names.append(name)
            left = [rule for rule in left if rule not in members]
    return "+".join([*names, *(f"{count}/{window}/{level:.15g}" for count, window, level in left)])


def _from_text(text: str) -> list[RunsRule]:
    known = {_letters(name): rules for name, rules in NAMED.items()}
    rules: list[RunsRule] = []
    for part in filter(str.strip, re.split(r"[,;+]", text)):
        name = _letters(part).removeprefix("westgard")
        if "/" in part:
            rules.append(_checked(part))
        elif name in known:
            rules += known[name]
        else:
            raise InputError(f"{unknown('rule', part.strip(), NAMED)} Or give it as {_FORM}.")
    return rules


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def _checked(rule: Any) -> RunsRule:
    try:
        count, window, level = map(float, rule.split("/") if isinstance(rule, str) else rule)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"a rule is a name or {_FORM}; got {rule!r:.80}") from None
    if not (count.is_integer() and window.is_integer() and 1 <= count <= window):
        nearest = ""
        if np.isfinite([count, window]).all():
            low, high = sorted(max(1, round(number)) for number in (count, window))
            nearest = f", as in {(low, high, level)}"
        raise InputError(
            f"rule {rule!r:.80} needs whole numbers with 1 <= count <= window{nearest}"
        )
    if not 0 <= level < np.inf:
        raise InputError(
            f"rule {rule!r:.80} needs a finite level of 0 or more; the chart's sides give its sign"
        )
    return int(count), int(window) if count > 1 else 1, abs(level)


class Zones(NamedTuple):
    # Rising. An observation's outcome is the number of these that it is beyond.
    cuts: np.ndarray
    # As in `Automaton`.
    successors: np.ndarray


@functools.lru_cache(maxsize=64)
def zones_of(rules: tuple[RunsRule, ...], two_sided: bool) -> Zones:
    explored = _zones(rules, two_sided, _MOST_EXPLORED)
    successors = _merged(explored.successors) if explored else None
    if explored is None or successors is None:
        raise InputError(
            f"the rules {rules_as_text(rules)} need too many states: the limit is {MOST_STATES:,}. "
            f"With shorter windows or fewer rules they fit, as in {_shortened(rules, two_sided)}."
        )
    return Zones(explored.cuts, successors)


def _zones(rules: tuple[RunsRule, ...], two_sided: bool, most: int) -> Zones | None:
    """Return the zones with every state that can be reached, or None if there are over `most`."""
    if any(window > most for _, window, _ in rules):
        return None
    signs = (1, -1) if two_sided else (1,)
    cuts = np.array(sorted({sign * level for *_, level in rules for sign in signs}))
    lower, upper = np.r_[-np.inf, cuts], np.r_[cuts, np.inf]
    memories = [_memory(count, window) for count, window, _ in rules for _ in signs]
    hits = [lower >= z if sign > 0 else upper <= -z for *_, z in rules for sign in signs]
    successors = _explore(memories, np.reshape(hits, (len(hits), len(lower))).T.tolist(), most)
    return None if successors is None else Zones(cuts, successors)


def _shortened(rules: tuple[RunsRule, ...], two_sided: bool) -> str:
    """Suggest rules that fit: each in turn, with the longest window that still does."""
    kept: list[RunsRule] = []
    for count, window, level in sorted(rules, key=lambda rule: rule[1]):
        windows = range(2, min(window, MOST_STATES) + 1)
        options = [(min(count, shorter), shorter, level) for shorter in windows]
        fitting = bisect.bisect(
            options, False, key=lambda rule: _zones((*kept, rule), two_sided, MOST_STATES) is None
        )
        kept += options[fitting - 1 : fitting]
    return rules_as_text(tuple(kept))


_Memory = Callable[[int, bool], int | None]


def _memory(count: int, window: int) -> _Memory:
    """Return the transition function of one rule on one side.

    Bit i of a state says that the observation i steps ago was beyond the rule's level.
    """

    @functools.cache
    def after(bits: int, hit: bool) -> int | None:
        bits = bits << 1 | hit
        if bits.bit_count() >= count:
            return None
        # Forget the hits that too many misses have cut off from any alarm.
        age = misses = 0
        while age < min(window - 1, bits.bit_length()) and misses <= window - count:
            age, misses = age + 1, misses + (not bits >> age & 1)
        return bits & ((1 << age) - 1)

    return after


def _explore(
    memories: list[_Memory], hits_by_zone: list[list[bool]], most: int
) -> np.ndarray | None:
    states: list[tuple[Any, ...]] = [(0,) * len(memories)]
    numbers, rows = {states[0]: 0}, []
    for state in states:
        for hits in hits_by_zone:
            after = tuple(m(*pair) for m, *pair in zip(memories, state, hits, strict=True))
            if None not in after and after not in numbers:
                numbers[after] = len(states)
                states.append(after)
            rows.append(numbers.get(after, np.inf))
        if len(states) > most:
            return None
    return np.minimum(rows, len(states)).astype(int).reshape(len(states), -1)


def _merged(successors: np.ndarray) -> np.ndarray | None:
    """Merge the states that no observations can tell apart, by Moore's refinement."""
    classes, count = np.zeros(len(successors), int), 1
    while count <= MOST_STATES:
        onward = np.append(classes, count)[successors]
        signatures = np.c_[classes, onward]
        _, first, refined = np.unique(signatures, axis=0, return_index=True, return_inverse=True)
        if len(first) == count:
            return onward[np.sort(first)]
        # Numbered in order of appearance, so that the start stays first.
        classes, count = np.argsort(np.argsort(first))[refined.ravel()], len(first)
    return None
