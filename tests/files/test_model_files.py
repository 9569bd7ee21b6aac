"""Distributions, shapes and cycles as files and commands give them."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import cpsweep as cp
from cpsweep._files.sweep_file import read_sweep_file
from cpsweep._models.tabulated.frozen import named, parsed

from ..helpers import ROOT, cli, write_sweep

# Each as the keys of a file and as options; with its threshold and its delay from laws.csv.
MODELS = {
    "pair": (
        'before = "gamma(3)"\nafter = { name = "gamma", a = 4.5 }',
        "--before gamma(3) --after stats.gamma(a=4.5)",
        70,
        12.9699631112,
    ),
    "noise": ('k = 0.5\nnoise = "t(5)"', "--k 0.5 --noise t(5)", np.exp(4), 8.03634042486),
    "drift": ("theta = 0.5\ndrift = 0.01", "--theta 0.5 --drift 0.01", np.exp(4), 51.067634616),
    "profile": (
        "theta = 0.5\nprofile = [1, 0.6]",
        "--theta 0.5 --profile 1,0.6",
        np.exp(4),
        21.6120132462,
    ),
    "rows": (
        'theta = { file = "rows.csv", column = "shift" }\nvarying = ["theta"]',
        "--theta 1,1.5,0.7 --varying theta",
        50,
        7.24854694946,
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_a_model_in_a_command_a_grid_and_a_table(name, tmp_path):
    keys, options, threshold, sadd = MODELS[name]
    (row,) = json.loads(
        cli("evaluate", "cusum", *options.split(), "-A", threshold, "--json").stdout
    )
    assert_allclose(row["sadd"], sadd, rtol=1e-8)
    (tmp_path / "rows.csv").write_text("week,shift\n1,1\n2,1.5\n3,0.7\n")
    (tmp_path / "points.csv").write_text(f"threshold,noise,drift\n{threshold},loud,none\n")
    for index, grid in enumerate([f"threshold = {threshold}", 'points = "points.csv"']):
        cli("run", write_sweep(tmp_path, grid, keys), "--out", tmp_path / str(index))
        assert_allclose(cp.load(tmp_path / str(index)).sadd, sadd, rtol=1e-8)


def test_a_sample_from_a_file(tmp_path):
    values = np.random.default_rng(0).normal(size=400)
    np.savetxt(tmp_path / "errors.csv", values, header="error", comments="")
    words = "--theta", 1, "--noise", tmp_path / "errors.csv", "--column", "error", "-L", 2, "--json"
    (row,) = json.loads(cli("evaluate", "shewhart", *words).stdout)
    assert_allclose(row["arl"], 1 / np.mean(np.abs(values) >= 2))
    assert row["noise"] == "sample of 400"


def test_whatever_differs_changes_the_fingerprint(tmp_path):
    sample = list(range(30))
    models = [
        "theta = 1",
        *(f'theta = 1\nnoise = "{law}"' for law in ("t(5)", "t(6)", "logistic")),
        *(f"theta = 1\nnoise = {values}" for values in (sample, [*sample[1:], 40])),
        *(f"theta = 1\n{shape}" for shape in ("drift = 1", "profile = [1, 2]", "profile = [1, 3]")),
        *(f'theta = {rows}\nvarying = "theta"' for rows in ([1, 2], [2, 1])),
        *(f'before = "{name}(3)"\nafter = "{name}(4)"' for name in ("gamma", "chi2")),
    ]
    files = (read_sweep_file(write_sweep(tmp_path, model=model), print) for model in models)
    assert len({file.sweep.fingerprint() for file in files}) == len(models)


@pytest.mark.slow
def test_how_wrong_the_gaussian_promise_is(tmp_path):
    cli("run", ROOT / "sweeps/not_gaussian.toml", "--out", tmp_path)
    found = cp.load(tmp_path)
    limit = stats.norm.isf(1 / 740)
    true = found.arl.sel(procedure="shewhart", noise="expon(loc=-1)", target_arl=370)
    assert_allclose(true, np.exp(1 + limit), rtol=1e-7)
    panels = cp.plot(found).axes
    assert [len(axes.lines) for axes in panels] == [5] * 4
    assert_allclose(panels[3].lines[3].get_ydata(), found.arl[3, 3])


@given(st.floats(0.1, 1e3), st.lists(st.floats(-1e3, 1e3), min_size=1, max_size=3))
def test_a_label_can_be_typed_back_in(shape, locs):
    label = repr(named("gamma", [shape], {"loc": locs}))
    assert repr(parsed(label)) == label


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("""theta = 1\nnoise = "__import__('os').system('id')\"""", "is not a distribution"),
        ('theta = 1\nnoise = "t(2 + 3)"', "plain numbers"),
        ('theta = 1\nnoise = "gama(2)"', "Did you mean 'gamma'"),
        ('theta = 1\nnoise = "ttest_ind(2)"', "unknown distribution"),
        ('theta = 1\nnoise = "poisson(2)"', "poisson is discrete"),
        ('theta = 1\nnoise = "t(5, df=4)"', "t takes df, and optionally"),
        ("""theta = 1\nnoise = "t('a')\"""", "must be a real number"),
        ("theta = 1\nnoise = { df = 5 }", "give a distribution like"),
        ('before = "norm"', "change needs after"),
        ("theta = 1\ndrift = 0.1\nactual = 1", "give actual or drift, not both"),
        ('theta = [1, 2]\nvarying = ["thta"]', "thta cannot vary.*give theta"),
        ('k = [1, 2]\nvarying = ["k"]', "has no k"),
        ('theta = [1, 2]\nvarying = ["theta"]\nnoise = "t(5)"', "Varying goes with no noise"),
        ('mean = 4\nratio = 2\nnoise = "t(5)"', "unknown key.*noise"),
    ],
)
def test_a_mistake_in_a_model_is_named(model, message, tmp_path):
    with pytest.raises(cp.InputError, match=message):
        read_sweep_file(write_sweep(tmp_path, model=model), print)


def test_assuming_gaussian_data_needs_a_noise_and_a_target(tmp_path):
    with pytest.raises(cp.InputError, match="needs a noise or an autocorrelation, and a target"):
        read_sweep_file(write_sweep(tmp_path, "arl = 100\nassume_gaussian = true"), print)
