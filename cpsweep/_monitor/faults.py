"""What makes a stream unusable: an error, or in a long table a note beside that stream."""

from collections.abc import Iterable

import numpy as np

from .._base.rules import Rule, require
from .._errors import BadRowError, BadValueError, InputError


class NoStreamError(InputError):
    """No stream of a long table is usable. Its arguments are their names, reasons and culprits."""

    def __str__(self) -> str:
        name, reason, row = (each[0] for each in self.args)
        return (
            f"no stream can be monitored. In {name}, {reason}{f' at index {row}' * int(row >= 0)}"
        )


class Faults:
    def __init__(self, count: int, rows: np.ndarray | None) -> None:
        """Begin with no fault.

        A long table gives `rows`: where each value was, by stream and time.
        """
        self.count, self._rows = count, rows
        self.reasons = np.full(count, "", object)
        # The table's row that is to blame, or -1.
        self.culprits = np.full(count, -1)

    @property
    def are_tolerated(self) -> bool:
        return self._rows is not None

    def without_any(self, streams: np.ndarray) -> np.ndarray:
        return streams[self.reasons[streams] == ""]

    def add(self, stream: int, reason: str) -> None:
        """Record a stream's fault, unless it has one already. Outside a long table, raise it."""
        if not self.are_tolerated:
            raise InputError(f"in stream {stream}, {reason}" if self.count > 1 else reason)
        self.reasons[stream] = self.reasons[stream] or reason

    def check(self, rules: Iterable[Rule]) -> None:
        """Check rules on every value, and record or raise the first fault of each stream."""
        for rule in rules:
            if self._rows is None:
                try:
                    require(rule)
                except BadValueError as error:
                    raise BadRowError(error.reason, error.index) from None
                continue
            value, holds, *bounds = np.broadcast_arrays(rule.value, rule.holds, *rule.bounds)
            for stream in self.without_any(np.flatnonzero(~holds.all(axis=1))):
                at = stream, holds[stream].argmin()
                own = tuple(bound[at] for bound in bounds)
                try:
                    require(rule._replace(value=value[at], holds=False, bounds=own))
                except BadValueError as error:
                    self.reasons[stream], self.culprits[stream] = error.reason, self._rows[at]

    def require_some_usable(self, names: np.ndarray) -> None:
        if (self.reasons == "").any():
            return
        raise NoStreamError(names, self.reasons, self.culprits)
