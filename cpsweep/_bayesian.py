"""The Bayesian problem: a chart's two risks when the change point is random."""

from ._base.arrays import ArrayLike
from ._models.base import Model
from ._procedures.chart import Chart
from ._questions.answers import simulated_points
from ._questions.grid import require_kinds, threshold_grid
from ._questions.measures import Question, prior_of
from ._result import BayesianRisks
from ._runtime.devices import Device, Memory, placed


def bayesian(
    procedure: Chart,
    model: Model,
    threshold: ArrayLike | None = None,
    *,
    rho: ArrayLike | None = None,
    h: ArrayLike | None = None,
    rtol: ArrayLike | None = None,
    device: Device = None,
    memory: Memory = None,
) -> BayesianRisks:
    """The probability of a false alarm and the mean delay, when the change point is geometric.

    The prior is P(ν = k) = rho · (1 - rho)ᵏ from k = 0, where ν is the number of observations
    before the change. It takes any chart; `Shiryaev` has the least delay for its probability.

    Args:
        procedure: the chart, such as `Cusum()`.
        model: the data before and after the change, such as `GaussianMean(1.0)`.
        threshold: A, on the likelihood-ratio scale; for EWMA and Shewhart charts, the limit L.
        rho: the chance of the change at each observation. By default a `Shiryaev`'s own.
        h: a CUSUM's decision interval, in place of `threshold`.
        rtol, device, memory: as in `evaluate`.

    Returns:
        A record of the arrays `threshold`; `pfa`, which is P(T <= ν); `add`, which is
        E[T - ν | T > ν]; and `error` and `converged`, as in `evaluate`.

    Example:
        >>> import cpsweep as cp
        >>> found = cp.bayesian(cp.Cusum(), cp.GaussianMean(1.0), threshold=300, rho=0.05)
        >>> print(found.pfa.round(4), found.add.round(2))
        0.007 11.14
    """
    require_kinds(procedure, model)
    with placed(device, memory):
        rho = prior_of(procedure, rho)
        grid = threshold_grid(procedure, model, threshold, h, rtol, rho=rho)
        threshold, risks, error, converged = Question("bayesian").answer(grid)
    grid.warn_unconverged(converged, error)
    found = BayesianRisks(grid.xp.array(threshold), error=error, converged=converged, **risks)
    return found._marked(simulated_points(grid))
