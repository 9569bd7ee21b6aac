"""The scales on which measurements may be charted."""

import numpy as np

NONE = "none"
TRANSFORMS = (NONE, "log", "sqrt")


def is_outside(transform: str, values: np.ndarray | float) -> np.ndarray:
    """Where it is not defined."""
    return (
        np.less_equal(values, 0) if transform == "log" else np.less(values, 0) & (transform != NONE)
    )


def forward(transform: str, values: np.ndarray, floor: float = np.nan) -> np.ndarray:
    """`floor` stands for any value that it does not take."""
    if transform == NONE:
        return values
    inside = np.where(is_outside(transform, values), floor, values)
    return np.log(inside) if transform == "log" else np.sqrt(inside)


def backward(transform: str, values: np.ndarray) -> np.ndarray:
    if transform == NONE:
        return values
    with np.errstate(over="ignore"):
        return np.exp(values) if transform == "log" else np.maximum(values, 0) ** 2
