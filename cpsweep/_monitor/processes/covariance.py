"""The mean and the covariance of several columns: checking them, and standardising by them."""

import numpy as np

from ..._base.printing import in_a_list

# Of the correlation matrix. Under this, a chart would mostly watch how the values were rounded.
_LEAST_EIGENVALUE = 1e-4
# Of the largest weight, for a column to count as part of a combination.
_PART = 0.1


def why_singular(covariance: np.ndarray, names: np.ndarray) -> str:
    """Say which columns make a covariance singular or nearly so, or return "" if none do."""
    if (is_constant := ~(np.diag(covariance) > 0)).any():
        return f"there is no variance in {in_a_list(names[is_constant].tolist())}; leave that out"
    (least, *_), axes = np.linalg.eigh(_correlation(covariance))
    if least >= _LEAST_EIGENVALUE:
        return ""
    weights = np.abs(axes[:, 0])
    involved = in_a_list(names[weights >= _PART * weights.max()].tolist())
    if least < -_LEAST_EIGENVALUE:
        return f"no data can have those correlations between {involved}; check them"
    return (
        f"the covariance is singular or nearly so, as each of {involved} follows from the "
        f"other{'s' * (', ' in involved)}; leave one of them out"
    )


def standardised(values: np.ndarray, mean: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Return vectors, along the last axis, as independent variables of mean 0 and variance 1.

    The root is the symmetric one, which keeps each variable as like its own column as can be.
    """
    variances, axes = np.linalg.eigh(_correlation(covariance))
    return (values - mean) / np.sqrt(np.diag(covariance)) @ (axes / np.sqrt(variances) @ axes.T)


def _correlation(covariance: np.ndarray) -> np.ndarray:
    sd = np.sqrt(np.diag(covariance))
    return covariance / sd / sd[:, None]
