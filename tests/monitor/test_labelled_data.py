"""`monitor` on data and arguments that have labels."""

import datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import cpsweep as cp

pytestmark = [pytest.mark.filterwarnings("error::UserWarning"), pytest.mark.other_versions]
CHART, UNIT = cp.TwoSidedCusum(), cp.GaussianMean(1.0)
MEAN = pd.Series({"north": 10.0, "south": 500.0, "west": -3.0})
SD = pd.Series({"north": 1.0, "south": 20.0, "west": 0.1})
DAYS = pd.date_range("2024-01-01", periods=40)
NOISE = np.random.default_rng(0).normal(size=(40, 3))
FRAME = pd.DataFrame(MEAN.values + SD.values * NOISE, DAYS, MEAN.index)
ARRAY = xr.DataArray(FRAME.rename_axis(index="time", columns="site"))


def monitor(data, h=2, **arguments):
    return cp.monitor(CHART, UNIT, data, h=h, **arguments)


def by_position(**arguments):
    return monitor(FRAME.values.T, **{"mean": MEAN.values, "sd": SD.values} | arguments)


def along_site(series):
    return xr.DataArray(series.rename_axis("site"))


@given(
    st.permutations(list(MEAN.index)),
    st.sampled_from([FRAME, ARRAY, pl.DataFrame(FRAME.to_dict("list"))]),
    st.sampled_from([pd.Series, along_site, lambda series: pl.DataFrame([series.to_dict()])]),
)
def test_arguments_find_their_streams_in_any_order(order, data, kind):
    h = pd.Series([1.0, 2.0, 3.0], MEAN.index)
    spare = pd.concat([pd.Series({"east": 7.0}), SD])
    chart = monitor(data, kind(h[order]), mean=kind(MEAN[order]), sd=kind(spare))
    expected = by_position(h=h.values)
    assert expected.alarm.any()
    assert_array_equal(chart.statistic, expected.statistic)
    assert_array_equal(chart.alarm, expected.alarm)


def test_so_do_the_fields_of_a_model_even_through_k():
    counts, means = pd.DataFrame({"a": [1, 2], "b": [9, 14]}), pd.Series({"b": 10.0, "a": 1.0})
    chart = cp.monitor(cp.Cusum(), cp.Poisson(means, 2), counts, h=5)
    assert_allclose(chart.k, [1 / np.log(2), 10 / np.log(2)])
    chart = cp.monitor(cp.Cusum(), cp.Poisson.from_k(means, 1.5 * means), counts, h=5)
    assert_allclose([chart.centre, chart.k], [[1, 10], [1.5, 15]])
    assert_allclose(cp.monitor(CHART, cp.GaussianMean.from_k(means), counts, h=5).k, [1, 10])


def test_and_each_case_its_risk():
    outcomes, risks = pd.Series({"x": 1, "y": 0}), pd.Series({"z": 0.9, "y": 0.5, "x": 0.1})
    chart = cp.monitor(cp.Cusum(), cp.RiskAdjusted([0.1], 2), outcomes, 9, risks=risks)
    assert_allclose(chart.statistic, np.log(np.cumprod([2 / 1.1, 1 / 1.5])))


def test_dimensions_are_paired_by_name():
    data = xr.DataArray(np.zeros((2, 2, 5)), dims=("site", "line", "time"))
    mean = xr.DataArray([[1, 2], [3, 4]], dims=("line", "site"))
    chart = monitor(data, mean=mean, sd=xr.DataArray([5, 6], dims="site"))
    assert chart.centre.values.tolist() == [[1, 3], [2, 4]]
    assert chart.deviation.values.tolist() == [[5, 5], [6, 6]]


@pytest.mark.parametrize("one", [FRAME["south"], ARRAY.sel(site="south")])
def test_one_stream_takes_its_own_values(one):
    chart = monitor(one, mean=along_site(MEAN), sd=along_site(SD))
    assert_array_equal(chart.statistic, by_position().statistic[1])


def test_one_column_under_several_designs():
    assert monitor(FRAME[["north"]], h=[1, 2]).alarm.shape == (2, 40)


@pytest.mark.parametrize(
    ("mean", "message"),
    [
        (MEAN.rename({"west": "West"}), "mean has no value for the label 'west'"),
        (pd.concat([MEAN, MEAN[:1]]), "the label 'north' twice"),
        (ARRAY, "mean varies along 'time'"),
    ],
)
def test_labels_that_do_not_fit(mean, message):
    with pytest.raises(cp.InputError, match=message):
        monitor(FRAME, mean=mean)


