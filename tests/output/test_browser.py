"""report.html in headless Chromium, as a reader uses it."""

import os
import shutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from ..helpers import ROOT, cli
from .pages import HOSTILE, long_series, results_in, run_curves, run_nile, run_sweep, run_table

pytestmark = pytest.mark.slow

# Where on the screen Plotly drew a pair of values.
_PLACE = """([plot, x, y, axis]) => {
    plot = document.querySelector(plot);
    plot.scrollIntoView({block: "center"});
    const {xaxis, [axis]: yaxis} = plot._fullLayout, frame = plot.getBoundingClientRect();
    return [frame.left + xaxis._offset + xaxis.d2p(x), frame.top + yaxis._offset + yaxis.d2p(y)];
}"""


@pytest.fixture(scope="module")
def browser():
    sync_api = pytest.importorskip("playwright.sync_api")
    names = ("chromium", "chromium-browser", "google-chrome")
    path = os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, names)), None)
    if not path:
        pytest.skip("Chromium is not installed; put it on PATH, or its path in CHROMIUM")
    with sync_api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


class Reader:
    def __init__(self, browser, width=1280, **device):
        self.page = browser.new_page(viewport={"width": width, "height": 900}, **device)
        self.faults = []
        self.page.on("console", lambda message: self.faults.append(message.text))
        self.page.on("pageerror", self.faults.append)
        self.page.on("dialog", self.faults.append)
        self.page.on("request", self._requested)

    def _requested(self, request):
        if request.url != self.address:
            self.faults.append(request.url)

    def open(self, folder):
        self.address = (folder / "report.html").as_uri()
        self.page.goto(self.address)
        self.wait()
        return results_in(folder)

    def wait(self):
        self.page.wait_for_selector("main[aria-busy=false]", timeout=20_000)

    def choose(self, name, label):
        self.page.select_option(f"select[name='{name}']", label=label)
        self.wait()

    def click(self, selector):
        self.page.click(selector)
        self.wait()

    def place(self, plot, x, y, axis="yaxis"):
        return self.page.evaluate(_PLACE, [plot, float(x), float(y), axis])

    def hover(self, *point):
        """The heading of what appears, and its values by their names."""
        self.page.mouse.move(0, 0)
        self.page.wait_for_selector("#readout", state="hidden")
        self.page.mouse.move(*self.place(*point))
        self.page.wait_for_selector("#readout")
        texts = (self.texts(f"#readout {tag}") for tag in ("th", "td"))
        return self.texts("#readout strong")[0], dict(zip(*texts, strict=True))

    def texts(self, selector):
        return self.page.locator(selector).all_text_contents()

    def view(self):
        return self.page.evaluate("document.getElementById('chart').layout.xaxis.range")

    def alarms_drawn(self):
        traces = self.page.evaluate("document.getElementById('chart').data")
        return {x for trace in traces if trace["name"] == "alarm" for x in trace["x"]}


@pytest.fixture
def reader(browser):
    reader = Reader(browser)
    yield reader
    reader.page.close()
    assert reader.faults == []


def assert_reads(shown, expected):
    assert_allclose([float(shown[name]) for name in expected], list(expected.values()), rtol=1e-6)


def test_a_curve_is_read_at_each_choice(reader, tmp_path):
    table = reader.open(run_curves(tmp_path))
    for theta in (1, 2):
        reader.choose("theta", str(theta))
        for procedure, name in (("cusum", "CUSUM"), ("sr", "Shiryaev–Roberts")):
            row = table[(table.procedure == procedure) & (table.theta == theta)].iloc[7]
            heading, shown = reader.hover("#plot-sadd", row.arl, row.sadd)
            assert heading == name
            assert_reads(shown, {"θ": theta, "threshold": row.threshold, "ARL": row.arl})
            assert_reads(shown, {"SADD": row.sadd, "STADD": row.stadd})
            if procedure == "cusum":
                assert_reads(shown, {"k": theta / 2, "h": np.log(row.threshold) / theta})
            else:
                assert "h" not in shown


