"""The report of monitored data, in headless Chromium."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ..helpers import ROOT, cli
from .pages import HOSTILE, long_series, run_nile, run_table, run_wards
from .reader import assert_reads

pytestmark = pytest.mark.slow


def test_the_nile_is_read_and_zoomed(reader, tmp_path):
    table = reader.open(run_nile(tmp_path))
    assert reader.alarms_drawn() == set(np.flatnonzero(table.alarm))
    row = table.iloc[35]
    heading, shown = reader.hover("#chart", 35, -row.lower, "yaxis2")
    assert (heading, shown["Alarm"]) == ("1906", "fall")
    assert_reads(shown, {"flow": row.observation, "Sum for a fall": row.lower})
    assert_reads(shown, {"Limit": row.upper_limit})

    reader.drag(("#chart", 20, 1000), ("#chart", 40, 1000))
    reader.page.wait_for_function("() => document.getElementById('chart').data[0].x.length < 30")
    assert_allclose(reader.view(), [20, 40], atol=0.2)
    assert all("1891" <= year <= "1911" for year in reader.texts("#chart .xtick text"))
    reader.click("#whole")
    assert reader.view() == [-0.5, 99.5]


def test_a_stream_is_chosen_and_a_change_is_shown(reader, tmp_path):
    values = np.random.default_rng(1).normal(size=(2, 200))
    values[1, 120:130] += 6
    days = np.tile([f"<i>{day}</i>" for day in range(200)], 2)
    data = {"site": np.repeat(["quiet", HOSTILE], 200), "day": days, "<b>x</b>": values.ravel()}
    table = reader.open(run_table(tmp_path, pd.DataFrame(data), "--by", "site", "--time", "day"))
    assert reader.texts("select option")[0] == f"{HOSTILE}: a rise from <i>120</i>"
    assert "<b>x</b>" in reader.texts("#chart .ytitle")
    assert all(tick.startswith("<i>") for tick in reader.texts("#chart .xtick text"))
    assert reader.page.locator("main img, main b").count() == 0
    reader.click("#changes button")
    assert 100 < reader.view()[0] < 120 < 129 < reader.view()[1] < 150

    reader.choose("stream", "quiet: no change")
    observation = table[table.stream == "quiet"].observation.iloc[77]
    heading, shown = reader.hover("#chart", 77, observation)
    assert heading == "<i>77</i>"
    assert_reads(shown, {"<b>x</b>": observation})
    assert reader.alarms_drawn() == set()


def test_subgroups_show_the_alarms_of_their_spread(reader, tmp_path):
    options = "--subgroup", "batch", "--baseline", 25, "--out", tmp_path
    cli("monitor", ROOT / "sweeps/fill_weights.csv", *options)
    table = reader.open(tmp_path)
    assert reader.alarms_drawn() == set(np.flatnonzero(table.alarm | table.spread_alarm))
    at = np.flatnonzero(table.spread_alarm)[0]
    _, shown = reader.hover("#chart", at, table.spread[at], "yaxis3")
    assert_reads(shown, {"Standard deviation": table.spread[at]})


def test_every_alarm_of_a_thinned_series_appears_on_zooming(reader, tmp_path):
    table = reader.open(run_table(tmp_path, long_series(300_000, 5), "--chart", "shewhart"))
    assert "of the 300,000 rows" in reader.texts("#notes")[0]
    reader.click("#closer")
    reader.click("#later")
    for _ in range(8):
        reader.click("#closer")
    alarms, (first, last) = np.flatnonzero(table.alarm), reader.view()
    in_view = set(alarms[(first <= alarms) & (alarms <= last)])
    assert len(in_view) > 100
    assert in_view <= reader.alarms_drawn() <= set(alarms)


def test_a_change_has_all_its_rows_and_thinned_rows_are_never_joined(reader, tmp_path):
    data = long_series(200_000, 0)
    data.loc[120_000:120_059, "value"] += 2
    table = reader.open(run_table(tmp_path, data, "--baseline", 1000))
    assert "Thinned" in reader.texts("#chart .annotation")[0]
    reader.click("#changes button")
    first, last = reader.view()
    assert first < 120_000 < 120_059 < last < first + 200
    rows = np.arange(int(first), int(last) + 1)
    sums = reader.traces("statistic")[0]
    assert set(rows) <= set(sums["x"])
    assert_allclose(sums["y"], table.upper[sums["x"]], rtol=1e-13)
    assert reader.traces("thinned") == reader.texts("#chart .annotation") == []

    reader.go_to("view=119000~121000")
    assert {to - at for name in ("data", "statistic") for at, to in reader.joins(name)} == {1}
    drawn = {x for trace in reader.traces("data") for x in trace["x"]}
    tinted = np.array(reader.traces("thinned")[0]["x"], float).reshape(-1, 5)[:, 1:3]
    left_out = np.array(sorted({*range(119_001, 121_000)} - drawn))[:, None]
    assert len(left_out) > 500
    assert ((tinted[:, 0] < left_out) & (left_out < tinted[:, 1])).any(axis=1).all()


@pytest.mark.parametrize("count", [400, 20_000])
def test_no_line_crosses_a_gap(count, reader, tmp_path):
    data, gap = long_series(count, 0), np.arange(count // 2, count // 2 + count // 50)
    alone = gap[len(gap) // 2]
    data.loc[gap[gap != alone], "value"] = np.nan
    reader.open(run_table(tmp_path, data.assign(day=data.index), "--time", "day"))
    for name in ("data", "statistic"):
        assert len(reader.joins(name)) > 300
        assert all(to < gap[0] or at > gap[-1] for at, to in reader.joins(name))
        assert [alone] in [each["x"] for each in reader.traces(name) if each["mode"] == "markers"]


def test_streams_are_listed_with_any_that_failed(reader, tmp_path):
    table = reader.open(run_wards(tmp_path))
    assert "1 of the 13 streams could not be monitored" in reader.texts("#warnings")[0]
    shown = reader.table("streams").set_index("Stream")
    assert shown.Finding["New ward"].startswith("Not monitored: the baseline")
    alarms = table.groupby("stream").alarm.sum().drop("New ward")
    assert_array_equal(shown.Alarms[alarms.index].astype(int), alarms)
    # 36 months at an ARL of 500 or a little more.
    assert_allclose(shown["False alarms to expect"][alarms.index].astype(float), 36 / 500, rtol=0.2)

    reader.click("#streams button:text('Geriatrics')")
    reader.click("#changes button")
    view, limit = reader.view(), table[table.stream == "Geriatrics"].upper_limit.iloc[0]
    reader.reload()
    assert (reader.view(), reader.traces("limit")[0]["y"][0]) == (view, pytest.approx(limit))
    stated = f"threshold {np.exp(limit):.4g}, drawn at its logarithm, {limit:.4g}"
    assert stated in reader.texts("#design")[0]


def test_changes_sort_and_rows_are_read_by_keyboard(reader, tmp_path):
    values = np.random.default_rng(1).normal(size=300)
    values[100:110] += 4
    values[200:220] += 8
    table = reader.open(run_table(tmp_path, pd.DataFrame({"size": 1234.5 + values / 1e5})))
    assert reader.texts("#changes button")[0].startswith("20")
    reader.choose("order", "in order of time")
    assert reader.texts("#changes button")[0].startswith("10")
    assert "about 0.55 false alarms in these 275 values" in reader.texts("#expected")[0]

    reader.page.focus("#chart")
    for key in ("End", "ArrowLeft"):
        reader.page.keyboard.press(key)
    assert reader.texts("#readout strong") == ["299"]
    assert_allclose(float(reader.texts("#readout td")[0]), table.observation[298], 0, 1e-7)
    reader.page.press("#rows summary", "Enter")
    assert_allclose(reader.table("rows")["size"].astype(float), table.observation, 0, 1e-7)
    assert_allclose(
        pd.read_csv(reader.saved("#rows", "Save CSV"))["size"], table.observation, 1e-15
    )
