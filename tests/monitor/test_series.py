"""Seasons, lags, transforms and `auto`, and the check of a chart on its own baseline."""

import json
import re
import shlex
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, signal, stats

import cpsweep as cp
from cpsweep._monitor.forecasts import autoregression

from ..helpers import ROOT, cli
from ..oracles.whole_series import CONFIDENCE, KINDS, autoregressive, true_arls, wave

GAUSSIAN = cp.TwoSidedCusum(), cp.GaussianMean(1.0)
COUNTS = cp.Cusum(), cp.Poisson(None, 1.5)
PROMISE = {"baseline": 400, "arl": 500, "confidence": 0.9}
HURON = ROOT / "sweeps/lake_huron.csv"


def rng(seed=0):
    return np.random.default_rng(seed)


def run(data, design=GAUSSIAN, **given):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return cp.monitor(*design, data, **({} if "previous" in given else PROMISE) | given)


def command(folder, table, *options, status=0):
    pd.DataFrame(table).to_csv(folder / "data.csv", index=False)
    return cli("monitor", folder / "data.csv", "--out", folder / "out", *options, status=status)


def words(result):
    return " ".join(result.stdout.split())


def all_three(length=700):
    return np.exp((autoregressive(rng(), length, 0.6) + 2 * wave(length, 12)) / 2)


@settings(max_examples=40)
@given(
    st.lists(st.floats(-0.9, 0.9), min_size=1, max_size=4),
    st.lists(st.integers(1, 4), min_size=1, max_size=12),
)
def test_predictions_across_gaps_are_conditional_means(poles, steps):
    coefficients, places = -np.poly(poles)[1:], np.cumsum(steps)
    response = signal.lfilter([1], np.poly(poles), np.arange(2000) == 0)
    covariances = linalg.toeplitz(np.correlate(response, response, "full")[1999:2050])
    values = rng().normal(size=len(places))
    predicted, variances = autoregression.predictions(coefficients, values, places * 1.0)
    for at, place in enumerate(places):
        earlier = slice(max(at - len(poles), 0), at)
        known = places[earlier]
        weights = np.linalg.solve(covariances[np.ix_(known, known)], covariances[place, known])
        assert predicted[at] == pytest.approx(weights @ values[earlier], abs=1e-5)
        left = covariances[0, 0] - weights @ covariances[place, known]
        assert variances[at] == pytest.approx(left, rel=1e-5)


def test_the_fit_finds_the_coefficients_in_spite_of_gaps():
    places = np.flatnonzero(rng(1).random(100_000) > 0.2)
    values = autoregressive(rng(), 100_000, 1.2, -0.4)[places]
    assert_allclose(autoregression.burg(values, places, 2)[2].coefficients, [1.2, -0.4], atol=0.01)


def test_the_forecast_by_hand():
    data = all_three()
    data[[17, 450]] = np.nan
    chart = run(data, season=12, autoregress=1, transform="log", baseline=(1, 400))
    logs = pd.Series(np.log(data))
    means = logs[:400].groupby(np.arange(400) % 12).mean().to_numpy()[np.arange(700) % 12]
    about = logs - means
    pairs = np.c_[about[:399], about[1:400]]
    pairs = pairs[~np.isnan(pairs).any(axis=1)]
    weight = 2 * pairs.prod(axis=1).sum() / (pairs**2).sum()
    predicted = weight * about.shift()
    predicted[451] = weight**2 * about[449]
    assert_allclose(chart.forecast[451:], np.exp(means + predicted)[451:])
    assert_allclose(chart.deviation[451] / chart.deviation[452], np.hypot(1, weight))
    assert_allclose(chart.attrs["coefficients"], [weight])


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_the_promise_is_kept_and_not_far_exceeded(kind):
    count = 100 if "counts" in kind else 250
    arls = true_arls(kind, rng(1), count, 100)
    assert (arls >= 100).sum() >= stats.binom.ppf(0.01, count, CONFIDENCE)
    assert np.median(arls) < 500


@pytest.mark.slow
def test_the_delay_is_that_of_a_shift_in_the_data():
    baseline = autoregressive(rng(), 20_000, 0.7)
    chart = run(baseline, autoregress=1, baseline=20_000, confidence=0.5)
    later = autoregressive(rng(1), (4000, 300), 0.7) + float(chart.sd) * (np.arange(300) > 0)
    errors = (later[:, 1:] - 0.7 * later[:, :-1]).T
    rises, falls, is_running, delays = 0, 0, np.ones(4000, bool), np.zeros(4000)
    for error in errors:
        delays += is_running
        rises, falls = np.maximum(rises + error - 0.5, 0), np.maximum(falls - error - 0.5, 0)
        is_running &= np.maximum(rises, falls) < float(chart.h)
    assert float(chart.sadd) == pytest.approx(delays.mean(), rel=0.08)


