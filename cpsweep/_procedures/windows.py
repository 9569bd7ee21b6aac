"""What the charts of the last few observations share: their window."""

from typing import ClassVar

import numpy as np

from .._base.rules import require_count
from .._errors import InputError
from .chart import Chart

_LONGEST = 2000


class WindowedChart(Chart):
    """The window sets the size of the state, so it is one number and does not broadcast."""

    window: int

    _settings: ClassVar[tuple[str, ...]] = ("window",)

    def __post_init__(self) -> None:
        super().__post_init__()
        if np.ndim(window := self.window):
            raise InputError(
                f"window must be one number, got {window!r:.80}; to compare several, give sweep a "
                "list of charts"
            )
        if isinstance(window, str) and window.strip().removesuffix(".0").isdecimal():
            window = int(float(window))
        object.__setattr__(self, "window", require_count("window", window, 1, _LONGEST))

    @property
    def _variant(self) -> dict[str, str]:
        return {"window": str(self.window)}
