"""Simulation of the detectors themselves. It shares no numerics with the solver."""
