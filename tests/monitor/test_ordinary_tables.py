"""Tables as people keep them, on which an answer could mislead."""

import json
import re
import tracemalloc
import unicodedata

import numpy as np
import pandas as pd
import pytest
from matplotlib.font_manager import fontManager
from numpy.testing import assert_allclose
from scipy import stats

import cpsweep as cp

from ..helpers import cli, write_sweep
from .tables import Command

NOISE = np.random.default_rng(0).normal(size=400)
KNOWN = "--mean 0 --sd 1 --h 5"


@pytest.fixture
def command(tmp_path):
    return Command(tmp_path)


def runs(values):
    return pd.DataFrame({"run": 1 + np.arange(len(values)), "x": values})


@pytest.mark.slow
def test_auto_names_an_outlier_and_its_remedy_works(command):
    values = 27 + 0.25 * NOISE[100:190] + (np.arange(90) >= 60)
    values[12] = 2.7
    options = "--time run --baseline 20 --auto"
    (warning,) = (
        each for each in command(runs(values), options).record["warnings"] if "outlier" in each
    )
    assert "at run 13" in warning
    found = command(runs(values), f"{options} {re.search(r'--exclude [0-9]+', warning)[0]}")
    assert [each["began"] for each in found.changes] == ["61"]
    assert found.table.phase[12] == "excluded"


@pytest.mark.slow
def test_auto_names_an_outlier_among_counts():
    counts = np.random.default_rng(0).poisson(8, 80)
    counts[20] = 90
    with pytest.warns(UserWarning, match="outlier.*exclude='21'"):
        cp.monitor(cp.Cusum(), cp.Poisson(None, 2), counts, baseline=40, arl=200, auto=True)


def test_rows_are_excluded_by_labels_and_ranges():
    data, design = pd.Series(NOISE[:40], range(1901, 1941)), (cp.Cusum(), cp.GaussianMean(1))
    chart = cp.monitor(*design, data, h=5, baseline=20, exclude="1903, 1907..1909")
    assert chart.time[chart.excluded].values.tolist() == [1903, 1907, 1908, 1909]
    with pytest.raises(cp.InputError, match="exclude names the label '1803'"):
        cp.monitor(*design, data, h=5, baseline=20, exclude="1803")


@pytest.mark.parametrize("mean", [5, 60])
def test_a_lower_limit_on_whole_days_is_refused(mean, command):
    waits = runs(np.random.default_rng(0).geometric(1 / (1 + mean), 100) - 1)
    options = "--time run --baseline 40 --model exponential --chart shewhart --sides lower"
    assert re.search("whole numbers.*Use a CUSUM", command.error(waits, options))


@pytest.mark.slow
@pytest.mark.parametrize("chart", [cp.Cusum(), cp.Ewma(0.2, "lower"), cp.Shewhart()], ids=str)
def test_the_promise_is_true_of_whole_days(chart):
    waits = np.random.default_rng(0).geometric(1 / 3, (4, 200_000)) - 1
    found = cp.monitor(chart, cp.Exponential(0.5), waits, arl=100, mean=2)
    gaps = waits.size / int(found.alarm.sum())
    assert found.arl.min() >= 100
    assert_allclose(gaps, found.arl, rtol=4 / int(found.alarm.sum()) ** 0.5)
    later = cp.monitor(chart, cp.Exponential(0.5), waits[:, :9], previous=found, mean=2)
    assert_allclose(later.threshold, found.threshold)


@pytest.mark.slow
def test_no_remedy_leaves_a_chart_that_cannot_alarm(command):
    waits = runs(np.random.default_rng(0).exponential(size=200) ** 3)
    options = "--time run --baseline 100 --model exponential --chart shewhart --sides lower"
    for more in ("", "--auto", "--widen 1.1"):
        found = command(waits, f"{options} {more}")
        assert (found.table.lower_limit > 0).all()
        assert found.record["warnings"]
        assert not any("--widen" in each for each in found.record["warnings"])


