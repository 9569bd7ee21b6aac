"""Quadrature rules on [0, 1], built once in NumPy."""

import functools

import numpy as np


@functools.cache
def gauss_legendre(count: int, padded_to: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights. Padding has weight 0, so rules of two sizes share one compiled shape."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    padding = (0, padded_to - count)
    return np.pad((nodes + 1) / 2, padding, mode="edge"), np.pad(weights / 2, padding)


@functools.cache
def chebyshev_basis(count: int, padded_to: int) -> tuple[np.ndarray, np.ndarray]:
    """Lobatto nodes, and the matrix from integrals of each T_k to weights of the nodes.

    The ends stay first and last; the padding between them has weight 0.
    """
    nodes = -np.cos(np.pi * np.arange(count) / (count - 1))
    used = np.r_[: count - 1, padded_to - 1]
    padded, to_weights = np.full(padded_to, nodes[-2]), np.zeros((padded_to, padded_to))
    padded[used] = nodes
    to_weights[:count, used] = np.linalg.inv(np.polynomial.chebyshev.chebvander(nodes, count - 1))
    return (padded + 1) / 2, to_weights
