"""`monitor` on several columns as one vector."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import cpsweep as cp

from ..helpers import ROOT, cli, slow
from ..oracles import vectors

DESIGN = cp.Mewma(0.2), cp.MultivariateMean(1, 3)
NAMES = ["length", "weight", "moisture"]
MEAN = pd.Series([120, 55, 6.0], NAMES)
COVARIANCE = pd.DataFrame([[4, 3, 0.1], [3, 9, 0], [0.1, 0, 0.04]], NAMES, NAMES)
KNOWN = {"mean": MEAN, "covariance": COVARIANCE, "threshold": 22}


def table(rows=300, seed=0):
    values = np.random.default_rng(seed).multivariate_normal(MEAN, COVARIANCE, rows)
    return pd.DataFrame(values, pd.date_range("2025-01-01", periods=rows), NAMES)


def with_two_changes():
    """The second follows the first at once, in another column."""
    data = table()
    data.iloc[150:200, 1] += 6
    data.iloc[200:240, 2] -= 0.4
    data.iloc[170] = np.nan
    return data


def test_the_statistic_is_that_of_the_textbook():
    data, z, expected = with_two_changes(), 0, []
    for row in (data - MEAN).dropna().to_numpy():
        z = 0.8 * z + 0.2 * row
        expected.append(z @ np.linalg.solve(COVARIANCE * 0.2 / 1.8, z))
        z *= expected[-1] < 22
    chart = cp.monitor(*DESIGN, data, **KNOWN)
    assert_allclose(chart.statistic.dropna("time"), expected)
    assert chart.alarm.sum() == (np.array(expected) >= 22).sum()
    # Labels pair the moments with the columns, and an array has time last.
    shuffled = cp.monitor(*DESIGN, data[NAMES[::-1]], **KNOWN)
    plain = cp.monitor(
        *DESIGN, data.to_numpy().T, 22, mean=list(MEAN), covariance=COVARIANCE.values
    )
    for other in (shuffled, plain):
        assert_allclose(other.statistic, chart.statistic)


def test_each_change_names_the_columns_that_moved():
    data = with_two_changes()
    found = cp.changes(cp.monitor(*DESIGN, data, **KNOWN))
    assert [list(moved) for moved in found.moved] == [["weight"], ["moisture"]]
    assert list(found.side) == ["rise", "fall"]
    assert_allclose([found.moved[0]["weight"], found.moved[1]["moisture"]], [2, -2], atol=0.4)
    assert_allclose(
        data.index.get_indexer([*found.began, *found.ended]), [150, 200, 200, 240], atol=3
    )


@settings(max_examples=10)
@given(st.lists(st.integers(1, 299), max_size=3, unique=True))
def test_calls_that_continue_give_what_one_call_does(cuts):
    data, chart, alarms, found = with_two_changes(), None, [], {}
    for start, stop in zip([0, *sorted(cuts)], [*sorted(cuts), None], strict=True):
        chart = cp.monitor(*DESIGN, data[start:stop], **KNOWN, previous=chart)
        alarms += chart.alarm.values.tolist()
        found |= {
            each.first_alarm: (each.began, each.alarms) for each in cp.changes(chart).itertuples()
        }
    whole = cp.monitor(*DESIGN, data, **KNOWN)
    assert alarms == whole.alarm.values.tolist()
    assert found == {
        each.first_alarm: (each.began, each.alarms) for each in cp.changes(whole).itertuples()
    }


def test_a_saved_chart_continues_with_its_estimates(tmp_path):
    data = with_two_changes()
    left_out = np.arange(300) == 5
    whole = cp.monitor(*DESIGN, data, 25, baseline=100, exclude=left_out)
    assert_allclose(whole["covariance"], data[:101].drop(data.index[5]).cov())
    first = cp.monitor(*DESIGN, data[:160], 25, baseline=100, exclude=left_out[:160])
    second = cp.monitor(*DESIGN, data[160:180], previous=first)
    second.to_netcdf(tmp_path / "chart.nc", engine="h5netcdf")
    last = cp.monitor(*DESIGN, data[180:], previous=xr.load_dataset(tmp_path / "chart.nc"))
    assert_allclose(last.statistic, whole.statistic[180:])
    assert len(cp.plot(last).axes) == 4
    with pytest.raises(cp.InputError, match="previous was run on.*in order"):
        cp.monitor(*DESIGN, data[NAMES[::-1]], previous=first)
    with pytest.raises(cp.InputError, match="another mean"):
        cp.monitor(*DESIGN, data, mean=0, previous=cp.monitor(*DESIGN, data, **KNOWN))


@pytest.mark.filterwarnings("ignore::cpsweep._monitor.diagnostics.BaselineWarning")
@pytest.mark.parametrize(("dimension", "size"), [slow(2, 20), slow(10, 60)])
def test_the_promise_holds_at_its_confidence(dimension, size):
    """`python -m benchmarks mewma-promises` has more."""
    kept = (vectors.true_arls(dimension, size, charts=200, arl=50, runs=200) >= 50).mean()
    assert 0.9 - 2 * (0.09 / 200) ** 0.5 < kept < 0.99


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::cpsweep._monitor.diagnostics.BaselineWarning")
def test_with_no_confidence_it_holds_on_average():
    assert 50 < vectors.true_arls(3, 60, charts=200, arl=50, confidence=None, runs=100).mean() < 70


def test_a_baseline_is_tested_column_by_column():
    data = table()
    data["weight"] = data["weight"].rolling(5, min_periods=1).mean()
    with pytest.warns(UserWarning, match="In weight, the baseline shows autocorrelation"):
        cp.monitor(*DESIGN, data, 22, baseline=200)


def with_a_gap():
    data = table()
    data.iloc[7, 1] = np.nan
    return data


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (
            table().assign(moisture=lambda t: (2 * t.length).round(2)),
            {"baseline": 50},
            "each of length and moisture",
        ),
        (table().assign(weight=0.1), {"baseline": 50}, "no variance in weight"),
        (table(), {"baseline": 4}, "4 rows is too short for 3 columns"),
        (with_a_gap(), {}, "weight is missing.*empty the whole row.*index 7"),
        (table().to_numpy(), {}, "dimension 3.*300 columns.*time as its last axis"),
        (table(), {"covariance": np.ones((3, 3))}, "singular"),
        (table(), {"covariance": 2 - np.eye(3)}, "no data can have"),
        (table(), {"covariance": np.tri(3)}, "must be symmetric"),
        (table(), {"covariance": np.eye(2)}, r"the shape \(3, 3\)"),
        (table(), {"mean": MEAN.rename(str.upper)}, "but the columns are"),
        (table(), {"mean": MEAN, "baseline": 50}, "baseline or mean"),
        (table(), {"by": np.zeros(300)}, "by does not go"),
        (table(), {"baseline": 50, "rebase": True}, "rebase does not go"),
        (table(), {"baseline": 50, "season": 7}, "season does not go"),
    ],
)
def test_mistakes(data, options, message):
    with pytest.raises(cp.InputError, match=message):
        cp.monitor(*DESIGN, data, 22, **options)


def test_a_covariance_is_refused_for_one_variable():
    with pytest.raises(cp.InputError, match="covariance is for MultivariateMean"):
        cp.monitor(cp.Cusum(), cp.GaussianMean(1), table(), 22, covariance=COVARIANCE)


@pytest.mark.slow
def test_the_command_finds_the_seat_belt_law(tmp_path):
    """It came in on 31 January 1983, for the front seats alone."""
    options = "--time month --column drivers,front,rear --chart mewma --baseline 48 --json"
    done = cli("monitor", ROOT / "sweeps/seatbelts.csv", *options.split(), "--out", tmp_path)
    (change,) = json.loads(done.stdout)["changes"]
    assert (change["began"], list(change["moved"])) == ("1983-02", ["front", "drivers"])
    assert "value of rear" in pd.read_csv(tmp_path / "results.csv")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--column length,weight --chart mewma", "line 9: weight is missing"),
        ("--column length --chart mewma", "as in --column A,B,C"),
        ("--column length,Length --chart mewma", "takes different columns"),
        ("--column length,wieght --chart mewma", "Did you mean 'weight'"),
        ("--column length,moisture --chart mewma --ratio 2", "does not go with Poisson"),
    ],
)
def test_mistakes_in_the_command(options, message, tmp_path):
    with_a_gap().to_csv(path := tmp_path / "bars.csv", index_label="day")
    assert message in cli("monitor", path, "--baseline", 50, *options.split(), status=2).output