@pytest.mark.slow
def test_shares_that_vary_get_laneys_limits(command):
    random = np.random.default_rng(1)
    trials = random.integers(5000, 7000, 60)
    shares = random.normal(np.repeat([0.9, 0.7], [45, 15]), 0.035)
    table = runs(random.binomial(trials, shares.clip(max=1))).assign(n=trials)
    found = command(table, "--column x --trials n --time run --baseline 36 --chart shewhart --auto")
    share = table.x[:36].sum() / trials[:36].sum()
    binomial = np.sqrt(share * (1 - share) / trials)
    deviation = binomial * np.std(((table.x / trials - share) / binomial)[:36], ddof=1)
    reach = found.record["design"]["threshold"] * deviation
    assert_allclose(found.table.lower_limit, share - reach)
    assert_allclose(found.table.upper_limit, np.minimum(share + reach, 1))
    assert found.record["design"]["sadd"] > 1
    assert "--overdispersed" in found.record["options"]
    assert [(each["side"], each["began"]) for each in found.changes] == [("fall", "46")]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*the baseline")
def test_the_promise_is_kept_on_shares_that_vary():
    random = np.random.default_rng(0)
    trials = random.integers(3000, 6000, 4030)
    counts = random.binomial(trials, random.beta(120, 180, (300, 4030)))
    options = {"baseline": 30, "arl": 50, "confidence": 0.9, "overdispersed": True}
    chart = cp.monitor(cp.Shewhart(), cp.Binomial(None, 2), counts, trials=trials, **options)
    assert 0.85 < (chart.alarm.sum("time") <= 4000 / 50).mean() < 0.96


@pytest.mark.filterwarnings("ignore:The baseline (shows|is|has)")
def test_a_baseline_of_every_row_is_looked_back_over(command):
    values = NOISE[:60] + 3 * (np.arange(60) >= 40)
    found = command(runs(values), "--time run --baseline 60 --h 8")
    assert [each["began"] for each in found.changes] == ["41"]
    assert found.record["baseline"]["size"] == 40
    assert "finds no change" in command.words(runs(NOISE[:60]), "--time run --baseline 60 --h 8")
    with pytest.warns(UserWarning, match="a step at 41"):
        chart = cp.monitor(cp.Cusum(), cp.GaussianMean(1), values, h=8, baseline=60)
    assert_allclose(chart.centre, values.mean())


@pytest.mark.slow
def test_the_least_baseline_converges(command):
    assert command(runs(NOISE[:60]), "--time run --baseline 10").record["design"]["converged"]


def test_the_summary_leads_with_what_goes_on_and_lasts(command):
    values = np.zeros(1000)
    values[20:800:30], values[810:850], values[980:] = 9, 2, -2
    words = command.words(runs(values), f"--time run {KNOWN}")
    first, second, third = re.findall(r"\d+: (a \w+)(?:, which likely began at (\d+))?", words)[:3]
    assert (first, second, third) == (("a fall", "981"), ("a rise", "811"), ("a spike", ""))
    assert "and 8 more" in words


def test_a_fall_never_goes_to_a_higher_level():
    values = np.resize([-3.1, 1, 1, 1, 1], 100)
    found = cp.changes(cp.monitor(cp.Shewhart("lower"), cp.GaussianMean(-1), values, 3))
    assert (found.level < 0).all()


@pytest.mark.slow
def test_a_new_baseline_has_one_level(command):
    values = NOISE[:150] * 0.3 + np.repeat([0, 0.5, -4], [20, 80, 50])
    found = command(runs(values), "--time run --baseline 20 --rebase --arl 200")
    for change in found.changes[:-1]:
        resumed = found.table[int(change["first_alarm"]) :].query("phase == 'monitored'")
        assert_allclose(change["level"], resumed.centre.iloc[0])
    assert len(found.changes) > 1


