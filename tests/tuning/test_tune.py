import jax.numpy as jnp
import numpy as np
import optax
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cpsweep as cp

from ..helpers import PROCEDURES, ROOT, cli, slow
from ..oracles import oracle

G = cp.GaussianMean
SHIFT = {
    "procedure": cp.Cusum(),
    "model": G(1.5, actual=1.0),
    "free": {"theta": (0.7, 2)},
    "arl": 500,
}


def tuned(example, folder):
    cli("tune", ROOT / f"sweeps/tune_{example}.toml", "--out", folder)
    rows = pd.read_csv(folder / "results.csv")
    assert rows.converged.all()
    if "target_arl" in rows:
        assert_allclose(rows.arl, rows.target_arl, rtol=1e-8)
    return rows


def test_unknown_shift_is_as_good_as_a_dense_sweep(tmp_path):
    rows = tuned("unknown_shift", tmp_path)
    dense = cp.sweep(list(PROCEDURES.values()), G(np.linspace(0.6, 1.2, 121), [0.5, 1, 2]), arl=500)
    best = (dense.sadd * [0.2, 0.5, 0.3]).sum("actual").min("theta")
    assert_allclose(rows.groupby("procedure").objective.first(), best, rtol=1e-5)


@pytest.mark.slow
def test_the_best_ewma_for_each_drift(tmp_path):
    for row in tuned("drift", tmp_path).itertuples():
        near = cp.Ewma(row.smoothing * np.array([0.97, 1, 1.03]))
        assert cp.calibrate(near, G(1, cp.Drift(row.drift)), 370).sadd.argmin() == 1


@pytest.mark.slow
def test_each_ewma_is_as_good_as_a_dense_sweep(tmp_path):
    rows = tuned("ewma", tmp_path)
    corners = rows.iloc[[0, 9, 55, 90, 99]]
    for row in corners.itertuples():
        dense = cp.sweep(cp.Ewma(np.geomspace(0.02, 1, 300)), G(row.theta), arl=row.target_arl)
        assert -1e-4 < row.objective / dense.sadd.min() - 1 < 1e-8


@pytest.mark.slow
def test_the_head_start_finds_the_kink_and_beats_cusum(tmp_path):
    best, cusum, plain = tuned("head_start", tmp_path).sadd
    starts = np.r_[np.linspace(0, 100, 21), np.linspace(14, 15, 101)]
    assert (
        -1e-4 < best / cp.sweep(cp.ShiryaevRoberts(starts), G(0.5), arl=500).sadd.min() - 1 < 1e-7
    )
    assert best < cusum < plain


def test_the_fleet_is_optimal(tmp_path):
    rows = tuned("fleet", tmp_path)
    theta, arl, cost = (rows[name].to_numpy() for name in ("theta", "arl", "cost"))
    assert len(rows) == 1000
    assert_allclose((1 / arl).sum(), 0.1, rtol=1e-8)
    up, down = (
        cp.calibrate(cp.Cusum(), G(theta), arl * np.exp(step)).sadd for step in (1e-3, -1e-3)
    )
    saving = cost * (up - down) * arl
    assert_allclose(saving, saving.mean(), rtol=1e-5)
    assert cost @ rows.sadd < 0.95 * cost @ cp.calibrate(cp.Cusum(), G(theta), 1e4).sadd
    spread = rows.groupby(["theta", "cost"]).threshold.agg(["min", "max", "size"]).query("size > 1")
    assert len(spread) > 10
    assert_allclose(spread["min"], spread["max"], rtol=1e-9)


def test_a_stream_that_costs_nothing_gets_none_of_the_budget():
    best = cp.tune(cp.Cusum(), G(1.0), budget=0.01, weights=[1, 1, 0], free={"arl": (2, 1e6)})
    assert_allclose(best.parameters["arl"], [2 / (0.01 - 1e-6)] * 2 + [1e6], rtol=1e-7)


def test_cusum_is_tuned_to_the_only_shift_and_stays_within_bounds():
    model = G(1.5, actual=[0.5, 1.0, 1.8])
    with pytest.warns(UserWarning, match="theta sits on its lower bound, 0.7, in 1 of 3 problems"):
        best = cp.tune(
            **SHIFT | {"model": model, "weights": np.eye(3), "arl": np.full((3, 1), 500)}
        )
    assert_allclose(best.parameters["theta"], [0.7, 1.0, 1.8], rtol=2e-4)
    truth = oracle.characteristics(
        "cusum", float(best.parameters["theta"][1]), best.characteristics.threshold[1, 0], 1
    )
    assert_allclose([500, best.objective[1]], truth[:2], rtol=1e-8)
    assert len(cp.plot(best).axes) == 2


@pytest.mark.parametrize(
    "optimizer", [optax.rprop(0.1), slow(optax.lbfgs())], ids=["rprop", "lbfgs"]
)
def test_any_optimiser_and_any_objective(optimizer):
    best = cp.tune(**SHIFT, objective=lambda found: jnp.log(found.sadd), optimizer=optimizer)
    assert_allclose(best.parameters["theta"], 1, rtol=1e-3)


