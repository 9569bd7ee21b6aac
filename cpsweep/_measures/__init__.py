"""Measures: the numbers that are read off the Markov chains of one point."""
