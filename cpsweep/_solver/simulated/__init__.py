"""Solving and calibrating by simulation, where a chart and a model have no equations."""

from .measures import solve
from .thresholds import miss, search

__all__ = ["miss", "search", "solve"]
