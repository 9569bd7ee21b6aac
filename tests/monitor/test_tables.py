"""`monitor` on denominators, subgroups and long tables."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import cpsweep as cp
from cpsweep._monitor.decisive import chance_over

from ..helpers import ROOT, cli

pytestmark = pytest.mark.filterwarnings("ignore:.*baseline.*:UserWarning")
CUSUM, G, DOUBLING = cp.Cusum(), cp.GaussianMean(1.0), cp.Poisson(None, 2)
WARDS = pd.read_csv(ROOT / "sweeps/wards.csv", index_col="month")
WARD = WARDS[WARDS.ward == "Surgery B"]
FILLS = pd.read_csv(ROOT / "sweeps/fill_weights.csv")
RATE = WARD.infections[:24].sum() / WARD.bed_days[:24].sum()


def page(steps, limit):
    total, sums = 0.0, []
    for step in steps:
        sums.append(total := max(total + step, 0))
        total *= total < limit
    return sums


@pytest.mark.parametrize(
    ("model", "column", "before", "after"),
    [
        (
            cp.Poisson(0.005, 2),
            "exposure",
            lambda n: stats.poisson(n / 200),
            lambda n: stats.poisson(n / 100),
        ),
        (
            cp.Binomial(0.005, 2),
            "trials",
            lambda n: stats.binom(n, 0.005),
            lambda n: stats.binom(n, 0.01 / 1.005),
        ),
        (
            cp.NegativeBinomial(0.005, 2, 0.1),
            "exposure",
            lambda n: stats.nbinom(10, 10 / (10 + n / 200)),
            lambda n: stats.nbinom(10, 10 / (10 + n / 100)),
        ),
    ],
    ids=["poisson", "binomial", "negative binomial"],
)
def test_each_row_is_scored_by_its_own_law(model, column, before, after):
    counts, sizes = WARD.infections.values, WARD.bed_days.values
    chart = cp.monitor(CUSUM, model, counts, 50, **{column: sizes})
    steps = after(sizes).logpmf(counts) - before(sizes).logpmf(counts)
    assert_allclose(chart.statistic, page(steps, np.log(50)), atol=1e-10)
    assert chart.alarm.any()


def test_a_u_chart_has_each_rows_own_limits():
    chart = cp.monitor(
        cp.Shewhart(), DOUBLING, WARD.infections, 3, baseline=24, exposure=WARD.bed_days[::-1]
    )
    limit, rates = RATE + 3 * np.sqrt(RATE / WARD.bed_days), WARD.infections / WARD.bed_days
    assert_allclose([chart.upper_limit, chart.rate], [limit, rates])
    assert_array_equal(chart.alarm[24:], (rates >= limit)[24:])
    (change,) = cp.changes(chart).itertuples()
    assert_allclose(change.level, WARD.infections[38:].sum() / WARD.bed_days[38:].sum())


def test_risks_are_those_of_a_risk_adjusted_chart_and_a_baseline_scales_their_odds():
    random = np.random.default_rng(0)
    risks = random.beta(2, 10, 400)
    outcomes = random.random(400) < 1.5 * risks
    chart = cp.monitor(CUSUM, cp.Binomial(None, 2), outcomes, 9, risk=risks)
    same = cp.monitor(CUSUM, cp.RiskAdjusted(risks, 2), outcomes, 9)
    assert_allclose(chart.statistic, same.statistic, atol=1e-12)
    pd.testing.assert_frame_equal(cp.changes(chart), cp.changes(same))
    scaled = cp.monitor(CUSUM, cp.Binomial(None, 2), outcomes, 9, risk=risks, baseline=200)
    assert_allclose(scaled.centre[:200].sum(), outcomes[:200].sum())


def test_measurements_are_charted_less_what_is_expected():
    noise, season = np.random.default_rng(0).normal(size=80), 10 * np.sin(np.arange(80))
    chart = cp.monitor(CUSUM, G, noise + season, h=2, baseline=20, expected=season)
    assert_allclose(
        chart.statistic, cp.monitor(CUSUM, G, noise, h=2, baseline=20).statistic, atol=1e-12
    )


def test_counts_so_large_that_one_decides():
    exposure = np.random.default_rng(0).uniform(1e5, 2e5, 60)
    counts = np.round(exposure * np.repeat([1, 2], 30))
    chart = cp.monitor(
        CUSUM, DOUBLING, counts, baseline=20, arl=500, confidence=0.9, exposure=exposure
    )
    assert (chart.alarm.values.tolist(), round(float(chart.sadd), 9)) == (
        [False] * 30 + [True] * 30,
        1,
    )
    means = np.array([150, 200.0])
    small = cp.monitor(
        CUSUM, DOUBLING, np.resize(means, 20), arl=500, expected=np.resize(means, 20)
    )
    assert_allclose(small.arl, 1 / stats.poisson.sf(means // np.log(2), means).mean(), 1e-5)


@pytest.mark.slow
def test_events_so_rare_that_one_decides():
    risks = np.array([1e-3, 1e-5, 2e-3])
    chart = cp.monitor(
        CUSUM, cp.Binomial(None, 2), np.zeros(30), arl=500, risk=np.resize(risks, 30)
    )
    solved = cp.evaluate(CUSUM, cp.Varying(cp.Binomial(risks, 2)), float(chart.threshold))
    assert_allclose([chart.arl, chart.sadd], [solved.arl, solved.sadd], 1e-4)


@given(st.floats(0.1, 30), st.sampled_from([0.3, 2.0]), st.floats(-3, 3))
def test_the_chance_of_a_step_is_scipys(mean, ratio, step):
    counts = np.arange(3000)
    for model, law in [
        (cp.Poisson(mean, ratio), lambda r: stats.poisson(mean * r)),
        (cp.NegativeBinomial(mean, ratio, 0.2), lambda r: stats.nbinom(5, 5 / (5 + mean * r))),
        (
            cp.Binomial(mean / 40, ratio, 6),
            lambda r: stats.binom(6, mean * r / (40 - mean + mean * r)),
        ),
    ]:
        with np.errstate(invalid="ignore"):
            is_over = law(ratio).logpmf(counts) - law(1).logpmf(counts) >= step - 1e-12
        assert_allclose(chance_over(model, step, False), law(1).pmf(counts)[is_over].sum(), 1e-8)


def test_subgroups_against_their_textbook_formulas():
    chart = cp.monitor(cp.Shewhart(), G, FILLS.grams, 3, baseline="B01..B25", subgroup=FILLS.batch)
    groups = FILLS.groupby("batch").grams.agg(["mean", "var", "size"])
    first, freedom = groups[:25], groups["size"] - 1
    sd, mean = (
        np.sqrt(np.average(first["var"], weights=freedom[:25])),
        np.average(first["mean"], weights=first["size"]),
    )
    assert_allclose(chart.observation, groups["mean"])
    assert_allclose(chart.upper_limit, mean + 3 * sd / np.sqrt(groups["size"]))
    assert_allclose(chart.spread_limit, sd * np.sqrt(stats.chi2.isf(1 / 500, freedom) / freedom))
    spread = cp.changes(chart).query("of == 'spread'")
    assert (spread.began.tolist(), spread.ended.tolist()) == (["B53"], ["B58"])


def test_variation_between_subgroups_is_warned_of():
    data = np.random.default_rng(0).normal(size=(30, 5)) + np.resize([1.5, 0, -1.5], (30, 1))
    with pytest.warns(UserWarning, match="variance that the spread within them explains"):
        cp.monitor(CUSUM, G, data.ravel(), h=4, baseline=25, subgroup=np.arange(150) // 5)


def test_overdispersion_is_warned_of_or_estimated():
    random = np.random.default_rng(0)
    exposure = random.uniform(5, 50, 2000)
    counts = random.poisson(random.gamma(5, exposure / 5))
    with pytest.warns(UserWarning, match="overdispersed"):
        cp.monitor(CUSUM, DOUBLING, counts, 50, baseline=40, exposure=exposure)
    chart = cp.monitor(
        CUSUM, cp.NegativeBinomial(None, 2, None), counts, 50, baseline=2000, exposure=exposure
    )
    assert (float(chart.dispersion), chart.attrs["warnings"]) == (pytest.approx(0.2, abs=0.02), "")


def by_ward(table, **more):
    return cp.monitor(
        CUSUM, DOUBLING, table.infections, by=table.ward, exposure=table.bed_days, **more
    )


@pytest.mark.slow
@given(st.integers(0, 100), st.booleans())
@pytest.mark.filterwarnings("ignore:The times.* have a gap")
def test_each_stream_of_a_long_table_is_run_as_if_alone(seed, rebase):
    table = WARDS[np.random.default_rng(seed).random(len(WARDS)) < 0.9]
    options = {"threshold": 30, "baseline": 15, "rebase": rebase}
    chart, own = by_ward(table, **options), table[table.ward == "Surgery B"]
    alone = cp.monitor(CUSUM, DOUBLING, own.infections, exposure=own.bed_days, **options)
    stream = chart.sel(stream="Surgery B").isel(time=slice(len(own)))
    assert_allclose(stream.statistic, alone.statistic)
    assert_array_equal(table.index[stream.row.values], own.index)
    found = cp.changes(chart).query("stream == 'Surgery B'")
    assert found.began.tolist() == cp.changes(alone).began.tolist()


@pytest.mark.parametrize("rebase", [False, True])
def test_a_long_table_continues_from_a_file_without_its_unusable_stream(rebase, tmp_path):
    table = WARDS.assign(infections=WARDS.infections * (WARDS.ward != "Maternity"))
    options = {"threshold": 50, "baseline": 24, "rebase": rebase}
    whole, is_early = by_ward(table, **options), table.index < "2023-07"
    by_ward(table[is_early], **options).to_netcdf(tmp_path / "chart.nc", engine="h5netcdf")
    saved = xr.load_dataset(tmp_path / "chart.nc")
    later = by_ward(table[~is_early].sort_values("ward", kind="stable"), previous=saved)
    assert_allclose(later.statistic, whole.statistic[:, 42:])
    assert "every count is 0" in later.problem.sel(stream="Maternity").item()
    assert later.alarm.any()


def test_subgroups_of_many_streams_continue():
    table = pd.concat([FILLS.assign(line="a"), FILLS.assign(line="b", grams=-FILLS.grams)])

    def run(rows, **more):
        return cp.monitor(
            cp.TwoSidedCusum(),
            G,
            rows.grams.values,
            subgroup=rows.batch.values,
            by=rows.line.values,
            **more,
        )

    first = run(table[table.batch < "B50"], h=4, baseline=25)
    later = cp.changes(run(table[table.batch >= "B50"], previous=first))
    pd.testing.assert_frame_equal(later, cp.changes(run(table, h=4, baseline=25)))
    assert later.side.tolist() == ["rise", "rise", "fall", "rise"]


@pytest.mark.filterwarnings("ignore:The times overlap")
def test_a_later_call_needs_the_same_columns_and_like_rows():
    counts, days = WARD.infections, WARD.bed_days
    first = cp.monitor(cp.Shewhart(), DOUBLING, counts, baseline=24, arl=100, exposure=days)
    with pytest.raises(cp.InputError, match="previous was run with exposure"):
        cp.monitor(cp.Shewhart(), DOUBLING, counts, previous=first)
    with pytest.warns(UserWarning, match="the promise may not hold"):
        cp.monitor(cp.Shewhart(), DOUBLING, counts, previous=first, exposure=days / 10)


@pytest.mark.slow
def test_the_command_reports_a_bad_stream_and_goes_on(tmp_path):
    table = WARDS.reset_index().assign(site="North").replace("Oncology", "Total")
    table.loc[30, "bed_days"] = 0
    table.to_csv(tmp_path / "wards.csv", index=False)
    options = (
        "--column infections --time month --exposure bed_days --exclude outbreak --chart shewhart"
    )
    command = "monitor", tmp_path / "wards.csv", *options.split(), "--out", tmp_path / "out"
    command += "--baseline", "2020-01..2021-12"
    found = json.loads(cli(*command, "--by", "site,ward", "--json").stdout)
    streams = {each["stream"]: each for each in found["streams"]}
    assert streams["North / Orthopaedics"]["error"].startswith("line 32: bed_days must be above 0")
    assert (len(streams), streams["North / Renal"]["baseline"]["size"]) == (12, 21)
    assert streams["North / Surgery B"]["changes"][0]["began"] == "2023-03"
    assert 0.5 < found["expected_false_alarms"] <= 11 * 36 / 500
    assert len(pd.read_csv(tmp_path / "out/results.csv")) == len(table)
    words = cli(*command, "--by", "ward").stdout
    assert "still changed first:\n  Surgery B" in words
    assert "1 stream could not be monitored" in words
    assert (
        "on line 3. If the table has several streams, add --by ward"
        in cli(*command, status=2).stderr
    )


@pytest.mark.parametrize(
    ("row", "options", "message"),
    [
        ("3,0,a", "--exposure n --ratio 2", "line 14: n must be above 0"),
        ("3,-5,a", "--expected n --ratio 2", "line 14: n must be above 0"),
        ("3,,a", "--exposure n --ratio 2", "line 14: n must be above 0"),
        ("3,many,a", "--exposure n --ratio 2", "line 14: n is 'many'"),
        ("3,2,a", "--trials n --odds-ratio 2", "line 14: x must not exceed 2 trials"),
        ("1,2.5,a", "--trials n --odds-ratio 2", "line 14: n must be a whole number"),
        ("1,9,a", "--risk n --odds-ratio 2", "line 2: n must be between 0 and 1"),
        ("1,9,", "--by g", "line 14: g is empty"),
        ("1,9,a", "--subgroup g", "10 of the baseline's subgroups have one value"),
        ("1,9,a", "--exclude g", "line 2: g is 'g0'"),
        ("1,9,a", "--by g", "no stream can be monitored"),
        ("1,9,a", "--exposure x --ratio 2", "cannot be both the data and --exposure"),
        (
            "1,9,a",
            "--exposure n --expected n --ratio 2",
            "exposure and expected do not go together",
        ),
        ("1,9,a", "--exposure n --odds-ratio 2", "exposure is for Poisson"),
        ("1,9,a", "--subgroup g --ratio 2", "subgroup is for Gaussian measurements"),
        ("1,9,a", "--exposure n --shift 2", "--shift is for Gaussian data"),
        ("1,9,a", "--ratio 2 --confidence 90", "between 0 and 1"),
        ("1,9,a", "--baseline 5..99", "the row '99', which the data do not have"),
        ("-1,9,a", "--model exponential", "line 14: x must be variances or waiting times"),
    ],
)
def test_mistakes(row, options, message, tmp_path):
    rows = "".join(f"{n % 2},9,g{n}\n" for n in range(12))
    (tmp_path / "data.csv").write_text(f"x,n,g\n{rows}{row}\n")
    command = (
        "monitor",
        tmp_path / "data.csv",
        "--column",
        "x",
        "--baseline",
        10,
        "--out",
        tmp_path / "out",
    )
    assert message in cli(*command, *options.split(), status=2).stderr
    assert not (tmp_path / "out").exists()


def test_too_many_streams():
    with pytest.raises(cp.InputError, match="10,001 streams, and the limit is 10,000"):
        cp.monitor(CUSUM, G, np.zeros(10_001), h=4, by=np.arange(10_001))
