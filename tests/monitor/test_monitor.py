"""Charts run on data."""

import datetime
import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import cpsweep as cp
from cpsweep._files.series import read_series
from cpsweep._files.source import Format
from cpsweep._monitor import diagnostics

from ..helpers import ROOT, cli

G, TWO_SIDED = cp.GaussianMean, cp.TwoSidedCusum()
NILE = ROOT / "sweeps/nile.csv"
STREAM = np.random.default_rng(0).normal(0.3, 1.2, 300)


def diagnose(baseline, variance=None):
    places = np.arange(baseline.shape[1])[None]
    with np.errstate(all="ignore"):
        tests = (
            diagnostics.of_measurements(baseline, places)
            if variance is None
            else diagnostics.of_counts(baseline, variance, places)
        )
        return [failure.sentence for failure in diagnostics.failures(tests, [0], 1)]


def test_the_tabular_cusum_by_hand():
    """With a mean of 10 and a deviation of 2, k is 1 and h is 4 in the data's units."""
    data = [10, 13, np.nan, 12, 9, 14, 13, 8, 1e9, 7, 6.5]
    chart = cp.monitor(TWO_SIDED, G(1), data, h=2, mean=10, sd=2)
    assert_allclose(chart.upper, [0, 2, np.nan, 3, 1, 4, 2, 0, 1e9 - 11, 0, 0], atol=1e-12)
    assert_allclose(chart.lower, [0, 0, np.nan, 0, 0, 0, 0, 1, 0, 2, 4.5], atol=1e-12)
    assert_allclose(chart.upper_limit, 4)
    assert chart.side.values.tolist() == [0, 0, 0, 0, 0, 1, 0, 0, 1, 0, -1]
    assert chart.change_point[chart.alarm].values.tolist() == [1, 8, 9]


def test_a_one_sided_cusum_is_drawn_as_a_sum():
    below = cp.plot(cp.monitor(cp.Cusum(), G(1), STREAM, h=4)).axes[1]
    assert (below.get_ylabel(), below.get_yscale()) == ("Cumulative sum", "linear")


def test_counts_in_their_own_units_with_a_tie():
    chart = cp.monitor(cp.Cusum(), cp.Poisson.from_k(0.3, 0.1), [0] * 14 + [1] + [0] * 10, h=1.5)
    assert_allclose(chart.statistic[13:16], [1.4, 0.5, 0.6])
    assert chart.side.values.tolist() == [0] * 24 + [-1]


def test_an_ewma_with_exact_limits_restarts_them():
    chart = cp.monitor(cp.Ewma(0.5, limits="exact"), G(1), [5.5, 9, 4], 3, mean=5, sd=0.5)
    assert_allclose(chart.statistic, [5.25, 7.125, 4.5])
    assert_allclose(chart.upper_limit, 5 + 1.5 * np.sqrt([1 / 4, 5 / 16, 1 / 4]))
    assert chart.alarm.values.tolist() == [False, True, False]


def test_each_case_is_scored_by_its_own_risk():
    model = cp.RiskAdjusted([0.1, 0.5, 0.2], 2)
    chart = cp.monitor(cp.Cusum(), model, [True, False, True], 9)
    assert_allclose(chart.statistic, np.log(np.cumprod([2 / 1.1, 1 / 1.5, 2 / 1.2])))


@given(st.integers(25, 299), st.sampled_from([TWO_SIDED, cp.Shewhart(rules="western_electric")]))
def test_a_later_call_continues_an_earlier_one(cut, procedure):
    data = np.where(np.arange(300) % 17 == 16, np.nan, STREAM)
    whole = cp.monitor(procedure, G(1), data, 3, baseline=20)
    first = cp.monitor(procedure, G(1), data[:cut], 3, baseline=20)
    xr.testing.assert_equal(
        cp.monitor(procedure, G(1), data[cut:], previous=first), whole.isel(time=slice(cut, None))
    )


def test_many_streams_are_each_run_as_if_alone():
    data = np.random.default_rng(1).normal(size=(300, 1100))
    h = np.linspace(1, 4, 300)
    chart = cp.monitor(TWO_SIDED, G(1), data, h=h)
    for stream in (0, 299):
        alone = cp.monitor(TWO_SIDED, G(1), data[stream], h=h[stream])
        xr.testing.assert_allclose(chart.isel(stream=stream), alone)


@pytest.mark.other_versions
def test_labels_are_kept_and_drawn():
    days = pd.date_range("2024-01-01", periods=300, name="day")
    frame = pd.DataFrame({"$north$": STREAM, "south": pd.array(-STREAM, "Float64")}, days)
    chart = cp.monitor(TWO_SIDED, G(1), frame, h=4)
    assert chart.alarm.dims == ("stream", "time")
    assert chart.indexes["time"].equals(days)
    assert_array_equal(chart.side.sel(stream="south"), -chart.side.sel(stream="$north$"))
    figure = cp.plot(chart)
    figure.draw_without_rendering()
    assert [axes.get_title("left")[:12] for axes in figure.axes[::2]] == [
        "stream \\$nor",
        "stream south",
    ]


