"""Solving many points to their tolerance, with derivatives. It knows no chart and no model.

solve.py         the entry for given thresholds
calibration/     the entry for given targets
method.py        which of the rest a kind of point needs, decided once
refine.py        ever finer discretisations, until the error estimate is small enough
general.py       one form for many small questions, so that they share their programs
job.py           one point on one discretisation: what a device runs
sharing/         one solve for many points of a curve
baseline/        means and quantiles over estimated parameters
derivatives.py   how JAX differentiates all of this
"""
