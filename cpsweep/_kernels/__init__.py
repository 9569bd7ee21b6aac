"""Kernel matrices: the walk of one point, discretised into a Markov chain."""
