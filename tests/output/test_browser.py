"""What every report.html does on a phone, in a new window size, on paper and as a file."""

import pytest

from .pages import run_curves, run_nile, run_sweep, run_wards
from .reader import Reader

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("run", [run_curves, run_nile])
def test_on_a_phone_a_tap_reads_a_point_and_all_fits(run, browser, tmp_path):
    reader = Reader(browser, width=360, is_mobile=True, has_touch=True)
    reader.open(run(tmp_path))
    reader.page.locator("#plot-sadd, #chart").tap()
    reader.page.wait_for_selector("#readout")
    assert reader.page.evaluate("document.documentElement.scrollWidth") == 360
    assert "Drag" not in reader.texts("#hint")[0]
    assert reader.faults == []


@pytest.mark.parametrize("run", [run_curves, run_wards])
def test_a_resized_plot_covers_nothing(run, reader, tmp_path):
    reader.open(run(tmp_path))
    for width in (360, 800, 360, 1280):
        reader.resize(width)
        assert reader.page.evaluate("document.documentElement.scrollWidth") == width
        for figure in reader.page.locator("figure").all():
            plot = figure.locator(".main-svg").first.bounding_box()
            legend = figure.locator(".legend").last.bounding_box()
            assert plot["y"] + plot["height"] <= legend["y"]
            assert plot["width"] == pytest.approx(legend["width"], abs=1)


def test_a_printed_chart_reaches_its_last_month(reader, tmp_path):
    table = reader.open(run_wards(tmp_path))
    last_tick = reader.texts("#chart .xtick text")[-1]
    reader.click("#streams summary")
    assert last_tick.startswith("2024")
    assert last_tick in reader.printed(tmp_path / "chart.pdf")
    reader.click("#streams summary")
    printed = reader.printed(tmp_path / "streams.pdf")
    assert all(name in printed for name in table.stream.unique())


def test_a_printed_table_has_every_row_and_column(reader, tmp_path):
    table = reader.open(run_sweep(tmp_path, grid="threshold = { from = 5, to = 99, count = 2100 }"))
    reader.click("#numbers summary")
    words = reader.printed(tmp_path / "table.pdf").split()
    assert words.count("yes") == len(table)
    assert f"{table.arl.iloc[-1]:.7g}" in words
    assert len(reader.table("numbers")) == 2000


@pytest.mark.parametrize(
    ("run", "texts"),
    [(run_curves, ["Shiryaev–Roberts", "At θ = 1.5"]), (run_wards, ["Limit", "Surgery B: CUSUM"])],
)
def test_a_saved_figure_stands_alone(run, texts, reader, tmp_path):
    reader.open(run(tmp_path))
    figure = reader.saved("main", "Save SVG").read_text("utf-8")
    assert all(text in figure for text in [*texts, reader.page.title()])
    assert reader.saved("main", "Save PNG").read_bytes().startswith(b"\x89PNG")