def test_the_bayesian_delay_is_drawn_against_its_own_false_alarms(reader, tmp_path):
    grid = "rho = 0.1\npfa = [0.0001, 0.001, 0.003, 0.01, 0.03, 0.1]"
    row = reader.open(run_sweep(tmp_path, grid=grid)).iloc[3]
    assert_reads(reader.hover("#plot-add", 0.01, row["add"])[1], {"PFA": 0.01, "ADD": row["add"]})


def test_curves_run_along_any_axis(reader, tmp_path):
    table = reader.open(run_curves(tmp_path))
    reader.choose("theta", "all")
    assert len(reader.texts("#plot-sadd + .legend span")) == 6
    reader.choose("along", "θ")
    reader.choose("threshold", "100")
    row = table[(table.procedure == "sr") & (table.theta == 1.5)].iloc[-1]
    assert_reads(reader.hover("#plot-arl", 1.5, row.arl)[1], {"threshold": 100, "ARL": row.arl})
    assert len(reader.texts("#numbers tr")) == 1 + 6


def test_a_field_that_one_procedure_lacks_and_a_measure_with_its_own_axis(reader, tmp_path):
    top = 'procedures = ["cusum", { kind = "ewma", smoothing = [0.3, 0.6] }]'
    grid = "threshold = [2, 2.2, 2.4, 2.6, 2.8, 3]\n[measures]\nn = [0, 5, 20]"
    table = reader.open(run_sweep(tmp_path, top=top, grid=grid))
    assert reader.texts("#plot-sadd + .legend span") == [
        "CUSUM",
        "Two-sided EWMA, λ = 0.3",
        "Two-sided EWMA, λ = 0.6",
    ]
    reader.choose("smoothing", "0.6")
    reader.choose("threshold", "2.2")
    (row,) = table.query("smoothing == 0.6 and threshold == 2.2 and n == 20").itertuples()
    assert_reads(reader.hover("#plot-survival", 20, row.survival)[1], {"survival": row.survival})
    assert len(reader.texts("#plot-survival + .legend span")) == 2


def test_a_table_of_points_keeps_its_labels_as_text(reader, tmp_path):
    labels = [HOSTILE, "plain", HOSTILE, "plain"]
    points = pd.DataFrame({"threshold": [5, 10, 20, 40], HOSTILE: labels, "constructor": "x"})
    points.to_csv(tmp_path / "points.csv", index=False)
    table = reader.open(run_sweep(tmp_path, grid='points = "points.csv"'))
    reader.page.locator("select").select_option(label=HOSTILE)
    reader.wait()
    assert len(reader.texts("#numbers tr")) == 1 + 2
    _, shown = reader.hover("#plot-sadd", table.arl[2], table.sadd[2])
    assert (shown["threshold"], HOSTILE in shown.values()) == ("20", True)
    assert reader.page.locator("main img, main b, #readout b").count() == 0


def test_a_single_point_is_a_table(reader, tmp_path):
    reader.open(run_sweep(tmp_path, grid="threshold = 9.32"))
    assert reader.page.get_by_role("cell", name="50.42564").is_visible()


def test_the_nile_is_read_and_zoomed(reader, tmp_path):
    table = reader.open(run_nile(tmp_path))
    assert reader.alarms_drawn() == set(np.flatnonzero(table.alarm))
    row = table.iloc[35]
    heading, shown = reader.hover("#chart", 35, -row.lower, "yaxis2")
    assert (heading, shown["Alarm"]) == ("1906", "fall")
    assert_reads(shown, {"flow": row.observation, "Sum for a fall": row.lower})
    assert_reads(shown, {"Limit": row.upper_limit})

    reader.page.mouse.move(*reader.place("#chart", 20, 1000))
    reader.page.mouse.down()
    reader.page.mouse.move(*reader.place("#chart", 40, 1000), steps=4)
    reader.page.mouse.up()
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


@pytest.mark.parametrize("run", [run_curves, run_nile])
def test_on_a_phone_a_tap_reads_a_point_and_all_fits(run, browser, tmp_path):
    reader = Reader(browser, width=360, is_mobile=True, has_touch=True)
    reader.open(run(tmp_path))
    reader.page.locator("#plot-sadd, #chart").tap()
    reader.page.wait_for_selector("#readout")
    assert reader.page.evaluate("document.documentElement.scrollWidth") == 360
    assert reader.faults == []
