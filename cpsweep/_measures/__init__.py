"""Measures: the numbers that are read off one point's chain. The paper is in equations.py."""
