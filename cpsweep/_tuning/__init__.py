"""Designing detectors by gradient descent."""