@pytest.mark.slow
@pytest.mark.parametrize(("weight", "shift"), [(0.5, 2), (0.8, 3), (0.9, 4)])
def test_a_lasting_shift_is_one_change_and_its_end_is_none(weight, shift):
    shift /= np.sqrt(1 - weight**2)
    data = autoregressive(rng(), (100, 1000), weight) + np.repeat([0, shift, 0], [420, 500, 80])
    found = cp.changes(run(data, autoregress=1))
    own = found[found.first_alarm.between(420, 930)]
    assert (own.groupby("stream").size() == 1).sum() >= 85
    rises = own[own.side == "rise"]
    assert (rises.began.median(), rises.ended.median()) == pytest.approx((420, 920), abs=3)
    assert rises.level.median() == pytest.approx(shift, rel=0.1)


def test_a_reversal_is_a_change_of_its_own():
    data = autoregressive(rng(), 700, 0.6) + np.repeat([0, 8, -8], [450, 100, 150])
    found = cp.changes(run(data, autoregress=3))
    assert found[["side", "began"]].values.tolist() == [["rise", 450], ["fall", 550]]


@pytest.mark.slow
def test_levels_are_in_the_datas_units_and_free_of_the_season():
    # The change lasts through the high half of a cycle.
    data = 50 * np.exp(rng().normal(wave(450, 100), 0.05)) * np.repeat([1, 2], [400, 50])
    chart = run(data, season=100, transform="log")
    assert float(chart.centre) == pytest.approx(data[:400].mean(), rel=0.001)
    assert cp.changes(chart).level.tolist() == pytest.approx([2 * data[:400].mean()], rel=0.05)
    counts = rng().poisson(50 * (1 + 0.8 * wave(450, 100)) * np.repeat([1, 2], [400, 50]))
    level = cp.changes(run(counts, COUNTS, season=100)).level
    assert level.tolist() == pytest.approx([100], rel=0.05)


@pytest.mark.parametrize("column", ["exposure", "trials"])
def test_a_season_of_rates_by_hand(column):
    sizes, phases = rng().integers(50, 200, 450), np.arange(450) % 7
    counts = rng(1).binomial(sizes, 0.2 + 0.1 * wave(450, 7))
    model = cp.Poisson(None, 2) if column == "exposure" else cp.Binomial(None, 2)
    chart = cp.monitor(cp.Shewhart(), model, counts, 3, baseline=400, season=7, **{column: sizes})
    rates = (np.bincount(phases[:400], counts[:400]) / np.bincount(phases[:400], sizes[:400]))[
        phases
    ]
    variances = rates * (1 - rates * (column == "trials")) / sizes
    assert_allclose(chart.statistic[400:], (counts / sizes)[400:])
    assert_allclose(chart.upper_limit, rates + 3 * np.sqrt(variances), rtol=1e-3)


def test_a_shewhart_chart_has_limits_in_the_datas_units():
    data = all_three()
    chart = run(data, (cp.Shewhart(), GAUSSIAN[1]), transform="log", season=12).isel(
        time=slice(400, None)
    )
    assert_allclose(chart.statistic, data[400:])
    assert_allclose(chart.upper_limit * chart.lower_limit, chart.forecast**2)
    assert_array_equal(
        chart.alarm, (data[400:] > chart.upper_limit) | (data[400:] < chart.lower_limit)
    )


