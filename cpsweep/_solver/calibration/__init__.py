"""Calibration: the thresholds at which a criterion, such as the ARL, meets its target.

    calibrate.py      the entry, and the derivative of a threshold
    search.py         what a search is given and gives back, and the loop that drives it
    guess.py          where it starts
    newton.py         Newton's method on the log threshold

`method.py` in the solver chooses among these for particular kinds of point:

    staircase.py      discrete data, where the criterion has no slope
    estimated.py      estimated parameters, where each value of the criterion is a quadrature

These give the same thresholds sooner:

    one_solver.py     under `jit`, one solver for both the steps and the results
    curves.py         one interpolant for many targets
"""