@pytest.mark.parametrize(
    ("data", "given", "message"),
    [
        ([1, 2, np.inf], {}, "must be finite, or NaN where missing; got data = inf at index 2"),
        ([], {}, "one observation or more"),
        ([[1, 2], [3]], {}, "unequal lengths"),
        (pd.DataFrame({"day": ["a"], "x": [1]}), {}, "column 'day'.*make it the index"),
        ([1, 2], {"sd": 0}, "sd must be positive"),
        ([1, 2, np.nan], {"baseline": 3}, "there are only 2"),
        ([4, 4, 4, 5], {"baseline": 3}, "constant: every value is 4"),
        ([1, 2, 3], {"baseline": 2, "mean": 1}, "baseline or mean, not both"),
        ([1, 2], {"previous": xr.Dataset()}, "must be a result of monitor"),
    ],
)
def test_bad_input(data, given, message):
    with pytest.raises(cp.InputError, match=message):
        cp.monitor(TWO_SIDED, G(1), data, h=4, **given)


def test_only_the_same_design_continues():
    first = cp.monitor(TWO_SIDED, G(1), STREAM, h=4)
    with pytest.raises(cp.InputError, match="another procedure, model, threshold"):
        cp.monitor(TWO_SIDED, G(2), STREAM, previous=first)
    with pytest.raises(cp.InputError, match="not designed with arl = 500"):
        cp.monitor(TWO_SIDED, G(1), STREAM, arl=500, previous=first)
    with pytest.raises(cp.InputError, match="lost its end"):
        cp.monitor(TWO_SIDED, G(1), STREAM, previous=first.isel(time=slice(9)))


@pytest.mark.parametrize("size", [10, 25, 200])
def test_sound_baselines_are_seldom_warned_of(size):
    random = np.random.default_rng(size)
    assert np.mean([bool(diagnose(row)) for row in random.normal(size=(600, 1, size))]) < 0.05


@pytest.mark.slow
@pytest.mark.parametrize(
    ("law", "variance"),
    [
        (stats.poisson(0.1), lambda mean: mean),
        (stats.binom(1, 0.1), lambda mean: mean * (1 - mean)),
        (stats.binom(20, 0.005), lambda mean: mean * (1 - mean / 20)),
        (stats.nbinom(0.5, 0.5 / 0.6), lambda mean: mean + 2 * mean**2),
    ],
    ids=["poisson", "yes or no", "binomial", "negative binomial"],
)
@pytest.mark.parametrize("size", [25, 60])
def test_on_rare_counts_each_test_keeps_its_level(law, variance, size):
    rows = [row for row in law.rvs((3000, 1, size), random_state=size).astype(float) if row.any()]
    found = [" ".join(diagnose(row, variance(row.mean()))) for row in rows]
    for fault in ("autocorrelation", "overdispersed"):
        assert sum(fault in each for each in found) <= stats.binom.isf(0.01, len(rows), 0.012)


def test_rare_counts_that_cluster_are_still_warned_of():
    in_a_row, at_once = np.zeros((2, 1, 100))
    in_a_row[0, 40:48], at_once[0, [10, 70]] = 1, 4
    assert ["autocorrelation" in each for each in diagnose(in_a_row, 0.08)] == [True]
    assert ["overdispersed" in each for each in diagnose(at_once, 0.08)] == [True]


@pytest.mark.parametrize(
    ("model", "known"),
    [
        (cp.Poisson(None, 2), lambda mean: cp.Poisson(mean, 2)),
        (cp.Binomial(0.9, 2, trials=20), lambda mean: cp.Binomial(mean / 20, 2, 20)),
        (cp.Poisson.from_k(1, 8), lambda mean: cp.Poisson.from_k(mean, 8)),
    ],
)
def test_a_baseline_of_counts_gives_each_stream_its_rate(model, known):
    in_control = np.random.default_rng(0).binomial(20, [[0.15], [0.25]], (2, 30))
    counts = np.c_[in_control, np.full((2, 10), 11)]
    first = cp.monitor(cp.Cusum(), model, counts[:, :33], baseline=20, arl=100)
    later = cp.monitor(cp.Cusum(), model, counts[:, 33:], previous=first)
    expected = cp.monitor(cp.Cusum(), known(counts[:, :20].mean(axis=1)), counts[:, 20:], arl=100)
    assert later.alarm.any()
    assert_allclose(later.statistic, expected.statistic[:, 13:], atol=1e-12)
    assert_allclose(later.h, expected.h)


def test_the_test_of_skew_is_scipys():
    sample = np.random.default_rng(0).gamma(9, size=30)
    assert_allclose(
        diagnostics._skew_as_normal(stats.skew(sample), 30), stats.skewtest(sample).statistic
    )


