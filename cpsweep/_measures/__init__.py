"""Measures: the numbers that are read off one point's chain. The paper is in equations.py.

    averages.py, distribution.py   the ARL, delays and Bayesian risks; survival and quantiles
    criteria.py                    those that a threshold can be calibrated to

A dense chain is read by solving with it (equations.py, prior.py) and by squaring it (powers.py).
Any other is followed in time, as a `Timeline`: by marching.py on a grid, by renewal.py on a
lattice, and by cycles.py where rows vary. onsets.py turns a change with a shape into an ordinary
chain.
"""
