"""What report.html holds. The tests in a browser see what it shows."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import cpsweep as cp
from cpsweep._files.sweep_file import read_sweep_file
from cpsweep._monitor.view import streams_in
from cpsweep._output.chart_words import Paragraph
from cpsweep._output.page import thinning
from cpsweep._output.page.chart import save_chart_page

from ..helpers import ROOT, cli, write_sweep
from .pages import (
    HOSTILE,
    content_of,
    long_series,
    results_in,
    run_curves,
    run_nile,
    run_sweep,
    run_table,
)


def columns_of(folder):
    return pd.DataFrame({each["name"]: each["values"] for each in content_of(folder)["columns"]})


def size_of(folder):
    return (folder / "report.html").stat().st_size


@pytest.mark.other_versions
def test_a_sweeps_page_has_every_digit_and_pages_units(tmp_path):
    page, table = columns_of(run_curves(tmp_path)), results_in(tmp_path)
    for name in table.columns.drop("procedure"):
        assert_allclose(page[name], table[name].astype(float), rtol=1e-13)
    cusum = page[table.procedure == "cusum"]
    assert_allclose(cusum.k, cusum.theta / 2)
    assert_allclose(cusum.h, np.log(cusum.threshold) / cusum.theta)
    assert page.h[table.procedure == "sr"].isna().all()


def test_a_large_sweep_is_thinned_to_a_grid_of_its_own_rows(tmp_path):
    grid = "threshold = { from = 3, to = 90, count = 29001, include = [33.3333] }"
    run_sweep(tmp_path, model="theta = [1, 1.5, 2]", grid=grid)
    page, table = columns_of(tmp_path), results_in(tmp_path)
    assert size_of(tmp_path) < 8e6
    assert 20_000 < len(page) == 3 * page.threshold.nunique() < len(table)
    assert {33.3333, *range(3, 91, 3)} < set(page.threshold)
    rows = page.round({"threshold": 8}).merge(
        table.round({"threshold": 8}), on=["theta", "threshold"]
    )
    assert len(rows) == len(page)
    assert_allclose(rows.arl_x, rows.arl_y, rtol=1e-13)


@given(st.integers(200, 5000), st.integers(30, 190), st.floats(1.1, 9.9))
def test_a_thinned_axis_keeps_its_ends_and_its_round_and_named_values(count, most, named):
    values = np.union1d(np.linspace(1, 10, count), [*range(1, 11), named])
    kept = values[thinning._kept_values(values, np.array([named]), most)]
    assert {*range(1, 11), named} <= set(kept)
    assert len(kept) <= most


def test_values_are_included_from_any_range_of_a_file(tmp_path):
    span = "{{ from = 0.1, to = 0.9, count = 3, include = {} }}".format
    top = f'procedures = [{{ kind = "ewma", smoothing = {span(0.25)} }}]'
    path = write_sweep(tmp_path, f"threshold = {span([2, 3])}", f"theta = {span([0.7])}", top)
    assert sorted(read_sweep_file(path, print).included) == [0.25, 0.7, 2, 3]


def test_a_charts_page_has_the_rows_of_its_table(tmp_path):
    page, table = content_of(run_nile(tmp_path)), results_in(tmp_path)
    names = [line["name"] for panel in page["panels"] for line in panel["lines"]]
    lines = dict(zip(names, page["values"], strict=True))
    assert page["labels"] == table.time.astype(str).tolist()
    assert_array_equal(lines["flow"], table.observation)
    assert_allclose(lines["Sum for a fall"], table.lower, rtol=1e-13)
    assert_array_equal(np.unpackbits(page["alarms"], count=100), table.alarm)
    # The mean flow from 1899 on.
    assert_allclose(lines["New level"][28:], table.observation[28:].mean())


def saved(folder, data):
    chart = cp.monitor(cp.Shewhart(), cp.GaussianMean(1.0), data, 3)
    chart.attrs |= {"title": "", "quantity": "x", "exposure": ""}
    save_chart_page(streams_in(chart), {}, [Paragraph("")], [], folder / "report.html")
    return content_of(folder)


@pytest.mark.slow
@pytest.mark.parametrize("shift", [0, 3], ids=["few alarms", "too many to hold"])
def test_a_long_series_loses_no_alarm(shift, tmp_path):
    data = long_series(600_000, shift).value.to_numpy()
    page, is_alarm = saved(tmp_path, data), abs(data) >= 3
    assert size_of(tmp_path) < 8e6
    assert_array_equal(np.unpackbits(page["alarms"], count=len(data)), is_alarm)
    assert_array_equal(page["values"][0], data[page["rows"]])
    assert {0, data.argmin(), data.argmax(), len(data) - 1} <= set(page["rows"])
    assert np.isin(np.flatnonzero(is_alarm), page["rows"]).all() == (shift == 0)


def test_a_year_of_quarter_hours_is_whole(tmp_path):
    (stream,) = saved(tmp_path, long_series(366 * 96, 0).value.to_numpy())["streams"]
    assert stream["kept"] == 366 * 96


@given(st.lists(st.tuples(st.integers(0, 2900), st.integers(1, 60)), min_size=1, max_size=4))
def test_thinning_keeps_every_row_around_a_change(tmp_path_factory, changes):
    data = np.random.default_rng(0).uniform(-1, 1, 3000)
    for start, length in changes:
        data[start : start + length] = 5
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(save_chart_page.__globals__, "_MOST_ROWS", 1200)
        rows = saved(tmp_path_factory.getbasetemp(), data)["rows"]
    assert len(rows) <= 1203
    for start, length in changes:
        assert {*range(max(start - 15, 0), min(start + length + 15, 3000))} <= set(rows)


@given(st.integers(1, 4), st.integers(1, 400), st.integers(40, 300), st.floats(0, 0.9))
def test_thinning_keeps_each_streams_extremes(tmp_path_factory, count, length, most, gaps):
    random = np.random.default_rng(length)
    data = random.uniform(-2, 2, (count, length))
    data[:, 1:][random.random((count, length - 1)) < gaps] = np.nan
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(save_chart_page.__globals__, "_MOST_ROWS", most)
        page = saved(tmp_path_factory.getbasetemp(), data)
    ends = np.cumsum([stream["kept"] for stream in page["streams"]])
    assert ends[-1] <= most + 3 * count
    for values, kept in zip(data, np.split(page["values"][0], ends[:-1]), strict=True):
        assert (np.nanmin(kept), np.nanmax(kept)) == (np.nanmin(values), np.nanmax(values))


@pytest.mark.slow
def test_long_labels_do_not_overfill_a_page(tmp_path):
    table, random = long_series(40_000, 0), np.random.default_rng(0)
    table["id"] = ["x" + random.bytes(100).hex() for _ in table.index]
    page = content_of(run_table(tmp_path, table, "--time", "id", "--column", "value"))
    assert size_of(tmp_path) < 8e6
    assert set(np.flatnonzero(results_in(tmp_path).alarm)) <= set(page["rows"])


@pytest.mark.other_versions
def test_users_text_is_never_markup(tmp_path):
    run_sweep(tmp_path, top=f'title = {json.dumps(HOSTILE)}\nprocedures = ["cusum"]')
    text = (tmp_path / "report.html").read_text("utf-8")
    assert "<img src=//a" not in text
    assert "&lt;/script&gt;&lt;img src=//a" in text


@pytest.mark.slow
@pytest.mark.parametrize("command", ["run", "monitor"])
def test_a_users_own_page_is_kept_and_stops_nothing(command, tmp_path):
    nile = (ROOT / "sweeps/nile.csv", "--time", "year", "--baseline", 25)
    arguments = (
        command,
        *((write_sweep(tmp_path),) if command == "run" else nile),
        "--out",
        tmp_path,
    )
    (tmp_path / "report.html").write_text("mine")
    for _ in range(2):
        assert "report.html is not cpsweep's" in cli(*arguments).output
    assert (tmp_path / "report.html").read_text() == "mine"
    cli(*arguments, "--force")
    assert size_of(tmp_path) > 1e6
    assert "not cpsweep's" not in cli(*arguments).output
