"""From alarms to changes; baselines by their labels; and a new baseline after each change."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import cpsweep as cp

from ..helpers import ROOT, cli

pytestmark = pytest.mark.filterwarnings("ignore:.*baseline.*:UserWarning")
G, TWO_SIDED = cp.GaussianMean(1.0), cp.TwoSidedCusum()
FLOW = pd.read_csv(ROOT / "sweeps/nile.csv", index_col="year").flow
CHARTS = {
    "cusum": (TWO_SIDED, np.exp(11)),
    "sr": (cp.ShiryaevRoberts(), 2e5),
    "ewma": (cp.Ewma(0.2), 4.6),
    "shewhart": (cp.Shewhart(), 4.4),
}


def levels(*pairs, seed=1):
    means = np.concatenate([np.full(rows, float(level)) for level, rows in pairs])
    return np.random.default_rng(seed).normal(means)


def command(file, options, folder):
    return json.loads(
        cli("monitor", ROOT / file, *options.split(), "--out", folder, "--json").stdout
    )


def test_the_nile_fell_once(tmp_path):
    found = command("sweeps/nile.csv", "--time year --baseline 1871..1895", tmp_path)
    times = {"began": "1899", "first_alarm": "1906", "last_alarm": "1968", "ended": None}
    level = pytest.approx(FLOW.loc[1899:].mean())
    assert found["changes"] == [times | {"alarms": 7, "side": "fall", "level": level}]
    assert (next(iter(found)), len(found["alarms"]), found["baseline"]["size"]) == (
        "changes",
        7,
        25,
    )


def test_coal_mining_disasters_fell_once(tmp_path):
    options = "--time year --baseline 25 --ratio 0.5"
    (change,) = command("tests/reference/coal.csv", options, tmp_path)["changes"]
    assert (change["side"], change["began"], round(change["level"])) == ("fall", "1887", 1)


@pytest.mark.parametrize("name", CHARTS)
def test_outbreaks_are_apart_and_each_is_one(name):
    data = levels((0, 100), (6, 20), (0, 60), (6, 400), (0, 50))
    found = cp.changes(cp.monitor(CHARTS[name][0], G, data, CHARTS[name][1]))
    assert (found.began.tolist(), found.ended.tolist()) == ([100, 180], [120, 580])
    assert_allclose(found.level, [data[100:120].mean(), data[180:580].mean()])


def test_a_small_lasting_shift_is_seldom_split():
    data = np.random.default_rng(0).normal(1, size=(100, 3000))
    chart = cp.monitor(TWO_SIDED, G, data, h=5)
    found = cp.changes(chart)
    assert found.alarms.sum() == chart.alarm.sum() > 25_000
    assert len(found) <= 105


def test_false_alarms_are_seldom_merged():
    chart = cp.monitor(TWO_SIDED, G, np.random.default_rng(0).normal(size=(100, 3000)), h=5)
    assert len(cp.changes(chart)) > 0.9 * chart.alarm.sum() > 400


def test_rebasing_gives_a_rise_and_a_fall():
    data = levels((0, 300), (5, 500), (0, 300))
    chart = cp.monitor(TWO_SIDED, G, data, h=12, baseline=50, rebase=True)
    found = cp.changes(chart)
    assert (found.side.tolist(), found.began.tolist()) == (["rise", "fall"], [300, 800])
    assert_allclose(found.level, [data[300:350].mean(), data[800:850].mean()])
    alone = cp.monitor(TWO_SIDED, G, data[300:790], h=12, baseline=50)
    assert_allclose(chart.statistic[350:790], alone.statistic[50:])
    assert cp.plot(chart).axes


@pytest.mark.slow
def test_rebased_counts_are_calibrated_again_and_wait_for_a_rate():
    counts = np.r_[np.resize([5, 7, 6], 40), np.zeros(30), np.resize([1, 0], 60)]
    chart = cp.monitor(cp.Cusum(), cp.Poisson(None, 0.5), counts, arl=200, baseline=20, rebase=True)
    rate = float(chart.centre[-1])
    assert 0 < rate < 0.1
    assert_allclose(chart.h[-1], cp.calibrate(cp.Cusum(), cp.Poisson(rate, 0.5), 200).h)


@given(
    st.lists(st.integers(31, 399), min_size=1, max_size=3, unique=True),
    st.booleans(),
    st.sampled_from(["cusum", "ewma"]),
)
def test_calls_that_continue_find_the_same_changes(cuts, rebase, name):
    values = levels((0, 90), (3, 80), (0, 70), (-2, 160))
    values[37::23] = np.nan
    data, (procedure, threshold) = (
        pd.Series(values, pd.date_range("2024", periods=400)),
        CHARTS[name],
    )
    whole = cp.monitor(procedure, G, data, threshold, baseline=30, rebase=rebase)
    ends, found = [*sorted(cuts), 400], []
    chart = cp.monitor(procedure, G, data[: ends[0]], threshold, baseline=30, rebase=rebase)
    found.append(cp.changes(chart))
    for start, end in itertools.pairwise(ends):
        chart = cp.monitor(procedure, G, data[start:end], previous=chart)
        xr.testing.assert_allclose(chart, whole.isel(time=slice(start, end)))
        found.append(cp.changes(chart))
    columns = ["began", "first_alarm", "last_alarm", "alarms", "side"]
    latest = {row[0]: row for each in found for row in each[columns].values.tolist()}
    assert list(latest.values()) == cp.changes(whole)[columns].values.tolist()


def test_a_change_outlives_the_rows_that_are_kept_and_a_file(tmp_path):
    data = pd.Series(levels((0, 50), (3, 2500)), [f"lot {n}" for n in range(2550)])
    chart = cp.monitor(TWO_SIDED, G, data[:1300], h=9)
    for part in (data[1300:2500], data[2500:]):
        chart.to_netcdf(tmp_path / "chart.nc", engine="h5netcdf")
        chart = cp.monitor(TWO_SIDED, G, part, previous=xr.load_dataset(tmp_path / "chart.nc"))
    pd.testing.assert_frame_equal(
        cp.changes(chart), cp.changes(cp.monitor(TWO_SIDED, G, data, h=9))
    )


def test_a_chart_saved_by_a_release_continues_its_change():
    saved = xr.load_dataset(ROOT / "tests/stored/9e0ae78/charts/nile.nc")
    later = cp.monitor(TWO_SIDED, G, FLOW.loc[1901:], previous=saved)
    assert cp.changes(later).began.tolist() == [1899]


def test_a_chart_that_was_cut_or_turned_still_continues_and_is_drawn():
    data = np.stack([levels((0, 50), (3, 50)), levels((0, 100))])
    first, whole = (cp.monitor(TWO_SIDED, G, data[:, :end], h=[5, 6]) for end in (70, 100))
    for previous in (
        first.isel(time=-1),
        first.transpose(),
        first.isel(time=slice(1, None, 2)),
        first.drop_vars("observation"),
    ):
        later = cp.monitor(TWO_SIDED, G, data[:, 70:], previous=previous)
        assert_array_equal(later.statistic, whole.statistic[:, 70:])
    assert cp.plot(whole.isel(time=slice(1, None, 3))).axes


def test_a_range_with_exclusions():
    is_excluded = FLOW.index.isin([1880, 1881, 1950])
    chart = cp.monitor(TWO_SIDED, G, FLOW, h=5, baseline=slice(1875, 1895), exclude=is_excluded)
    used = FLOW.loc[1875:1895].drop([1880, 1881])
    assert_allclose([chart.centre, chart.deviation], [used.mean(), used.std()])
    assert_array_equal(FLOW.index[chart.in_baseline.values], used.index)
    assert_array_equal(chart.statistic.notnull(), FLOW.index > 1895)
    by_rows = cp.monitor(TWO_SIDED, G, FLOW.values, h=5, baseline="5..25", exclude=is_excluded)
    assert_array_equal(by_rows.statistic, chart.statistic)
    assert (
        cp.monitor(TWO_SIDED, G, FLOW, h=5, baseline=20, exclude=is_excluded).first_monitored == 22
    )


def test_a_month_stands_for_its_days():
    days = pd.Series(levels((0, 100)), pd.date_range("2024", periods=100))
    assert cp.monitor(TWO_SIDED, G, days, h=5, baseline="2024-01..2024-02").first_monitored == 60


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"baseline": "1895..1871"}, "runs backward.*write 1871..1895"),
        ({"baseline": "x..1895"}, "'x', which the data do not have.*from 1871 to 1970"),
        ({"baseline": "1800..1850"}, "has 0 observations"),
        ({"baseline": "1871.."}, "both ends"),
        ({"baseline": "1871..1871"}, "has 1 observations, and needs 2"),
        ({"rebase": True}, "rebase needs a baseline"),
        ({"exclude": FLOW > 0}, "exclude needs a baseline"),
        ({"baseline": 20, "exclude": FLOW > 700}, "not excluded, but there are only"),
    ],
)
def test_bad_baselines(options, message):
    with pytest.raises(cp.InputError, match=message):
        cp.monitor(TWO_SIDED, G, FLOW, h=5, **options)
