"""Time in `monitor`: the order of rows, absent ones, seasons by date, and calls that continue."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import cpsweep as cp
from cpsweep._monitor.data.clock import Clock

from .tables import Command

DESIGN = cp.TwoSidedCusum(), cp.GaussianMean(1.0)
WEEKS = pd.date_range("2023-01-02", periods=60, freq="7D")
# It rises in the week of 2023-10-09.
STEP = pd.DataFrame(
    {
        "date": WEEKS.strftime("%F"),
        "value": (50 + np.random.default_rng(0).normal(size=60) + 4 * (np.arange(60) >= 40)).round(
            1
        ),
    }
)
KNOWN = "--mean 50 --sd 1 --h 5"


@pytest.fixture
def command(tmp_path):
    return Command(tmp_path)


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%d",
        "%d.%m.%Y",
        "%m/%d/%Y",
        "%d-%b-%y",
        "%B %d, %Y",
        "%Y%m%d",
        "%G-W%V",
        "%d/%m/%Y %I:%M %p",
    ],
)
def test_shuffled_rows_are_sorted_with_a_note(form, command):
    table = STEP.assign(date=WEEKS.strftime(form))
    ordered = command(table, f"--time date {KNOWN}")
    shuffled = command(table.sample(frac=1, random_state=1), f"--time date {KNOWN}")
    assert [each["began"] for each in ordered.changes] == [table.date[40]]
    assert shuffled.changes == ordered.changes
    assert "were sorted" in shuffled.notes
    assert not ordered.notes


def test_a_stream_that_is_newest_first_still_rises(command):
    table = pd.concat([STEP.assign(site="a"), STEP[::-1].assign(site="b")])
    found = command(table, f"--time date --by site {KNOWN}")
    first, second = (each["changes"] for each in found.record["streams"])
    assert first == second
    assert "in 1 of 2 streams" in found.notes
    kept = command(table, f"--time date --by site --keep-order {KNOWN}")
    assert kept.record["streams"][1]["changes"][0]["began"] == STEP.date[59]
    assert "order of the file" in kept.notes
    with pytest.warns(UserWarning, match="times of b run backward.*sort_index"):
        cp.monitor(*DESIGN, table.set_index("date").value, h=5, by=table.site.to_numpy())


def test_labels_that_are_unsure_are_not_sorted(command):
    dates = ["03/04/2024", "01/02/2024", "02/01/2024", "04/03/2024", "05/05/2024"]
    found = command(pd.DataFrame({"date": dates, "value": 50}), f"--time date {KNOWN}")
    assert "the day or the month first" in found.notes
    assert found.table.time.tolist() == dates
    mistyped = STEP[::-1].replace("2023-05-01", "2023-15-01")
    found = command(mistyped, f"--time date {KNOWN}")
    assert "'2023-15-01', which is no time" in found.notes
    assert "order of the file" in found.notes


@pytest.mark.parametrize(
    "labels",
    [
        [*range(40, 53), *range(1, 20)],
        [*range(1, 13)] * 3,
        pd.date_range("2024-10-26", periods=150, freq="15min", tz="CET").strftime("%F %R"),
    ],
)
def test_labels_that_come_round_again_keep_their_order(labels, command):
    found = command(pd.DataFrame({"t": labels, "value": 50}), f"--time t {KNOWN}")
    assert found.table.time.tolist() == list(labels)


def test_sorting_splits_no_subgroup(command):
    table = STEP.assign(date=np.tile(STEP.date[:30], 2), batch=np.arange(60) // 5)
    found = command(table, f"--time date --subgroup batch {KNOWN}")
    assert "would split subgroups" in found.notes
    assert (found.table.subgroup_size == 5).all()


@pytest.mark.parametrize("time", ["week", "year,wk", "wk,year", "monday"])
def test_a_week_53_does_not_shift_the_season(time, command):
    mondays = pd.date_range("2016-01-04", "2023-12-25", freq="7D")
    year, week, _ = mondays.isocalendar().to_numpy(int).T
    visits = 1000 - 400 * (week == 52) + np.resize([-30, 0, 30], len(week))
    labels = {"week": mondays.strftime("%G-W%V"), "year": year, "wk": week, "monday": mondays}
    options = f"--column visits --time {time} --baseline 208 --season 52 --h 8"
    found = command(pd.DataFrame(labels | {"visits": visits}), options)
    assert found.changes == []
    assert found.table.phase[week == 53].tolist() == ["skipped"]
    assert not found.notes


def test_two_columns_of_other_kinds(command):
    stamps = pd.date_range("2023-12-31 20:00", periods=60, freq="h")
    months = pd.date_range("2019-01-01", periods=60, freq="MS")
    for columns, began in (
        ({"a": stamps.strftime("%d/%m/%Y"), "b": stamps.strftime("%H:%M")}, "02/01/2024 12:00"),
        ({"a": months.year, "b": months.strftime("%b")}, "2022-05"),
        ({"a": months.month, "b": months.year}, "2022-05"),
    ):
        table = STEP[["value"]].assign(**columns).sample(frac=1, random_state=0)
        assert command(table, f"--time a,b {KNOWN}").changes[0]["began"] == began
    assert "must be a year and a week" in command.error(
        STEP.assign(b="x"), f"--time date,b {KNOWN}"
    )


def test_a_leap_day_does_not_shift_a_year_of_days():
    days = pd.date_range("2021-01-01", "2024-12-31")
    holiday = 20 * ((days.month == 12) & (days.day == 25))
    data = pd.Series(holiday + np.random.default_rng(0).normal(size=len(days)), days)
    chart = cp.monitor(*DESIGN, data, h=20, baseline="2021..2023", season=365, autoregress=1)
    assert abs(chart.forecast.sel(time="2024-12-25") - 20) < 2
    assert not chart.alarm.any()


HOURS = pd.date_range("2024-02-05", periods=24 * 140, freq="h")
RHYTHMS = {
    "days": (pd.date_range("2024-01-01", periods=300), 7),
    "months": (pd.date_range("2000-01-31", periods=300, freq="ME"), 12),
    "twice a month": (pd.date_range("2000-01-01", periods=300, freq="SMS"), 24),
    "periods": (pd.period_range("2000-01", periods=300, freq="Q"), 4),
    "working days": (pd.bdate_range("2024-01-01", periods=300), 5),
    "office hours": (HOURS[(HOURS.hour >= 9) & (HOURS.hour < 17) & (HOURS.day_of_week < 5)], 8),
    "two shifts": (HOURS[HOURS.hour.isin([6, 14])], 14),
    "four on, four off": (HOURS[::24][np.arange(140) % 8 < 4], 4),
    "summer time": (HOURS[HOURS.hour.isin([9, 10, 11])].tz_localize("CET"), 3),
    "jitter": (HOURS[:300] + pd.to_timedelta(np.arange(300) * 7 % 11, "s"), 24),
    "numbers": (pd.Index(np.arange(1700, 2000)), 11),
}


@pytest.mark.other_versions
@pytest.mark.filterwarnings("ignore:The baseline", "error::DeprecationWarning")
@pytest.mark.parametrize("rhythm", RHYTHMS)
def test_absent_rows_are_as_empty_ones(rhythm):
    times, season = RHYTHMS[rhythm]
    data = pd.Series(np.random.default_rng(0).normal(size=len(times)), times)
    data += 5 * (np.arange(len(times)) % season)
    options = {"h": 6, "baseline": 50, "season": season, "autoregress": 1}
    with warnings.catch_warnings(action="ignore"):
        by_position = cp.monitor(*DESIGN, data.to_numpy(), **options)
        assert_array_equal(cp.monitor(*DESIGN, data, **options).statistic, by_position.statistic)
        data.iloc[[30, 58, 59]] = np.nan
        expected = cp.monitor(*DESIGN, data.to_numpy(), **options).statistic[data.notna().values]
    with pytest.warns(UserWarning, match="3 rows are absent"):
        assert_allclose(cp.monitor(*DESIGN, data.dropna(), **options).statistic, expected)
    assert Clock(times, [np.arange(len(times))]).gaps() == []


def test_absent_counts_are_noted_and_can_be_zero(command):
    counts = np.random.default_rng(2).poisson(np.repeat([0.7, 2.5], [50, 34]))
    counts[[0, -1]] = 1
    whole = pd.DataFrame(
        {"month": pd.period_range("2018-01", periods=84, freq="M"), "falls": counts}
    )
    options = "--time month --baseline 36 --ratio 2"
    noted = command(whole[counts > 0], options).notes
    assert f"{(counts == 0).sum()} rows are absent" in noted
    assert "--absent zero" in noted
    filled, kept = command(whole[counts > 0], f"{options} --absent zero"), command(whole, options)
    pd.testing.assert_frame_equal(filled.table, kept.table)
    assert kept.changes
    missing = command(whole[counts > 0], f"{options} --absent missing")
    assert (missing.notes, missing.record["missing"]) == ("", (counts == 0).sum())
    assert "no exposure" in command.error(
        whole.assign(n=1), f"{options} --exposure n --absent zero"
    )


@pytest.mark.parametrize(
    ("dates", "size"),
    [
        ("2023-01-01..2023-06-30", 26),
        ("2022..2023-06", 26),
        ("2023-Q1..2023-Q2", 26),
        ("2023-W02..2023-W20", 19),
    ],
)
def test_a_baseline_is_any_range_of_dates(dates, size, command):
    assert command(STEP, f"--time date --baseline {dates} --h 8").record["baseline"]["size"] == size


def test_a_range_takes_each_streams_own_times():
    table = pd.concat(
        [
            STEP.assign(site="a"),
            STEP.assign(site="b", date=(WEEKS + pd.Timedelta("3D")).strftime("%F")),
        ]
    )
    chart = cp.monitor(
        *DESIGN,
        table.set_index("date").value,
        h=8,
        by=table.site.to_numpy(),
        baseline="2023-01-02..2023-06-26",
    )
    assert chart.in_baseline.sum("time").values.tolist() == [26, 25]


@pytest.mark.filterwarnings("ignore:.*the baseline")
def test_a_later_call_sees_a_gap_or_an_overlap_in_each_stream():
    days = pd.date_range("2024-01-01", periods=200)
    values = 10.0 * np.tile(days.day_of_week, 2) + np.resize([-1, 0, 1], 400)
    table = pd.DataFrame({"value": values, "site": np.repeat(["a", "b"], 200)}, days.append(days))

    def run(rows, **options):
        return cp.monitor(*DESIGN, rows.value, by=rows.site.to_numpy(), **options)

    first = run(table[table.index < days[100]], h=8, baseline=70, season=7)
    with pytest.warns(
        UserWarning, match="times of a, and of 1 more, have a gap.*4 rows are absent"
    ):
        assert not run(table[table.index >= days[102]], previous=first).alarm.any()
    with pytest.warns(UserWarning, match="overlap those of previous"):
        assert not run(table[table.index >= days[99]], previous=first).alarm.any()


def test_a_daily_caller_sees_each_change_end_once():
    data = pd.Series(np.repeat([0, 3.0, 0], [5, 10, 25]), pd.date_range("2024-01-01", periods=40))
    chart, ended = None, []
    for day in range(40):
        chart = cp.monitor(*DESIGN, data[day : day + 1], h=5, previous=chart)
        ended += cp.changes(chart).ended.dropna().tolist()
    assert ended == [data.index[15]]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The times.* have a gap")
@pytest.mark.filterwarnings("ignore:.*the baseline")
@settings(max_examples=8)
@given(seed=st.integers(0, 1000), cuts=st.lists(st.integers(81, 199), max_size=3, unique=True))
def test_shuffling_dropping_and_splitting_give_the_same_changes(seed, cuts, tmp_path_factory):
    random, days = np.random.default_rng(seed), pd.date_range("2024-01-01", periods=200)
    values = random.normal(size=(2, 200)) + 3 * days.day_of_week.to_numpy()
    values[0, 110:130] += 4
    values[1, 150:] -= 3
    values[random.random(values.shape) < 0.08] = np.nan
    table = pd.DataFrame(
        {"day": [*days.strftime("%F")] * 2, "site": np.repeat(["a", "b"], 200), "x": values.ravel()}
    )
    command, names = (
        Command(tmp_path_factory.mktemp("t")),
        ("began", "last_alarm", "alarms", "side", "ended"),
    )

    def by_command(rows):
        found = command(
            rows, "--time day --by site --baseline 2024-01-01..2024-03-20 --season 7 --h 9"
        )
        streams = found.record["streams"]
        return {
            (s["stream"], c["first_alarm"]): [c[n] for n in names]
            for s in streams
            for c in s["changes"]
        }

    expected = by_command(table)
    assert len(expected) >= 2
    assert by_command(table.dropna().sample(frac=1, random_state=seed)) == expected

    chart, found, table = None, {}, table.dropna().set_index("day")
    options = {"h": 9, "baseline": "2024-01-01..2024-03-20", "season": 7}
    for part in np.split(days.strftime("%F").to_numpy(), sorted(cuts)):
        if len(rows := table[table.index.isin(part)]):
            chart = cp.monitor(*DESIGN, rows.x, by=rows.site.to_numpy(), previous=chart, **options)
            for each in json.loads(cp.changes(chart).to_json(orient="records")):
                found[each["stream"], each["first_alarm"]] = [each[name] for name in names]
    assert found == expected