def test_running_out_of_steps_gives_the_best_so_far():
    with pytest.warns(cp.ConvergenceWarning, match="did not converge in 3 steps"):
        best = cp.tune(**SHIFT, optimizer=optax.adam(0.6), steps=3)
    assert not best.converged
    assert best.objective == best.history["objective"].min()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"free": {"thet": (1, 2)}}, "Did you mean 'theta'"),
        ({"free": {"theta": (2, 1)}}, "crossed"),
        ({"free": {"theta": (0, 1)}}, "theta must not be 0"),
        ({"model": G(1.0)}, "give GaussianMean its actual"),
        ({"weights": [1, -1]}, "weights = -1"),
        ({"objective": lambda found: found.sadd * jnp.nan}, "objective.* is nan"),
        ({"objective": "delay"}, "unknown objective"),
        ({"objective": "survival"}, "needs n"),
        ({"objective": "add"}, "give rho"),
        ({"free": None, "arl": None, "budget": 5, "weights": [1, 2]}, "budget = 5 is impossible"),
        ({"free": None, "arl": None, "budget": 0, "weights": [1, 2]}, "budget = 0 is impossible"),
    ],
)
def test_mistakes(change, message):
    with pytest.raises(cp.InputError, match=message):
        cp.tune(**SHIFT | change)


@pytest.mark.slow
def test_no_procedure_beats_the_lower_bound(tmp_path):
    rows = tuned("lower_bound", tmp_path)
    bound = rows.lower_bound.dropna().to_numpy()
    best, cusum, plain, pollak = rows.sadd.to_numpy().reshape(4, -1) / bound
    assert ((best > 1) & (best < 1.005) & (best < pollak) & (pollak < plain) & (best < cusum)).all()
    assert (tmp_path / "figure-bound.png").exists()


def test_a_fleet_whose_rules_cap_the_arl():
    chart, streams, costs = cp.Shewhart(rules=[(8, 8, 0)]), G(1, [1, 2, 3]), np.array([1, 1, 5])
    arl = cp.tune(chart, streams, budget=0.016, weights=costs).parameters["arl"]
    up, down = (cp.calibrate(chart, streams, arl * np.exp(step)).sadd for step in (1e-5, -1e-5))
    saving = costs * (up - down) * arl
    assert_allclose(saving, saving.mean(), rtol=1e-4)


def test_an_objective_may_use_pages_units():
    best = cp.tune(**SHIFT, objective=lambda found: (found.h - 4) ** 2 + (found.k - 0.6) ** 2 + 1)
    dense = cp.calibrate(cp.Cusum(), G(np.linspace(1.05, 1.2, 151), 1), 500)
    assert_allclose(best.objective, ((dense.h - 4) ** 2 + (dense.k - 0.6) ** 2 + 1).min(), 1e-5)


@pytest.mark.slow
def test_a_design_that_is_slow_in_service_is_warned_of_and_can_be_avoided():
    chart, model = cp.Ewma(0.1, "upper", reflect=False), G(0.5)
    problem = {"free": {"smoothing": (0.001, 1)}, "arl": 100}
    with (
        pytest.warns(UserWarning, match="smoothing sits on its lower bound, 0.001"),
        pytest.warns(UserWarning, match=r"takes 3\.72 .* a later one 55\.5.*worst_delay"),
    ):
        cp.tune(chart, model, **problem)
    best = cp.tune(chart, model, **problem, objective="worst_delay")
    charts = cp.Ewma(np.geomspace(0.03, 0.3, 60), "upper", reflect=False)
    dense = cp.sweep(charts, model, arl=100, also=["worst_delay"]).worst_delay
    assert cp.lower_bound(model, 100) < best.objective
    assert -1e-3 < best.objective / dense.min() - 1 < 1e-7


def test_the_best_prior_to_design_for_is_the_true_one():
    asked = {"free": {"rho": (0.005, 0.4)}, "pfa": 0.01, "rho": 0.05, "objective": "add"}
    assert_allclose(cp.tune(cp.Shiryaev(0.2), G(1), **asked).parameters["rho"], 0.05, rtol=1e-2)


@pytest.mark.slow
def test_a_file_tunes_for_a_short_outbreak(tmp_path):
    target, window = "alpha = 0.01\nwithin = 10\nlocal = true", "n = 5\nchange_point = inf"
    (tmp_path / "tune.toml").write_text(
        'procedures = ["ewma_upper"]\n[model]\ntheta = 1\n[tune]\n'
        f'free = {{ smoothing = [0.05, 1] }}\nobjective = "survival"\n{target}\n{window}'
    )
    cli("tune", tmp_path / "tune.toml", "--out", tmp_path)
    (missed,) = pd.read_csv(tmp_path / "results.csv").objective
    charts = cp.Ewma(np.geomspace(0.05, 1, 80), "upper")
    limits = cp.calibrate(charts, G(1), alpha=0.01, within=10, local=True).threshold
    dense = cp.survival(charts, G(1), limits, n=5, change_point=np.inf, changed=True)
    assert -1e-3 < missed / dense.min() - 1 < 1e-7
