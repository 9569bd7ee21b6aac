"""The report of a sweep or of tuning, in headless Chromium."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cpsweep as cp

from ..helpers import cli
from .pages import HOSTILE, run_curves, run_sweep
from .reader import assert_reads

pytestmark = pytest.mark.slow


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


def test_the_table_is_complete_where_the_plot_is_not(reader, tmp_path):
    model = "theta = 1\nactual = { from = 0.5, to = 3.4, count = 30 }"
    grid = "threshold = { from = 10, to = 99, count = 90 }"
    table = reader.open(run_sweep(tmp_path, model=model, grid=grid))
    reader.choose("actual", "all")
    assert "21 of 30 lines are drawn" in reader.texts("#notes")[0]
    reader.click("#numbers summary")
    assert reader.texts("#numbers .note") == ["Rows 1 to 2,000 of 2,700"]

    reader.sort("numbers", "SADD")
    first = reader.table("numbers")
    reader.page.get_by_role("button", name="Next").first.click()
    shown = pd.concat([first, reader.table("numbers")])
    assert_allclose(shown.SADD.astype(float), table.sadd.sort_values(), rtol=1e-6)
    saved = pd.read_csv(reader.saved("#numbers", "Save CSV"))
    assert_allclose(saved.sadd, table.sadd.sort_values(), rtol=1e-14)
    reader.sort("numbers", "SADD")
    assert_allclose(float(reader.table("numbers").SADD[0]), table.sadd.max(), rtol=1e-6)


def test_designs_are_ranked_at_an_arl_within_the_stated_error(reader, tmp_path):
    grid = 'threshold = { from = 5, to = 400, count = 14, spacing = "log" }'
    reader.open(run_sweep(tmp_path, top='procedures = ["sr", "cusum"]', grid=grid))
    reader.page.fill("#arl", "500")
    reader.wait()
    shown = reader.table("ranked")
    assert shown.procedure.tolist() == ["CUSUM", "Shiryaev–Roberts"]
    assert set(shown.How) == {"interpolated"}
    for row, chart in zip(shown.itertuples(), [cp.Cusum(), cp.ShiryaevRoberts()], strict=True):
        exact = cp.calibrate(chart, cp.GaussianMean(1.0), arl=500)
        assert float(row.error) < 0.01
        assert_allclose(float(row.SADD), exact.sadd, rtol=float(row.error))
        assert_allclose(float(row.threshold), exact.threshold, rtol=float(row.error))

    for typed, said in [("1,000,000", "no point near that ARL: 2 designs"), ("a", "got a")]:
        reader.page.fill("#arl", typed)
        reader.wait()
        assert said in reader.texts("#ranking")[0]
        assert reader.page.locator("#ranked").is_hidden()


@pytest.mark.parametrize("count", [3, 6])
def test_the_stated_error_holds_on_a_coarse_curve_that_bends(count, reader, tmp_path):
    grid = f'arl = {{ from = 1.05, to = 10000, count = {count}, spacing = "log" }}'
    reader.open(run_sweep(tmp_path, grid=grid))
    arls = [1.1, 1.3, 2, 20, 300, 5000]
    exact = cp.calibrate(cp.Cusum(), cp.GaussianMean(1.0), arl=arls)
    for at, arl in enumerate(arls):
        reader.go_to(f"arl={arl}")
        (row,) = reader.table("ranked").itertuples()
        assert_allclose(float(row.SADD), exact.sadd[at], rtol=float(row.error))
        assert_allclose(float(row.threshold), exact.threshold[at], rtol=float(row.error))


def test_on_counts_no_design_is_made_up(reader, tmp_path):
    model = 'kind = "poisson"\nmean = 4\nk = 5'
    table = reader.open(run_sweep(tmp_path, model=model, grid="h = [4, 6, 8, 10]"))
    reader.go_to(f"arl={table.arl[1] + 1}")
    (row,) = reader.table("ranked").itertuples()
    assert (row.h, row.How) == ("8", "computed")


def test_near_values_read_apart_and_unequal_arls_are_told(reader, tmp_path):
    grid = "threshold = [9, 1234.5, 1234.50003]"
    reader.open(run_sweep(tmp_path, model="theta = [1, 1.2, 1.4, 1.6, 1.8]", grid=grid))
    assert reader.texts("select[name=threshold] option") == ["all", "9", "1234.5", "1234.50003"]
    assert "share a threshold but not an ARL" in reader.texts("#unequal")[0]
    reader.choose("along", "threshold")
    assert reader.texts("#unequal") == [""]


def test_a_users_own_numbers_sort_as_numbers(reader, tmp_path):
    sizes = ["10", "9", "0.25", "0.5", "100"]
    pd.DataFrame({"threshold": range(10, 20), "size": sizes * 2}).to_csv(
        tmp_path / "p.csv", index=False
    )
    reader.open(run_sweep(tmp_path, grid='points = "p.csv"'))
    assert reader.texts("select option") == ["all", *sorted(sizes, key=float)]
    reader.sort("numbers", "size")
    assert reader.table("numbers")["size"].astype(float).is_monotonic_increasing


def test_a_zoom_keeps_its_ticks_and_the_address_keeps_the_view(reader, tmp_path):
    grid = 'threshold = { from = 5, to = 50000, count = 40, spacing = "log" }'
    reader.open(
        run_sweep(tmp_path, top='procedures = ["cusum", "sr"]', model="theta = [1, 2]", grid=grid)
    )
    reader.choose("theta", "1")
    reader.page.fill("#arl", "370")
    reader.drag(("#plot-sadd", 1100, 9), ("#plot-sadd", 4000, 16))
    reader.page.wait_for_function("() => location.hash.includes('zoom')")
    reader.wait()
    ticks, ranked = reader.texts("#plot-sadd .xtick text"), reader.table("ranked")
    assert len(ticks) >= 3
    assert all(1050 < float(tick.replace(",", "")) < 4100 for tick in ticks)
    reader.reload()
    assert reader.texts("#plot-sadd .xtick text") == ticks
    assert reader.table("ranked").equals(ranked)
    reader.go_to("along=nothing&at.theta=7&zoom.sadd.x=3~1&numbers.sort=x")
    assert reader.page.evaluate("document.getElementById('plot-sadd').layout.xaxis.autorange")


def test_tuned_designs_are_read_beside_the_bound(reader, tmp_path):
    settings = 'free = { start = [0, 9] }\narl = [50, 100]\ncompare = ["cusum"]\nlower_bound = true'
    (tmp_path / "t.toml").write_text(f'procedures = ["sr"]\n[model]\ntheta = 1\n[tune]\n{settings}')
    cli("tune", tmp_path / "t.toml", "--out", tmp_path)
    row = reader.open(tmp_path).iloc[1]
    heading, shown = reader.hover("#plot-start", row.arl, row.start)
    assert heading == "Shiryaev–Roberts, tuned"
    assert_reads(shown, {"start": row.start, "SADD": row.sadd, "lower bound": row.lower_bound})
    assert reader.texts("#plot-sadd + .legend span")[1:] == ["CUSUM", "Lower bound"]
    assert reader.texts("#fixed") == ["Fixed: θ = 1."]
    assert {"ARL", "SADD", "lower bound"} <= set(reader.texts("dt"))