def test_other_data_do_not_overwrite_results(tmp_path):
    def run(file, *more, status=0):
        return cli("monitor", file, *KNOWN.split(), "--out", tmp_path / "out", *more, status=status)

    (tmp_path / "other").mkdir()
    for folder in (tmp_path, tmp_path / "other"):
        with pd.ExcelWriter(folder / "lab.xlsx") as book:
            for sheet in "AB":
                pd.DataFrame({"x": NOISE[:9]}).to_excel(book, sheet_name=sheet, index=False)
    run(file := tmp_path / "lab.xlsx")
    run(file, "--sheet", "A")
    assert "--force" in run(file, "--sheet", "B", status=2).output
    run(tmp_path / "other/lab.xlsx", status=2)
    run(file, "--sheet", "B", "--force")
    # As an earlier release recorded it.
    record = json.loads((path := tmp_path / "out/cpsweep.json").read_text())
    path.write_text(json.dumps(record | {"fingerprint": "monitor lab.xlsx x"}))
    run(file)


@pytest.mark.slow
def test_memory_goes_with_the_rows(command, monkeypatch):
    # Room for the largest file is reserved and never touched, but would be traced.
    monkeypatch.setattr("cpsweep._files.source.MOST_BYTES", 4 << 20)
    lengths = np.insert(np.full(1000, 30), [500, 700], [20_000, 3])
    table = pd.DataFrame({"site": np.arange(1002).repeat(lengths)})
    table["x"] = np.random.default_rng(0).normal(size=len(table))
    options = "--by site --baseline 20 --h 12"
    alone = command(table[table.site == 500], options).record["streams"]
    tracemalloc.start()
    command.run(table, options)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    found = command(table, options)
    # One padded array would take 160 MB.
    assert peak < 120e6
    streams = found.record["streams"]
    assert [each["stream"] for each in streams] == list(map(str, range(1002)))
    assert streams[500]["changes"] == alone[0]["changes"]
    assert "there are only 3" in streams[701]["error"]
    assert_allclose(found.table.observation, table.x)


def test_huge_values(command):
    values = NOISE[:60] + 4 * (np.arange(60) >= 40)
    plain, huge = (
        command(runs(unit * values), "--time run --baseline 20 --h 8") for unit in (1, 1e160)
    )
    assert_allclose(huge.record["baseline"]["sd"], 1e160 * plain.record["baseline"]["sd"])
    assert_allclose(huge.changes[0]["level"], 1e160 * plain.changes[0]["level"])
    assert "e+160" in command.words(runs(1e160 * values), "--time run --baseline 20 --h 8")
    assert "power of ten" in command.error(
        runs(1e160 * values), "--time run --baseline 20 --h 8 --season 2"
    )


def test_two_spellings_are_one_stream(command):
    names = [unicodedata.normalize(form, "Zürich") for form in ("NFC", "NFD")] * 10
    assert (
        cp.monitor(cp.Cusum(), cp.GaussianMean(1), NOISE[:20], h=5, by=names).sizes["stream"] == 1
    )
    found = command(pd.DataFrame({"site": names, "x": NOISE[:20]}), f"--by site {KNOWN}")
    assert len(found.record["streams"]) == 1


def test_a_site_that_always_met_its_target_did_not_fail():
    with pytest.raises(cp.InputError, match="every count is as high as its trials"):
        cp.monitor(cp.Cusum(), cp.Binomial(None, 0.5, 5), np.full(30, 5), baseline=20, arl=100)


def test_a_heading_with_a_space_draws_no_warning(tmp_path):
    (tmp_path / "points.csv").write_text("threshold,my note\n10,a\n")
    done = cli("run", write_sweep(tmp_path, 'points = "points.csv"'), "--out", tmp_path / "out")
    assert "Warning" not in done.output
    assert cp.load(tmp_path / "out")["my note"].values.tolist() == ["a"]


