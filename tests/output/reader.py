"""Someone who reads report.html in a browser."""

import itertools

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from .pages import results_in

# Where on the screen Plotly drew a pair of values.
_PLACE = """([plot, x, y, axis]) => {
    plot = document.querySelector(plot);
    plot.scrollIntoView({block: "center"});
    const {xaxis, [axis]: yaxis} = plot._fullLayout, frame = plot.getBoundingClientRect();
    return [frame.left + xaxis._offset + xaxis.d2p(x), frame.top + yaxis._offset + yaxis.d2p(y)];
}"""

_CELLS = """(id) => [...document.querySelectorAll(`#${id} tr`)].map(
    (row) => [...row.cells].map((cell) => cell.textContent))"""
_GO_TO = """(view) => new Promise((done) => {
    addEventListener("hashchange", () => done(), {once: true});
    location.hash = view;
})"""
_FITS = """() => [...document.querySelectorAll(".plot")].every(
    (plot) => plot.layout.width === plot.clientWidth)"""


class Reader:
    def __init__(self, browser, width=1280, **device):
        self.page = browser.new_page(viewport={"width": width, "height": 900}, **device)
        self.faults = []
        self.page.on("console", lambda message: self.faults.append(message.text))
        self.page.on("pageerror", self.faults.append)
        self.page.on("dialog", self.faults.append)
        self.page.on("request", self._requested)

    def _requested(self, request):
        if request.url != self.address and not request.url.startswith("blob:"):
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

    def traces(self, name):
        traces = self.page.evaluate("document.getElementById('chart').data")
        return [trace for trace in traces if trace["name"] == name]

    def alarms_drawn(self):
        return {x for trace in self.traces("alarm") for x in trace["x"]}

    def joins(self, name):
        """The pairs of rows that a line is drawn between."""
        lines = (trace["x"] for trace in self.traces(name) if "lines" in trace["mode"])
        return [pair for x in lines for pair in itertools.pairwise(x) if None not in pair]

    def table(self, name):
        """What a table shows, as text."""
        head, *rows = self.page.evaluate(_CELLS, name)
        return pd.DataFrame(rows, columns=head)

    def sort(self, name, label):
        self.page.locator(f"#{name} thead").get_by_role("button", name=label).first.click()

    def drag(self, start, end):
        self.page.mouse.move(*self.place(*start))
        self.page.mouse.down()
        self.page.mouse.move(*self.place(*end), steps=4)
        self.page.mouse.up()

    def go_to(self, view):
        self.page.evaluate(_GO_TO, view)
        self.wait()

    def reload(self):
        self.page.reload()
        self.wait()

    def resize(self, width):
        self.page.set_viewport_size({"width": width, "height": 900})
        self.page.wait_for_function(_FITS)
        self.wait()

    def saved(self, within, text):
        with self.page.expect_download() as download:
            self.page.locator(within).get_by_role("button", name=text).first.click()
        return download.value.path()

    def printed(self, path):
        """The text on paper, and no more than that: what is cut off is not in it."""
        self.page.pdf(path=path, format="A4", margin=dict.fromkeys(("left", "right"), "1cm"))
        return "\n".join(
            page.extract_text() for page in pytest.importorskip("pypdf").PdfReader(path).pages
        )


def assert_reads(shown, expected):
    assert_allclose([float(shown[name]) for name in expected], list(expected.values()), rtol=1e-6)
