"""Simulated designs in sweeps, files, commands, figures and `monitor`."""

import json
import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import cpsweep as cp

from ..helpers import ROOT, cli, write_sweep
from ..output.pages import content_of, results_in, run_sweep

G = cp.GaussianMean
BOTH = 'rtol = 0.08\nprocedures = ["cusum", { kind = "multi_cusum", shifts = [1] }]'


def test_a_sweep_and_its_figure_say_what_was_simulated():
    found = cp.sweep([cp.Cusum(), cp.MultiCusum([1])], G(1), arl=[10, 20, 40])
    assert found.procedure.values.tolist() == ["cusum", "multi_cusum(shifts=1)"]
    assert found.simulated.values.tolist() == [[False] * 3, [True] * 3]
    assert found.error[0].max() < 1e-8 < found.error[1].max() <= 0.02
    assert_allclose(found.sadd[1], found.sadd[0], rtol=0.02)
    labels = [line.get_label() for line in cp.plot(found).axes[0].lines]
    assert labels == ["CUSUM", "Several CUSUMs (shifts=1), simulated"]
    assert "simulated" not in cp.sweep(cp.Cusum(), G(1), arl=10)


def test_a_sweep_along_the_autocorrelation_draws_the_arl():
    found = cp.sweep(cp.Cusum(), G(1, autocorrelation=[0, 0.3, 0.5]), h=4, rtol=0.06)
    assert found.simulated.values.tolist() == [False, True, True]
    of_arl, of_delay = cp.plot(found).axes
    assert_allclose(of_arl.lines[0].get_ydata()[[0, 2]], [335.37, 69.32], rtol=0.06)
    assert "worst" not in of_delay.get_ylabel()


def test_a_run_is_stored_reported_and_resumed(tmp_path):
    file = write_sweep(tmp_path, "arl = [10, 20, 40]", "theta = 1\nactual = [1, 2]", BOTH)
    assert "Simulated: 6" in cli("run", file, "--out", tmp_path).output
    stored = cp.load(tmp_path)
    assert stored.simulated.dtype == bool
    assert results_in(tmp_path).simulated.tolist() == [False] * 6 + [True] * 6
    assert "(simulated)" in (tmp_path / "report.md").read_text("utf-8")
    on_page = {column["name"]: column for column in content_of(tmp_path)["columns"]}
    assert on_page["simulated"]["isFlag"]
    assert on_page["simulated"]["values"].tolist() == [0] * 6 + [1] * 6
    max((tmp_path / "chunks").iterdir()).unlink()
    assert "3 of 4 chunks are done" in cli("run", file, "--out", tmp_path).output
    assert cp.load(tmp_path).equals(stored)


@pytest.mark.slow
def test_a_cluster_gives_the_same_numbers():
    distributed = pytest.importorskip("distributed")
    asked = [cp.Glr(5), cp.MovingAverage(5)], G([1, 2])
    options = {"n_workers": 1, "processes": False, "dashboard_address": None}
    with distributed.Client(**options) as client:
        found = cp.sweep(*asked, arl=[20, 40], rtol=0.08, client=client)
    assert found.equals(cp.sweep(*asked, arl=[20, 40], rtol=0.08))


def test_a_table_of_points(tmp_path):
    table = "procedure,window,autocorrelation,threshold\nglr,1,,2\ncusum,,,9.32\ncusum,,0.5,54.6\n"
    (tmp_path / "points.csv").write_text(table)
    grid = 'points = "points.csv"\nuse = ["autocorrelation"]'
    found = results_in(run_sweep(tmp_path, top="rtol = 0.06", grid=grid))
    assert found.simulated.tolist() == [True, False, True]
    assert_allclose(found.arl, [21.978, 50.426, 69.32], rtol=0.06)


def test_an_older_table_keeps_its_own_columns(tmp_path):
    (tmp_path / "points.csv").write_text(
        "threshold,autocorrelation,window,simulated\n9.32,0.5,a,b\n"
    )
    (row,) = results_in(run_sweep(tmp_path, grid='points = "points.csv"')).itertuples()
    assert (round(row.arl, 4), row.window, row.simulated) == (50.4256, "a", "b")


