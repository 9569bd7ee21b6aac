"""A measure of a chart whose mean and deviation were estimated: its mean, or a quantile.

Either is a quadrature over the estimates, each node of which is an ordinary point.
"""
