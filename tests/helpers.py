import contextlib
import functools
import os
import re
import subprocess
import sys
import warnings
from pathlib import Path
from unittest import mock

import jax
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose
from scipy import stats

import cpsweep as cp
from cpsweep._cli.main import main
from cpsweep._runtime.program import Program

ROOT = Path(__file__).parent.parent
PROCEDURES = {"cusum": cp.Cusum(), "sr": cp.ShiryaevRoberts()}
MEASURES = ("arl", "sadd", "stadd")
CPSWEEP = (sys.executable, "-m", "cpsweep")
MANY_CHUNKS = {
    "model": "theta = { from = 1, to = 2, count = 8000 }",
    "grid": "threshold = [10, 20, 30, 40]",
    "top": 'procedures = ["sr"]',
}
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs owners, forks or terminals")


def reference(name):
    return pd.read_csv(ROOT / "tests" / "reference" / f"{name}.csv")


def assert_reference_calls(rows):
    names = {name: getattr(cp, name) for name in cp.__all__}
    names |= {"exp": np.exp, "geomspace": np.geomspace, "inf": np.inf, "stats": stats}
    solved = functools.cache(lambda call: eval(call, names))
    for row in rows.itertuples():
        call, field = re.fullmatch(r"(.*?)(?:\.(\w+))?", row.call).groups()
        value = getattr(solved(call), field) if field else solved(call)
        assert_allclose(value, row.value, rtol=row.rtol, err_msg=row.call)


def measures(result):
    return np.stack([np.asarray(getattr(result, name)) for name in MEASURES], axis=-1)


def log_uniform(random, low, high, count):
    return np.exp(random.uniform(np.log(low), np.log(high), count))


def differences(function, x):
    steps = np.diag(1e-4 * x)
    return np.array(
        [
            (8 * (function(x + h) - function(x - h)) - function(x + 2 * h) + function(x - 2 * h))
            / (12 * h.sum())
            for h in steps
        ]
    )


def assert_agrees(simulated, name, exact):
    estimate, error = getattr(simulated, name), getattr(simulated, f"{name}_se")
    assert error < 0.03 * exact
    assert abs(estimate - exact) < 4 * error


def slow(*values, **options):
    """A case of a parametrised test that the README's command leaves out."""
    return pytest.param(*values, marks=pytest.mark.slow, **options)


def slow_but(cases, *quick):
    """Cases of a parametrised test, of which the README's command runs only these."""
    return [case if case in quick else slow(case) for case in cases]


@contextlib.contextmanager
def settings_restored():
    """A command or an example sets JAX up for a process of its own."""
    before = dict(jax.config.values)
    try:
        yield
    finally:
        for name in ("jax_enable_x64", "jax_traceback_in_locations_limit", "jax_platforms"):
            jax.config.update(name, before[name])


@contextlib.contextmanager
def calls_made():
    """Gathers each call to a device, as its program and its number of rows."""
    calls, run = [], Program.run

    def noted(program, table, *others):
        calls.append((program, len(table)))
        return run(program, table, *others)

    with mock.patch.object(Program, "run", noted):
        yield calls


def rows_solved(calls):
    return sum(rows for program, rows in calls if program.cost)


def cli(*arguments, status=0, stdin=None):
    """Run a command in this process. Any traceback fails the test."""
    with warnings.catch_warnings(), settings_restored():
        result = CliRunner().invoke(main, list(map(str, arguments)), stdin, catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def process(*command, status=0, env=None, **options):
    done = subprocess.run(
        list(map(str, command)),
        capture_output=True,
        text=True,
        timeout=300,
        env=os.environ | (env or {}),
        **options,
    )
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def on_a_terminal(*command):
    """What a command that has to compile writes to a terminal, and what it writes to a pipe."""
    import pty

    screen, terminal = pty.openpty()
    env, shown = os.environ | {"CPSWEEP_CACHE": "off", "CPSWEEP_QUIET": ""}, b""
    command = list(map(str, command))
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=terminal, env=env) as running:
        os.close(terminal)
        # Linux ends a terminal with an error.
        with contextlib.suppress(OSError), open(screen, "rb", buffering=0) as reader:
            while part := reader.read(4096):
                shown += part
        piped = running.communicate(timeout=120)[0]
    assert running.returncode == 0
    return shown.decode(), piped.decode()


def write_sweep(
    folder, grid="threshold = [10, 20]", model="theta = 1", top='procedures = ["cusum"]'
):
    path = folder / "sweep.toml"
    path.write_text(f"{top}\n[model]\n{model}\n[grid]\n{grid}\n", encoding="utf-8")
    return path


def assert_many_chunks(found):
    """That these are the results of the sweep `MANY_CHUNKS`."""
    model = cp.GaussianMean(np.linspace(1, 2, 8000))
    expected = cp.sweep([cp.ShiryaevRoberts()], model, threshold=[10, 20, 30, 40])
    assert found.converged.all()
    np.testing.assert_allclose(measures(found), measures(expected), rtol=1e-8)