def test_unsound_baselines_are_warned_of():
    random = np.random.default_rng(0)
    assert "skewed" in diagnose(random.exponential(size=(1, 100)))[0]
    assert "overdispersed" in diagnose(random.negative_binomial(2, 0.3, (1, 50)), 14 / 3)[0]
    with pytest.warns(UserWarning, match="outlier.*false alarms"):
        cp.monitor(TWO_SIDED, G(1), np.r_[STREAM[:48], -9, 10, 0], h=4, baseline=50)


def monitored(file, column, baseline, folder, *more):
    options = "--column", column, "--time", "year", "--baseline", baseline, "--out", folder
    return cli("monitor", file, *options, *more)


def test_the_nile(tmp_path):
    found = json.loads(monitored(NILE, "flow", 25, tmp_path, "--json").stdout)
    assert not found["warnings"]
    assert found["alarms"][0] == {
        "time": "1906",
        "observation": 916,
        "side": "fall",
        "change_point": "1899",
    }
    flow = pd.read_csv(NILE, index_col="year").flow
    chart = cp.monitor(TWO_SIDED, G(1), flow, baseline=25, arl=500, confidence=0.9)
    assert_array_equal(pd.read_csv(tmp_path / "results.csv").alarm, chart.alarm)


def test_the_coal_mines(tmp_path):
    words = monitored(ROOT / "tests/reference/coal.csv", "disasters", 25, tmp_path, "--ratio", 0.5)
    assert "1895: a fall, which likely began at 1887" in words.stdout
    assert "taken as known" in " ".join(words.stdout.split())


def test_lake_huron(tmp_path):
    words = monitored(ROOT / "tests/reference/lake_huron.csv", "level", 40, tmp_path)
    assert "autocorrelation (0.81" in words.stderr


def series_in(path, column="Flow rate", time="day", **form):
    return read_series(path, column, time, Format(**form), print)


def test_labels_stay_as_written_and_gaps_are_missing(tmp_path):
    text = "Flow rate\n\nday;FLOW_RATE;note\n01.02.2024;1,5;a\n007;;b\n=1+1;NaN;\n1,50;0;\n"
    (tmp_path / "data.csv").write_text(text, "utf-16")
    series = series_in(tmp_path / "data.csv")
    assert series.labels.tolist() == ["01.02.2024", "007", "=1+1", "1,50"]
    assert_array_equal(series.values, [1.5, np.nan, np.nan, 0])
    (tmp_path / "data.csv").write_text("flow\n1,5\n\n# a remark\n2\n\n")
    assert_array_equal(series_in(tmp_path / "data.csv", None, None).values, [1.5, np.nan, 2])


@pytest.mark.other_versions
def test_a_workbook(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "data.xlsx"
    book.active.append(["A cover sheet"])
    sheet = book.create_sheet("log")
    for row in (["Pump 3"], [], ["day", "Flow rate", "theta", "h"]):
        sheet.append(row)
    sheet.append([datetime.date(2024, 2, 1), 1.234, 1, 4])
    sheet.append(["two\nlines", None, 2, 3])
    book.save(path)
    series = series_in(path)
    assert (series.labels.tolist(), series.lines.tolist()) == (["2024-02-01", "two lines"], [4, 5])
    assert_array_equal(series.values, [1.234, np.nan])

    (tmp_path / "sweep.toml").write_text('procedures = ["cusum"]\n[grid]\npoints = "data.xlsx"')
    cli("run", tmp_path / "sweep.toml", "--out", tmp_path / "out")
    assert_allclose(cp.load(tmp_path / "out").arl[0], 335.3675776)
    sheet["B5"] = "=B4*2"
    book.save(path)
    with pytest.raises(cp.InputError, match="line 5: .*so that its formulas have values"):
        series_in(path)
    with pytest.raises(cp.InputError, match="unknown sheet 'logs'. Did you mean 'log'"):
        series_in(path, sheet="logs")


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ("1,2\n", "--column flwo", "unknown column 'flwo'. Did you mean 'flow'"),
        ("1,2\n", "", "say which column"),
        ("1,2\n2,x\n", "--column flow", "line 3: flow is 'x'"),
        ("1,2\n" * 9, "--column flow", "there are only 9"),
        ("1,2\n" * 12, "--column flow", "the baseline is constant"),
        ("1,0\n" * 12, "--column flow --ratio 2", "the baseline is constant"),
        ("1,2\n2,-1\n", "--column flow --ratio 2", "line 3: flow must be counts"),
        ("1,2.5\n", "--column flow --counts", "line 2: flow must be counts"),
        ("1,2\n" * 12, "--column flow --counts", "as in --ratio 2 for a rise"),
        ("1,2\n", "--column flow --odds-ratio 2", "line 2: flow must not exceed 1 trials"),
    ],
)
def test_mistakes(rows, options, message, tmp_path):
    (tmp_path / "data.csv").write_text(f"day,flow\n{rows}")
    command = "monitor", tmp_path / "data.csv", "--baseline", 10, "--out", tmp_path / "out"
    assert message in cli(*command, *options.split(), status=2).stderr
    assert not (tmp_path / "out").exists()
