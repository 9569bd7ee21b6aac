"""What cpsweep raises and warns."""

import contextlib
import difflib
import os
import sys
import warnings
from collections.abc import Iterable
from pathlib import Path


class InputError(ValueError):
    """A mistake in the caller's arguments or files. The message names the value and the remedy.

    It is a `ValueError`. Under `jit`, `vmap` or `grad` a bad value cannot raise, and gives NaN.

    Example:
        >>> import cpsweep as cp
        >>> try:
        ...     cp.calibrate(cp.Cusum(), cp.GaussianMean(1.0), arl=0.5)
        ... except cp.InputError as error:
        ...     print(error)
        arl must be ...
    """


class BadValueError(InputError):
    """A mistake in one element of an array. A file's reader turns the index into a line."""

    def __init__(self, reason: str, index: tuple[int, ...] | None) -> None:
        super().__init__(reason, index)
        self.reason, self.index = reason, index

    def __str__(self) -> str:
        if not self.index:
            return self.reason
        return f"{self.reason} at index {self.index[0] if len(self.index) == 1 else self.index}"


class BadRowError(BadValueError):
    """A mistake in the data of `monitor`. The last of its index is the row."""


class UnstatedError(InputError):
    """A chart or a model lacks a method that was needed."""


class ConvergenceWarning(RuntimeWarning):
    """Some points could not be brought within `rtol`.

    They are marked `converged=False`; where a function returns a plain array, they are NaN.

    Example:
        To stop at such a point, make it an error. No error as small as this is ever claimed:

        >>> import warnings
        >>> import cpsweep as cp
        >>> with warnings.catch_warnings(action="error", category=cp.ConvergenceWarning):
        ...     cp.evaluate(cp.Shewhart(), cp.GaussianMean(1.0), 3, rtol=1e-14)
        Traceback (most recent call last):
        cpsweep._errors.ConvergenceWarning: 1 of 1 points did not reach rtol ...
    """


def unknown(what: str, name: object, choices: Iterable[str]) -> InputError:
    """Return the error for a name that is none of `choices`, suggesting the nearest."""
    known = list(choices)
    nearest = difflib.get_close_matches(str(name).lower(), known, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return InputError(f"unknown {what} {name!r}.{hint} Choose from: {', '.join(known)}.")


def warn(message: str, category: type[Warning]) -> None:
    """Issue a warning at the line of the caller's own code."""
    ours = (str(Path(__file__).parent) + os.sep, contextlib.__file__)
    frame, depth = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(ours):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, category, stacklevel=depth)
