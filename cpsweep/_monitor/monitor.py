"""`monitor`: read the data, estimate the process from a baseline, calibrate, and run the chart."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
import xarray as xr

from .._base.arrays import ArrayLike
from .._errors import InputError, warn
from .._models.base import Model
from .._procedures.chart import Chart
from .._questions.grid import require_kinds
from .._runtime.settings import own_settings
from .adjustments import Adjustments
from .beginning import Beginning, begin
from .changes.history import NO_HISTORY
from .chart import to_chart
from .diagnostics import BaselineWarning
from .memory import recall, remember, require_whole_chart, resume
from .readings import FittedChart
from .rebase import Rebasing
from .request import Request, read_request
from .several_columns import read_vectors
from .time_warnings import Remark, remarks_on_time

# Of any kind: text, dates or numbers.
Labels: TypeAlias = object


def monitor(
    procedure: Chart,
    model: Model,
    data: ArrayLike,
    threshold: ArrayLike | None = None,
    h: ArrayLike | None = None,
    mean: ArrayLike | None = None,
    sd: ArrayLike | None = None,
    *,
    covariance: ArrayLike | None = None,
    baseline: int | str | slice | tuple[object, object] | None = None,
    arl: ArrayLike | None = None,
    confidence: ArrayLike | None = None,
    exclude: ArrayLike | str | None = None,
    rebase: bool = False,
    season: int | None = None,
    autoregress: int | None = None,
    transform: str | None = None,
    floor: float | None = None,
    widen: float | None = None,
    overdispersed: bool = False,
    auto: bool = False,
    exposure: ArrayLike | None = None,
    trials: ArrayLike | None = None,
    expected: ArrayLike | None = None,
    risk: ArrayLike | None = None,
    risks: ArrayLike | None = None,
    subgroup: Labels = None,
    by: Labels = None,
    previous: xr.Dataset | None = None,
) -> xr.Dataset:
    """Run a chart on data, restarting after each alarm. `changes` then groups the alarms.

    The design broadcasts over the streams. Where the data and an argument both have labels, they
    are paired by those.

    Args:
        procedure: the chart, such as `TwoSidedCusum()`.
        model: the kind of data, and the change to detect, such as `GaussianMean(1.0)`.
        data: in its own units, with time as the last axis; or a Series, a DataArray, or a DataFrame
            with a stream in each column. NaN is missing, and is skipped.
        threshold, h: the chart's threshold, as in `evaluate`.
        arl: instead, the mean number of observations to a false alarm that it is to be set for.
        mean, sd: of the process in control; by default 0 and 1. `GaussianVariance` takes only `sd`,
            `Exponential` only `mean` (by default 1), and discrete models neither.
        covariance: for `MultivariateMean`, where the streams are the columns of one vector. Then
            `mean` has a value for each, and `sd` can stand for independent columns.
        baseline: instead, estimate them from so many observations, or from a range of times such
            as "1871..1895". Monitoring begins after it. For counts the estimate replaces the
            model's `mean` or `p`, which may be None; a `dispersion` of None is estimated too.
        confidence: that the chart's true ARL is `arl` or more, in spite of the estimates' errors.
        exclude: rows where it is true, or not 0, are left out of the baseline. Or text that names
            them by their labels, as in "1879, 1882..1884".
        rebase: after each change, take a new baseline of the same length from where it began.
        season: the rows in a cycle, of which each gets its own mean. A missing one keeps its place.
        autoregress: chart the errors of predicting each measurement from so many before it.
        transform: "log" or "sqrt" of the measurements.
        floor: what stands for any measurement that the transform cannot take.
        widen: keep the limit at least this factor above the highest that the statistic reaches in
            the baseline. That is a rule of thumb, for data that fit no model.
        overdispersed: allow for shares of trials that vary more than a binomial's, as Laney's p′
            chart does.
        auto: choose `season`, `autoregress`, `transform` and `widen` from the baseline, where they
            are not given. The chart has the choices under the same names.
        exposure, trials: each row's denominator, for Poisson or negative binomial counts and for
            binomial ones. The model's `mean` is then a rate.
        expected, risk: each row's mean, or its chance of a failure, from a model of your own.
            Counts then need no baseline.
        risks: for `RiskAdjusted`, the same as `risk`. By default the model's, in order.
        subgroup: a label for each row. Consecutive rows with one label are charted as their mean,
            beside a chart of their spread.
        by: a label for each row, or several columns of them, which split the data into streams.
            One that is unusable then has a `problem`, and does not stop the others.
        previous: the result for the data before these. It has the threshold and the estimates.

    Returns:
        An `xarray.Dataset` with the `statistic`, its limits and each `alarm` over time, and each
        stream's `threshold`. The manual's page on monitoring lists every variable. Give it to
        `changes`, to `plot`, or to a later call as `previous`.

    Example:
        >>> import cpsweep as cp
        >>> data = [10.2, 9.7, 10.1, 12.0, 12.5, 12.2]
        >>> chart = cp.monitor(cp.Cusum(), cp.GaussianMean(1.0), data, h=4, mean=10, sd=1)
        >>> print(chart.statistic.values.round(1), chart.alarm.values.argmax())
        [0.  0.  0.  1.5 3.5 5.2] 5
    """
    chart, sentences, remarks = monitored(**locals())
    for remark in remarks:
        warn(f"{remark.fact} {remark.remedy}".strip(), BaselineWarning)
    for sentence in sentences:
        warn(sentence, BaselineWarning)
    return chart


class Monitored(NamedTuple):
    chart: xr.Dataset
    # What its baselines contradict, and what its times show.
    sentences: list[str]
    remarks: list[Remark]


def monitored(is_thorough: bool = False, **given: Any) -> Monitored:
    """Do as `monitor` does with those arguments, but return the warnings."""
    baseline, rebase, previous = (
        given.get("baseline"),
        bool(given.get("rebase")),
        given.get("previous"),
    )
    if previous is not None:
        require_whole_chart(previous)
    request = _request(given)._replace(is_thorough=is_thorough)
    if previous is None:
        beginning = begin(request, baseline, rebase)
    else:
        beginning = resume(previous, request, baseline, rebase)
    remarks = remarks_on_time(request, beginning.fit.phases)
    return Monitored(_run(request, beginning, previous), beginning.sentences, remarks)


def _request(given: dict[str, Any]) -> Request:
    def some(*names: str) -> dict[str, Any]:
        return {name: given[name] for name in names if given.get(name) is not None}

    procedure, model, previous = given["procedure"], given["model"], given.get("previous")
    has_baseline = bool(some("baseline")) if previous is None else "baseline" in previous.attrs
    adjustments, units = Adjustments(**some(*Adjustments._fields)), some("mean", "sd", "covariance")

    def read(data: object, **units: object) -> Request:
        numbers = some("threshold", "h", "arl", "confidence") | units
        columns = some(
            "exposure", "trials", "expected", "risk", "risks", "subgroup", "by", "exclude"
        )
        return read_request(
            procedure, model, data, numbers, columns, adjustments, has_baseline, previous
        )

    require_kinds(procedure, model)
    if procedure._is_multivariate or model._is_multivariate:
        if some("by") or given.get("rebase"):
            option = "by" if some("by") else "rebase"
            raise InputError(f"{option} does not go with several columns; run each part apart")
        return read_vectors(model, given["data"], units, previous, read)
    if "covariance" in units:
        raise InputError(f"covariance is for MultivariateMean, not {model._name}; give sd")
    return read(given["data"], **units)


@own_settings(x64=True)
def _run(request: Request, beginning: Beginning, previous: xr.Dataset | None) -> xr.Dataset:
    usable, process, fit, first = beginning[:4]
    rows = request.rows
    if process.counts_rows:
        before = np.zeros(request.faults.count)
        before[usable] = 0 if fit.rows_read is None else fit.rows_read
        elapsed = (rows := request.counted(request.seasons(fit, usable), before)).elapsed
        request = request._replace(rows=request.rows._replace(elapsed=elapsed))
        last = elapsed[np.arange(len(before)), (~np.isnan(elapsed)).sum(axis=1) - 1]
        fit = fit._replace(rows_read=np.where(np.isnan(last), before, last + 1)[usable])
    chart, rows = FittedChart.of(process, fit), rows.of(usable)
    if (is_faulty := request.faults.reasons[usable] != "").any():
        rows = rows._replace(observation=np.where(is_faulty[:, None], np.nan, rows.observation))
    state, history, offset = chart.fresh(), NO_HISTORY, 0
    if previous is not None:
        (state, history), offset = recall(previous, chart), int(previous.attrs["state_position"])
    if beginning.attrs.get("rebase"):
        rebasing = Rebasing(chart, rows, history, offset, request.faults, usable)
        readings, state = rebasing.run(state, first)
        chart = FittedChart.of(chart.process, rebasing.fit)
    else:
        readings, state = chart.read(rows, state, first, np.full(len(usable), offset))
        chart = chart._replace(fit=process.after(fit, rows))
    result = to_chart(request, beginning, readings, offset)
    remember(result, chart, state, request.streams.values.ndim)
    result.attrs |= request.clock.as_attributes()
    if previous is not None:
        result.attrs |= history.as_attributes(result)
    return result