@pytest.mark.parametrize(
    ("command", "arl"),
    [
        ("evaluate moving_average_upper --window 1 -L 2", 43.956),
        ("evaluate multi_cusum --shifts 1 -A 9.32", 50.426),
        ("calibrate cusum --arl 335.37 --autocorrelation 0.5 --assume-gaussian", 69.32),
    ],
)
def test_commands(command, arl):
    (row,) = json.loads(cli(*command.split(), "--theta", 1, "--rtol", 0.06, "--json").stdout)
    assert row["simulated"]
    assert_allclose(row["arl"], arl, rtol=row["error"])


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("glr -A 5", "glr needs window, such as 20"),
        ("glr --window 5,10 -A 5", "window must be a whole number"),
        ("multi_cusum --shifts a -A 5", "shifts must be"),
        ("cusum --window 5 -A 5", "cusum has no window"),
    ],
)
def test_mistakes_in_commands(command, message):
    assert message in cli("evaluate", *command.split(), "--theta", 1, status=2).stderr


def test_the_charts_run_on_data():
    data = np.random.default_rng(0).normal(size=40)
    tails = [data[max(0, n - 4) : n + 1][::-1].cumsum() for n in range(len(data))]
    sums = [np.zeros(2)]
    for x in data:
        sums.append(np.maximum(sums[-1], 0) + np.array([x - 0.5, -2 * (x + 1)]))
    expected = {
        cp.Glr(5): [(each**2 / 2 / np.arange(1, len(each) + 1)).max() for each in tails],
        cp.MovingAverage(5): [each[-1] / 5 for each in tails],
        cp.MultiCusum([1, -2]): np.exp(np.max(sums[1:], axis=1)),
    }
    for chart, statistics in expected.items():
        assert_allclose(cp.monitor(chart, G(1), data, threshold=1e9).statistic, statistics)


def test_a_chart_goes_on_from_an_earlier_call():
    data = np.random.default_rng(0).normal(size=200)
    whole, first = (cp.monitor(cp.Glr(5), G(1), part, threshold=3) for part in (data, data[:90]))
    rest = cp.monitor(cp.Glr(5), G(1), data[90:], previous=first)
    assert whole.alarm.any()
    assert_array_equal(rest.alarm, whole.alarm[90:])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::cpsweep._monitor.diagnostics.BaselineWarning")
@pytest.mark.parametrize("chart", [cp.Glr(10), cp.MovingAverage(5, "lower")])
def test_monitor_keeps_its_promise_from_a_baseline(chart):
    data = np.random.default_rng(0).normal(size=(200, 20_030))
    found = cp.monitor(chart, G(-1), data, baseline=30, arl=50, confidence=0.9)
    arl = 20_000 / np.maximum(found.alarm.sum("time"), 1)
    assert 0.9 <= (arl >= 50).mean() < 1
    with pytest.raises(cp.InputError, match="only at a confidence"):
        cp.monitor(chart, G(-1), data[0], baseline=30, arl=50)


@pytest.mark.slow
def test_monitor_keeps_its_promise_on_autocorrelated_data():
    noise = np.random.default_rng(0).normal(size=(4000, 800))
    for time in range(1, noise.shape[1]):
        noise[:, time] = 0.6 * noise[:, time - 1] + 0.8 * noise[:, time]
    found = cp.monitor(cp.Cusum(), G(1, autocorrelation=0.6), noise, arl=50)
    assert_allclose(1 + found.alarm.values.argmax(axis=1).mean(), 50, rtol=0.06)


@pytest.mark.slow
@pytest.mark.parametrize("options", ["glr --window 10", "multi_cusum --shifts=-1,-2"])
def test_the_command_finds_the_fall_of_the_nile(options, tmp_path):
    shutil.copy(ROOT / "sweeps/nile.csv", tmp_path)
    words = "--time", "year", "--baseline", 25, "--arl", 100, "--chart", *options.split()
    said = cli("monitor", tmp_path / "nile.csv", *words, "--out", tmp_path).output
    assert "a fall, which likely began at 1899" in said