@pytest.mark.slow
def test_auto_chooses_nothing_on_clean_data():
    for size in (30, 400):
        data = rng(size).normal(size=(300, size + 50))
        chart = run(data, auto=True, baseline=size)
        chose = (chart.season > 1) | (chart.autoregress > 0) | (chart.widen > 0)
        assert (chose | (chart["transform"] != "none")).mean() < 0.1
        assert_allclose(chart.threshold[~chose], run(data, baseline=size).threshold[~chose], 1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("size", [10, 11, 19])
def test_auto_chooses_only_what_a_short_baseline_can_fit(size):
    chart = run(np.arange(30.0) + NOISE[:30] / 9, auto=True, baseline=size, arl=20, confidence=0.5)
    assert chart.autoregress == (size > 10)


@pytest.mark.slow
def test_auto_finds_each_streams_own_structure_from_its_baseline_alone():
    random = rng(3)
    data = np.array(
        [
            autoregressive(random, 700, 0.7),
            random.normal(wave(700, 24)),
            random.lognormal(size=700),
            all_three(),
            random.standard_t(2, 700),
        ]
    )
    chart = run(data, auto=True)
    names = ["season", "autoregress", "transform", "widen"]
    assert list(zip(*(chart[name].values for name in names), strict=True)) == [
        (1, 1, "none", 0),
        (24, 0, "none", 0),
        (1, 0, "log", 0),
        (12, 1, "log", 0),
        (1, 0, "none", 1.1),
    ]
    data[:, 400:] = -1e6
    assert run(data, auto=True)[[*names, "threshold"]].equals(chart[[*names, "threshold"]])


@pytest.mark.slow
def test_a_wider_limit_is_above_the_baselines_highest_sum():
    data = rng().standard_t(1.5, 500)
    chart = run(data, widen=1.5)
    steps = np.outer([1, -1], stats.zscore(data[:400], ddof=1)) - 0.5
    totals = np.cumsum(np.pad(steps, ((0, 0), (1, 0))), axis=1)
    assert_allclose(chart.h, 1.5 * (totals - np.minimum.accumulate(totals, axis=1)).max())
    assert float(chart.sadd) == pytest.approx(float(cp.evaluate(*GAUSSIAN, h=float(chart.h)).sadd))
    ewma = run(data, (cp.Ewma(1.0, sides="lower"), cp.GaussianMean(-1.0)), widen=1.5)
    assert_allclose(ewma.threshold, 1.5 * (steps[1].max() + 0.5))


@pytest.mark.slow
@pytest.mark.parametrize(
    "given",
    [
        {"season": 12, "autoregress": 2, "transform": "log"},
        {"auto": True, "rebase": True},
        {"design": COUNTS, "season": 12},
    ],
    ids=["explicit", "rebased", "counts"],
)
def test_later_calls_go_on_as_one_would(given, tmp_path):
    data = all_three(1200) * np.repeat([1, 9, 1, 0.1], [450, 60, 500, 190])
    data = rng().poisson(5 * data**0.2) * 1.0 if "design" in given else data
    data[[455, 456, 700]] = np.nan
    whole, parts = run(data, **given), [run(data[:400], **given)]
    for piece in np.split(data[400:], [1, 55, 56, 57, 111, 620]):
        parts[-1].to_netcdf(tmp_path / "chart.nc", engine="h5netcdf")
        previous = xr.load_dataset(tmp_path / "chart.nc", engine="h5netcdf")
        parts.append(run(piece, given.get("design", GAUSSIAN), previous=previous))
    assert_allclose(np.concatenate([part.statistic for part in parts]), whole.statistic, atol=1e-9)
    found = pd.concat(map(cp.changes, parts)).drop_duplicates("began", keep="last")
    columns = ["began", "first_alarm", "last_alarm", "alarms", "side"]
    assert found[columns].values.tolist() == cp.changes(whole)[columns].values.tolist() != []
    with pytest.raises(cp.InputError, match="not designed with season = 7"):
        run(data[:5], given.get("design", GAUSSIAN), previous=whole, season=7)


@pytest.mark.slow
def test_each_stream_of_a_long_table_keeps_its_own_place_in_the_cycle():
    own = {name: rng(size).normal(5 * wave(size, 7)) for name, size in (("a", 450), ("b", 503))}
    own["too short"] = np.arange(5.0)
    table = pd.concat({name: pd.Series(values) for name, values in own.items()}).reset_index(0)
    is_new = table.index >= table.groupby("level_0")[0].transform("size") - 20
    is_new &= table.level_0 != "too short"
    old, new = table[~is_new], table[is_new]
    first = run(old[0].values, by=old.level_0.values, season=7, autoregress=1)
    later = run(new[0].values, by=new.level_0.values, previous=first)
    assert "only 5" in str(later.problem.values[2])
    for name in "ab":
        alone = run(own[name], season=7, autoregress=1)
        assert_allclose(later.statistic.sel(stream=name), alone.statistic[-20:])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("data", "design", "remedy"),
    [
        (autoregressive(rng(), 400, 0.5, 0.3), GAUSSIAN, "give autoregress=2"),
        (autoregressive(rng(), 400, -0.6), GAUSSIAN, "give autoregress=1"),
        (rng().normal(2 * wave(400, 24)), GAUSSIAN, "give season=24"),
        (rng().normal(np.resize([2, 0, 0, 2, 0, -2, -2], 400)), GAUSSIAN, "give season=7"),
        (rng().lognormal(size=400), GAUSSIAN, "give transform='log'"),
        (np.append(rng().normal(size=399), 9), GAUSSIAN, "give widen=1.1"),
        (rng().poisson(9 + 5 * wave(400, 12)), COUNTS, "give season=12"),
        (rng().negative_binomial(4, 0.4, 400), COUNTS, "give dispersion=0.2"),
    ],
    ids=["lags", "negative", "season", "jagged", "skew", "outlier", "counts", "overdispersed"],
)
def test_each_warning_names_its_remedy(data, design, remedy):
    with pytest.warns(UserWarning, match="false alarms") as caught:
        cp.monitor(*design, data, **PROMISE)
    said = [str(each.message) for each in caught]
    assert all(remedy in each and "rarer" not in each for each in said)


