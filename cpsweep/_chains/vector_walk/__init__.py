"""A Gaussian walk in several dimensions, until it leaves a ball.

dynamics.py     the kind of dynamics, and its schedules
line.py         before the change, where only the state's length matters
half_disc.py    after it: the part along the shift, and the length of the rest
chi.py          the law of such a length after a step
"""