def test_a_polars_frame_has_a_stream_in_each_column():
    frame = pl.DataFrame({"a": [True, None, False], "b": [3, 1, None]})
    chart = monitor(frame)
    assert_array_equal(chart.observation.sel(stream=["a", "b"]), [[1, np.nan, 0], [3, 1, np.nan]])
    with pytest.raises(cp.InputError, match="column 'day'.*drop it"):
        monitor(frame.with_columns(day=datetime.date(2024, 1, 1)))
    with pytest.raises(cp.InputError, match="collect"):
        monitor(frame.lazy())


@pytest.mark.parametrize(
    "data",
    [
        ARRAY.rename(time="when"),
        ARRAY.rename(time="year").assign_coords(year=range(1980, 2020)),
        ARRAY.drop_vars("time").rename(time="Sample date"),
        ARRAY.drop_vars("time").rename(time="week").T,
    ],
)
def test_time_is_found_under_another_name(data):
    assert_array_equal(monitor(data, mean=MEAN, sd=SD).statistic, by_position().statistic)


def test_where_nothing_shows_which_is_time_it_says_what_it_took():
    with pytest.warns(UserWarning, match=r"rename\(\{'lot': \"time\"\}\)"):
        assert monitor(xr.DataArray(NOISE.T, dims=("site", "lot"))).alarm.dims == ("site", "lot")


@pytest.mark.parametrize(
    "index",
    [DAYS, DAYS.to_period(), range(40), DAYS.strftime("%d.%m.%Y"), DAYS.strftime("%b %d, %Y")],
)
def test_newest_first_draws_a_warning(index):
    series = pd.Series(NOISE[:, 0], index)
    monitor(series)
    with pytest.warns(UserWarning, match="run backward.*sort_index"):
        assert_array_equal(monitor(series[::-1]).observation, NOISE[::-1, 0])


def test_zoned_times_are_drawn_on_their_own_clock():
    hours = pd.date_range("2024-06-01 09:00", periods=7, freq="h", tz="Asia/Tokyo")
    chart = monitor(pd.Series(NOISE[:7, 0], hours))
    assert chart.indexes["time"].equals(hours)
    figure = cp.plot(chart)
    figure.draw_without_rendering()
    ticks = [label.get_text() for label in figure.axes[1].get_xticklabels()]
    assert (ticks[0], ticks[-1], figure.axes[1].get_xlabel()) == (
        "09:00",
        "15:00",
        "Time (Asia/Tokyo)",
    )


@pytest.mark.parametrize("name", ["side", "alarm", "position", "threshold", "arl"])
@pytest.mark.parametrize("is_dimension", [False, True])
def test_a_coordinate_with_the_name_of_a_result_is_kept(name, is_dimension):
    labels = list(MEAN.index)
    data = (
        ARRAY.rename(site=name) if is_dimension else ARRAY.assign_coords({name: ("site", labels)})
    )
    first = cp.monitor(CHART, UNIT, data[:20], mean=MEAN, sd=SD, arl=50)
    later = cp.monitor(CHART, UNIT, data[20:], previous=first)
    assert later[f"input_{name}"].values.tolist() == labels
    assert_array_equal(later.side, by_position(h=first.h.values).side[:, 20:])
    assert_allclose(later.arl, 50)
    assert cp.plot(later).axes


def test_a_stacked_array_continues():
    stacked = ARRAY.expand_dims(line=[1, 2]).stack(unit=("site", "line"))
    whole, first = monitor(stacked, baseline=10), monitor(stacked[:20], baseline=10)
    later = monitor(stacked[20:], previous=first)
    xr.testing.assert_equal(later, whole.isel(time=slice(20, None)))
    assert later.alarm.unstack().sizes == {"time": 20, "site": 3, "line": 2}
    assert cp.plot(later).axes
    with pytest.raises(cp.InputError, match="other labels along 'unit'"):
        monitor(stacked[20:, ::-1], previous=first)


def test_streams_that_changed_places_do_not_continue():
    square = xr.DataArray(np.zeros((2, 2, 5)), dims=("site", "line", "time"))
    with pytest.raises(cp.InputError, match="transpose"):
        monitor(square.transpose("line", "site", "time"), previous=monitor(square))
    with pytest.raises(cp.InputError, match="other labels"):
        monitor(FRAME.iloc[:, ::-1], previous=monitor(ARRAY))