@pytest.mark.slow
def test_a_broken_promise_is_said_first_and_auto_can_be_repeated(tmp_path):
    table, options = {"x": np.append(all_three(), [0, 1, 1])}, ("--baseline", 400)
    plain = command(tmp_path, table, *options)
    assert words(plain).startswith("The promise about false alarms does not hold")
    assert "give --season 12 --autoregress 1 --transform log" in words(plain)
    assert "confidence" not in words(plain)
    auto = command(tmp_path, table, *options, "--auto")
    assert (auto.stderr, "With about 90% confidence" in words(auto)) == ("", True)
    rows, repeat = (tmp_path / "out/results.csv").read_text(), auto.stdout.split("--auto: ")[1]
    again = command(tmp_path, table, *options, *shlex.split(repeat.splitlines()[0]), "--json")
    assert (tmp_path / "out/results.csv").read_text() == rows
    found = json.loads(again.stdout)
    assert (found["promise"], found["design"]["season"]) == ("calibrated", 12)
    assert [(each["began"], each["side"]) for each in found["changes"]] == [("701", "fall")]


@pytest.mark.slow
def test_a_rule_of_thumb_is_called_that(tmp_path):
    values = np.append(rng(2).standard_t(2, 500), NOISE)
    table = {"x": values, "site": np.repeat(["north", "south"], 500)}
    alone = words(command(tmp_path, table, "--column", "x", "--baseline", 400, "--auto"))
    assert "a rule of thumb, not a guarantee" in alone
    assert "confidence" not in alone
    both = words(command(tmp_path, table, "--by", "site", "--baseline", 400, "--auto", "--force"))
    assert "--widen 1.1: north nothing: south" in both
    assert "In 1 the limit is a rule of thumb" in both


@pytest.mark.slow
def test_auto_on_counts(tmp_path):
    counts = rng().negative_binomial(5, 5 / (25 + 12 * wave(500, 7)))
    options = "--baseline", 400, "--ratio", 1.5, "--json"
    auto = json.loads(command(tmp_path, {"x": counts}, *options, "--auto").stdout)
    assert auto["options"] == "--season 7 --model negative_binomial --confidence 0.9"
    again = json.loads(command(tmp_path, {"x": counts}, *options, *auto["options"].split()).stdout)
    assert again["design"] == auto["design"]
    first = run(counts[:450], COUNTS, auto=True)
    later = run(counts[450:], COUNTS, previous=first)
    assert_allclose(later.statistic, run(counts, COUNTS, auto=True).statistic[450:])


@pytest.mark.parametrize("season", [7, None])
def test_absent_rows_are_warned_of(season):
    given = {"season": season, "autoregress": 1}
    data = pd.Series(rng().normal(size=500), pd.date_range("2020-01-01", periods=500))
    with pytest.warns(UserWarning, match="gap, from 2021-03-01.* to 2021-03-03"):
        cp.monitor(*GAUSSIAN, data.drop("2021-03-02"), **PROMISE, **given)
    first = cp.monitor(*GAUSSIAN, data[:450], **PROMISE, **given)
    with pytest.warns(UserWarning, match="gap, from 2021-03-25.* to 2021-03-27"):
        cp.monitor(*GAUSSIAN, data[451:452], previous=first)
    # Weekends come with every cycle.
    data.index = pd.bdate_range("2020-01-01", periods=500)
    with warnings.catch_warnings(action="error"):
        cp.monitor(*GAUSSIAN, data, **PROMISE, season=season and 5, autoregress=1)


