"""Gauss-Legendre rules on [0, 1], plain and mapped. They are built once, in NumPy."""

import functools

import numpy as np


@functools.cache
def gauss_legendre(count: int, padded_to: int) -> tuple[np.ndarray, np.ndarray]:
    """Return nodes and weights.

    Padding has weight 0, so that two sizes share one compiled shape.
    """
    nodes, weights = np.polynomial.legendre.leggauss(count)
    padding = (0, padded_to - count)
    return np.pad((nodes + 1) / 2, padding, mode="edge"), np.pad(weights / 2, padding)


@functools.cache
def evened_gauss(count: int, padded_to: int, accuracy: float) -> tuple[np.ndarray, np.ndarray]:
    """Return Gauss-Legendre's rule, mapped by an arcsine so fewer nodes are wasted on the ends.

    The map is as strong as `accuracy` allows. It saves up to a third of the nodes.
    """
    nodes, weights = gauss_legendre(count, padded_to)
    strength = 1 / np.cosh(np.log(accuracy) / (2 * count))
    sines = strength * (2 * nodes - 1)
    weights = weights / np.sqrt(1 - sines**2)
    return (1 + np.arcsin(sines) / np.arcsin(strength)) / 2, weights / weights.sum()


@functools.cache
def crowded_gauss(count: int, padded_to: int, order: int) -> tuple[np.ndarray, np.ndarray]:
    """Return Gauss-Legendre's rule, crowded to singular ends: like x ** order at 0, x² at 1."""
    x, weights = gauss_legendre(count, padded_to)
    slope = order * (order + 1) * x ** (order - 1) * (1 - x)
    return x**order * (order + 1 - order * x), slope * weights
