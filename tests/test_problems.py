"""Every problem of the list, through every verb and every transformation."""

import json

import jax
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree
from numpy.testing import assert_allclose

import cpsweep as cp
from cpsweep import _catalogue

from .helpers import (
    MEASURES,
    assert_agrees,
    cli,
    differences,
    write_sweep,
)
from .problems import PROBLEMS


def problems(*quick):
    """All their names. The README's command runs only these."""
    marks = {name: [] if name in quick else [pytest.mark.slow] for name in PROBLEMS}
    marks["cusum"].append(pytest.mark.other_versions)
    return [pytest.param(name, marks=own) for name, own in marks.items()]


@pytest.fixture(params=problems("cusum", "sr", "ewma", "two-sided", "poisson"))
def problem(request):
    return PROBLEMS[request.param]


def assert_known(problem, arl, sadd):
    assert_allclose(arl, problem.arl, rtol=problem.rtol)
    if getattr(problem.procedure, "start", None) is None or isinstance(problem.procedure, cp.Ewma):
        assert_allclose(sadd, problem.delay, rtol=problem.rtol)
    else:
        assert np.all(sadd > problem.delay)


def named(problem):
    """The keys of the procedure and of the model, as a file or a command gives them."""
    kind = next(name for name, known in _catalogue.MODELS.items() if known is type(problem.model))
    procedure = {
        "kind": problem.procedure._label,
        **problem.procedure._numbers(),
        **problem.procedure._variant,
    }
    settings = {"risks": list(problem.model.risks)} if kind == "risk_adjusted" else {}
    return procedure, {"kind": kind, **problem.model._numbers(), **settings}


def test_the_list_covers_the_catalogue():
    # The charts that have no equations are in monte_carlo/.
    solved = {type(each) for each in _catalogue.PROCEDURES.values() if each._states("dynamics")}
    assert {type(each.procedure) for each in PROBLEMS.values()} == solved
    # test_laws.py and test_model_files.py do the same for `Change`, which has no numeric fields.
    models = {type(each.model) for each in PROBLEMS.values()}
    assert models | {cp.Change} == set(_catalogue.MODELS.values())


def test_evaluate(problem):
    found = cp.evaluate(*problem.design)
    assert_known(problem, found.arl, found.sadd)


def test_calibrate(problem):
    found = cp.calibrate(problem.procedure, problem.model, problem.arl)
    if problem.model._is_discrete:
        assert_allclose(found.arl, problem.arl, rtol=2 * problem.rtol)
    else:
        assert_allclose(found.threshold, problem.threshold, rtol=10 * problem.rtol)


def test_the_distribution(problem):
    n = np.arange(-1.3 * np.log(problem.rtol) * problem.delay)
    survival = cp.survival(*problem.design, n=n, changed=True)
    assert_allclose(survival.sum(), problem.delay, rtol=problem.rtol)
    assert cp.quantile(*problem.design, p=0.7, changed=True) == np.argmax(survival <= 0.3)
    delays = cp.conditional_delay(*problem.design, change_point=[0, 1000, np.inf])
    assert_allclose(delays[0], problem.delay, rtol=problem.rtol)
    assert_allclose(delays[1], delays[2], rtol=problem.rtol)


def test_simulate(problem):
    n = round(problem.delay)
    simulated = cp.simulate(*problem.design, runs=30_000, change_point=3, n=n, changed=True)
    exact = cp.evaluate(*problem.design)
    for name in MEASURES:
        assert_agrees(simulated, name, getattr(exact, name))
    delay = cp.conditional_delay(*problem.design, change_point=3)
    assert_agrees(simulated, "conditional_delay", delay)
    assert_agrees(simulated, "survival", cp.survival(*problem.design, n=n, changed=True))


def test_the_further_measures(problem):
    """Against simulation, through the sweep that asks for them all."""
    asked = {"rho": 0.05, "n": round(problem.delay), "change_point": 3, "changed": True}
    asked["also"] = ["alarm_probability", "sdrl", "worst_delay"]
    simulated = cp.simulate(*problem.design, runs=60_000, **asked)
    exact = cp.sweep(problem.procedure, problem.model, threshold=problem.threshold, **asked)
    assert exact.converged
    for name in ("pfa", "add", *asked["also"]):
        assert_agrees(simulated, name, float(exact[name]))


def in_control(model, shape):
    """Data, and any more arguments that `monitor` needs for them."""
    random = np.random.default_rng(0)
    if isinstance(model, cp.RiskAdjusted):
        risks = random.choice(model.risks, shape)
        return {"data": random.random(shape) < risks, "risks": risks}
    draws = {
        cp.MultivariateMean: lambda: random.normal(size=(int(model.dimension), np.prod(shape))),
        cp.GaussianMean: lambda: random.normal(size=shape),
        cp.GaussianVariance: lambda: random.chisquare(model.df, shape) / model.df,
        cp.Exponential: lambda: random.exponential(size=shape),
        cp.Poisson: lambda: random.poisson(model.mean, shape),
        cp.Binomial: lambda: random.binomial(model.trials, model.p, shape),
        cp.NegativeBinomial: lambda: random.poisson(
            model.mean * random.gamma(1 / model.dispersion, model.dispersion, shape)
        ),
    }
    return {"data": draws[type(model)]()}