NOISE = rng().normal(10, 1, 500)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (NOISE, "--season 300", "--season 300 needs a baseline of 2 cycles, or 600 values"),
        (NOISE, "--autoregress 9 --baseline 30", "--autoregress 9 needs a baseline of 45"),
        (NOISE, "--autoregress 51", "from 0 to 50, got 51"),
        (NOISE, "--transform lag", "Did you mean 'log'"),
        (NOISE, "--floor 1", "floor is for a transform"),
        (NOISE, "--widen 0.5", "a factor from 1"),
        (np.append(NOISE, 0), "--transform log", "line 502: x must be above 0.*--floor 0.5"),
        (np.append(NOISE, -1), "--transform sqrt", "line 502: x must be 0 or more"),
        (np.ones(500), "--auto", "constant"),
        (wave(500, 12), "--season 12", "constant but for its season"),
        (wave(500, 12), "--auto", "constant"),
        (5 + 1e-13 * NOISE, "--autoregress 1", "constant"),
        (np.resize([1.0, 3.0], 500), "--autoregress 2", "follows from those before it"),
        (
            np.where(np.arange(500) % 2, NOISE, np.nan),
            "--autoregress 1 --baseline 99",
            "gaps leave 0",
        ),
        (np.where(np.arange(500) % 7, NOISE, np.nan), "--season 7", "row 1 of the cycle of 7"),
        (NOISE.round(), "--ratio 2 --autoregress 1", "autoregress is for measurements"),
        (NOISE, "--mean-ratio 2 --season 7", "season does not go with Exponential"),
    ],
)
def test_mistakes(data, options, message, tmp_path):
    table = {"x": data, "row": np.arange(len(data))}
    result = command(
        tmp_path, table, "--column", "x", "--baseline", 400, *options.split(), status=2
    )
    assert re.search(message, " ".join(result.stderr.split()))


def test_the_figure_has_the_expected_values_above_the_statistic():
    chart = run(all_three(), season=12, transform="log")
    top, bottom = cp.plot(chart).axes
    (expected,) = (line for line in top.lines if line.get_label() == "Expected")
    assert_allclose(expected.get_ydata(), chart.forecast)
    assert "errors" in bottom.get_ylabel()


@pytest.mark.slow
def test_lake_huron(tmp_path):
    options = "--time", "year", "--baseline", 40, "--auto", "--json", "--out", tmp_path
    found = json.loads(cli("monitor", HURON, *options).stdout)
    assert found["options"] == "--autoregress 1"
    assert found["design"]["coefficients"] == pytest.approx([0.81], abs=0.02)
    assert "short for so long a memory" in found["design"]["approximate"]


@pytest.mark.slow
def test_an_error_of_the_mean_does_not_hasten_the_other_side():
    """It can at worst cancel what stays of a shift. Any more would shorten the delay again."""
    chart = run(
        autoregressive(rng(), 400, 0.97),
        autoregress=1,
        confidence=0.999,
        arl=50,
        design=(GAUSSIAN[0], cp.GaussianMean(0.5)),
    )
    shift, weight = 0.5 * float(chart.sd / chart.deviation[-1]), float(chart.persistence)
    cancelled = cp.GaussianMean(0.5, cp.Profile([shift * weight, 0]))
    worst = cp.evaluate(GAUSSIAN[0], cancelled, float(chart.threshold)).sadd
    assert float(chart.sadd) == pytest.approx(float(worst))


@pytest.mark.slow
def test_a_narrow_limit_that_is_widened_gets_its_own_delay():
    design, given = (cp.Shewhart(), GAUSSIAN[1]), {"arl": 1.5, "confidence": None}
    chart = run(np.resize([-1.0, 1.0], 400), design, widen=1, **given)
    limit = float(chart.threshold)
    assert float(chart.sadd) == pytest.approx(1 / stats.norm.sf([limit - 1, limit + 1]).sum())


def test_a_later_call_may_bring_the_floor_that_the_error_asks_for():
    first, later = run(all_three(), transform="log"), [1.0, 0.0]
    with pytest.raises(cp.InputError, match=r"floor=0\.5"):
        run(later, previous=first)
    floored = run(later, previous=first, transform="log", floor=0.5)
    assert_allclose(floored.statistic, run([1.0, 0.5], previous=first).statistic)


@pytest.mark.parametrize("size", [12, 400])
def test_series_that_follow_a_rule_are_still_charted(size):
    """The search for a warning's remedy meets them too, and must not stop a plain chart."""
    time = np.arange(size + 9.0)
    patterns = [np.resize(each, len(time)) for each in ([-1.0, 1], [1.0, 2, 3], [0.0, 0, 1, 1])]
    for data in (*patterns, time, time**2, 1.01**time, np.sin(time), np.sin(time) + time):
        chart = run(data, baseline=size, h=5, arl=None, confidence=None)
        assert float(chart.centre) == pytest.approx(data[:size].mean())