def test_letters_that_no_font_has_are_noted(command):
    has_chinese = any(re.search("CJK|YaHei|Hei|SC|JP|Unicode", f.name) for f in fontManager.ttflist)
    name = "\U00012000" if has_chinese else "温度"
    assert "boxes" in command(pd.DataFrame({name: NOISE[:9]}), KNOWN).notes
    assert not command(pd.DataFrame({"Температура": NOISE[:9]}), KNOWN).notes


def test_a_power_of_ten_is_clear_of_the_titles():
    data = 3e7 + 4e5 * NOISE[:80]
    chart = cp.monitor(
        cp.Cusum(), cp.GaussianMean(1), data, h=5, baseline=20, by=np.repeat(["a", "b"], 40)
    )
    (figure := cp.plot(chart)).draw_without_rendering()
    for axes in figure.axes:
        power = axes.yaxis.get_offset_text()
        assert power.get_text()
        assert power.get_window_extent().x1 < axes.get_window_extent().x0


def test_a_laboratorys_own_limit_gets_its_real_arl(command):
    options = "--time run --chart shewhart --mean 50 --sd 2 --limit 3"
    found = command(runs(50 + 2 * NOISE), options)
    assert_allclose(found.record["design"]["arl"], 1 / (2 * stats.norm.sf(3)))
    assert (found.table.alarm == (abs(NOISE) >= 3)).all()
    # spc's xshewhartrunsrules.arl(0, type = "14").
    with_a_rule = command(runs(NOISE), f"{options} --rules 8/8/0").record["design"]
    assert_allclose(with_a_rule["arl"], 152.730065339)


def test_known_counts_get_theirs(command):
    counts = runs(np.random.default_rng(0).poisson(4, 50))
    found = command(counts, "--time run --counts --chart shewhart --mean 4 --limit 3")
    assert_allclose(found.record["design"]["arl"], 1 / stats.poisson.sf(9, 4))


def test_several_columns_and_a_filter(command):
    wide = runs(NOISE[:60]).assign(y=NOISE[60:120] + 4 * (np.arange(60) >= 40))
    streams = command(wide, f"--time run --column x,y {KNOWN}").record["streams"]
    long = wide.melt("run").assign(kind="A").replace({"value": {wide.x[3]: "broken"}})
    only = command(long, f"--time run --column value --where variable=y --where kind=a {KNOWN}")
    assert [each["stream"] for each in streams] == ["x", "y"]
    assert only.changes == streams[1]["changes"] != []


def test_a_subgroup_in_each_row(command):
    wide = pd.DataFrame(NOISE[:100].reshape(20, 5), columns=list("abcde")).assign(t=range(1, 21))
    long = wide.melt("t").sort_values("t", kind="stable")
    by_rows = command(wide, "--column a,b,c,d,e --subgroup-rows --time t --baseline 15 --h 4")
    by_label = command(long, "--column value --subgroup t --baseline 15 --h 4")
    pd.testing.assert_frame_equal(by_rows.table, by_label.table)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--mean 0", "give --mean and --sd"),
        (f"{KNOWN} --baseline 20", "--baseline and --(mean|sd) do not go together"),
        (f"{KNOWN} --arl 100", "--arl and --h do not go"),
        ("--mean 0 --sd 1 --limit 3", "a CUSUM's limit is --h"),
        (f"{KNOWN} --where run", "COLUMN=VALUE"),
        (f"{KNOWN} --where run=0", "unknown run in --where: '0'"),
        (f"{KNOWN} --absent zero", "needs the dates"),
        (f"{KNOWN} --subgroup-rows", "takes several columns"),
        ("--baseline 20 --overdispersed", "does not go with GaussianMean"),
    ],
)
def test_mistakes(options, message, command):
    assert re.search(message, command.error(runs(NOISE[:40]), f"--column x {options}"))