def test_monitor(problem):
    """The gaps between alarms on long streams."""
    given = in_control(problem.model, (16, int(1000 * problem.arl)))
    chart = cp.monitor(problem.procedure, problem.model, threshold=problem.threshold, **given)
    alarms = np.atleast_2d(chart.alarm.values)
    gaps = np.concatenate([np.diff(np.flatnonzero(row), prepend=-1) for row in alarms])
    assert abs(gaps.mean() - problem.arl) < 4 * gaps.std() / len(gaps) ** 0.5


def test_sweep_and_plot(problem):
    thresholds = problem.threshold * np.array([1, 1.01])
    found = cp.sweep([problem.procedure], problem.model, threshold=thresholds)
    assert_known(problem, found.arl[0, 0], found.sadd[0, 0])
    # A chart that has a prior gets a third panel.
    _, axes, *_ = cp.plot(found).axes
    assert_known(problem, *axes.lines[0].get_xydata()[0])


def test_a_command(problem):
    procedure, model = named(problem)
    words = [procedure.pop("kind"), "--model", model.pop("kind"), "-A", problem.threshold]
    words += ["--no-reflect"] * bool(procedure.pop("reflect", None))
    for name, value in (procedure | model).items():
        words += [f"--{name.replace('_', '-')}", ",".join(map(str, np.ravel(value)))]
    (row,) = json.loads(cli("evaluate", *words, "--json").stdout)
    assert_known(problem, row["arl"], row["sadd"])


def test_a_table_of_points(problem, tmp_path):
    procedure, model = named(problem)
    shared = [f"{name} = {model.pop(name)!r}" for name in ("kind", "risks") if name in model]
    row = {"procedure": procedure.pop("kind"), **procedure, **model}
    row["threshold"] = problem.threshold
    (tmp_path / "points.csv").write_text(f"{','.join(row)}\n{','.join(map(str, row.values()))}")
    cli(
        "run",
        write_sweep(
            tmp_path, f'points = "points.csv"\nuse = {list(procedure)}', "\n".join(shared), ""
        ),
        "--out",
        tmp_path,
    )
    found = cp.load(tmp_path)
    assert_known(problem, found.arl, found.sadd)


@pytest.mark.parametrize("problem", problems("cusum"), indirect=True)
def test_tune(problem):
    """The largest change is the quickest to be caught."""
    if problem.model._is_discrete:
        with pytest.raises(cp.InputError, match="step functions.*Use sweep"):
            cp.tune(problem.procedure, problem.model, free={"actual": (1, 2)}, arl=problem.arl)
        return
    main = problem.model._required_names()[0]
    actual = problem.model._numbers().get("actual", getattr(problem.model, main))
    slighter = (actual + problem.model._unchanged) / 2
    free = {"actual": tuple(sorted([slighter, actual]))}
    with pytest.warns(UserWarning, match="actual sits on its"):
        best = cp.tune(
            problem.procedure, problem.model._replace(actual=slighter), free=free, arl=problem.arl
        )
    assert_allclose(best.parameters["actual"], actual)
    assert_known(problem, best.characteristics.arl, best.objective)


@pytest.mark.x64
def test_vmap(problem):
    designs = jax.tree.map(lambda leaf: np.full(2, leaf, float), problem.design)
    found = jax.vmap(cp.evaluate)(*designs)
    assert_known(problem, found.arl, found.sadd)


@pytest.mark.x64
@pytest.mark.parametrize("problem", problems("cusum"), indirect=True)
def test_jit(problem):
    found = jax.jit(cp.evaluate)(*problem.design)
    assert found.converged.all()
    assert_known(problem, found.arl, found.sadd)


@pytest.mark.newest_versions
@pytest.mark.x64
@pytest.mark.parametrize("problem", problems("cusum"), indirect=True)
def test_grad(problem):
    # A smoothing of 1 has no neighbour above it.
    x, unravel = ravel_pytree(jax.tree.map(lambda leaf: 0.99 * leaf, problem.design))
    if problem.model._is_discrete:
        x = np.array([problem.model.actual])

        def unravel(x):
            return problem.procedure, problem.model._replace(actual=x[0]), problem.threshold

    if "dimension" in problem.model._numbers():
        x = np.array([problem.procedure.smoothing, problem.model.actual, problem.threshold])

        def unravel(x):
            return cp.Mewma(x[0]), problem.model._replace(actual=x[1]), x[2]

    def total(x):
        found = cp.evaluate(*unravel(x))
        return found.arl / problem.arl + (found.sadd + found.stadd) / problem.delay

    expected = differences(total, np.asarray(x))
    assert_allclose(jax.grad(total)(x), expected, rtol=max(1e-6, problem.rtol), atol=1e-8)
