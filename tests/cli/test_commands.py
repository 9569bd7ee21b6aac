"""The commands that need no sweep file."""

import json
import math
import sys

import pytest
from numpy.testing import assert_allclose

import cpsweep as cp

from ..helpers import CPSWEEP, cli, process, write_sweep


def answer(command):
    return json.loads(cli(*command.split(), "--json").stdout)


@pytest.mark.parametrize("command", [[], ["evaluate"]])
def test_help_imports_nothing_heavy(command):
    imports = process(sys.executable, "-X", "importtime", *CPSWEEP[1:], *command, "--help").stderr
    assert not [
        name for name in ("jax", "numpy", "xarray", "matplotlib") if f" {name}\n" in imports
    ]


def test_page_units_in_and_out():
    (row,) = answer("evaluate cusum --k 0.5 --h 4")
    assert (row["sides"], row["k"], row["h"], row["theta"]) == ("one-sided", 0.5, 4, 1)
    assert_allclose([row["arl"], row["sadd"]], [335.3675776, 8.38320213], rtol=1e-8)
    assert_allclose(answer("calibrate cusum --theta 1 --arl 335.3675776")[0]["h"], 4, rtol=1e-8)


@pytest.mark.parametrize(
    ("command", "column", "expected"),
    [
        ("evaluate cusum --sides two --k 0.5 --h 4 --actual 0", "arl", 167.6837888),
        ("evaluate EWMA --lambda 0.25 -L 3 --actual 1", "sadd", 11.154267016),
        (
            "evaluate cusum --k 0.5 --h 4 --actual 1 --head-start 2 --change-point 0",
            "conditional_delay",
            5.291019334,
        ),
        ("evaluate cusum --k 0.5 --h 4 --p 0.5", "quantile", 234),
        ("evaluate cusum --sd-ratio 2 --df 4 --h 2.33", "arl", 295.4631513),
        ("evaluate shewhart --rules western-electric -L 3", "arl", 91.7507731283),
        ("evaluate shewhart --rule 2/3/2 --rules 4/5/1,8/8/0 -L 3", "arl", 91.7507731283),
        ("evaluate ewma --sides lower --no-reflect --lambda 0.2 -L 3", "arl", 1128.03918971),
        ("calibrate cusum --k 0.5 --sadd 12", "h", 5.81318540008),
        ("evaluate sr --mean-ratio 2 --threshold 8", "arl", 16),
    ],
)
def test_every_family_has_a_one_off_command(command, column, expected):
    assert_allclose(answer(command)[0][column], expected, rtol=1e-7)


@pytest.mark.parametrize(
    ("command", "column", "expected"),
    [
        # spc's xewma.crit(0.2, 370, sided = "two"); with no memory, closed forms.
        ("calibrate ewma --smoothing 0.2 --arl 370", "limit", 2.8589606),
        ("evaluate ewma --smoothing 1 --limit 3 --n 1", "arl", 370.39834734),
        ("evaluate ewma --smoothing 1 --limit 3 --df 2", "arl", math.exp(4)),
    ],
)
def test_an_ewma_needs_no_change_for_its_false_alarms(command, column, expected):
    (row,) = answer(command)
    assert_allclose(row[column], expected, rtol=1e-7)
    assert (row["sadd"], row["stadd"], row["converged"]) == (None, None, True)


def test_nor_does_it_in_a_file(tmp_path):
    top = 'procedures = [{ kind = "ewma", smoothing = 0.2 }]'
    cli("run", write_sweep(tmp_path, "arl = [370, 500]", "", top), "--out", tmp_path / "grid")
    assert_allclose(cp.load(tmp_path / "grid").threshold[0, 0], 2.8589606, rtol=1e-7)
    assert "fresh start" in (tmp_path / "grid/report.md").read_text("utf-8")
    (tmp_path / "points.csv").write_text("smoothing,actual,limit\n0.25,,3\n0.25,1,3")
    cli("run", write_sweep(tmp_path, 'points = "points.csv"', "", top), "--out", tmp_path / "table")
    assert_allclose(cp.load(tmp_path / "table").sadd, [math.nan, 11.154267016], rtol=1e-8)


def test_simulate_answers_what_the_solver_cannot():
    """With this head start any observation beyond 0.5 either way sounds an alarm."""
    question = "cusum_two_sided --k 0.25 --h 4 --head-start 3.75 --n 1"
    assert "only simulate applies" in cli("evaluate", *question.split(), status=2).output
    (row,) = answer(f"simulate {question} --runs 2e4")
    assert abs(row["survival"] - math.erf(0.5 / math.sqrt(2))) < 4 * row["survival_se"] < 0.02


def test_lists_give_every_combination():
    lines = cli(
        "evaluate", "sr", "--theta", "1,2", "-A", "10", "-A", "20", "--csv"
    ).stdout.splitlines()
    assert [line.split(",")[2:4] for line in lines[1:]] == [
        [t, a] for t in ("1.0", "2.0") for a in ("10.0", "20.0")
    ]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("evaluate cusum --k -0.5 --h 4", "k must be positive"),
        ("evaluate cusm --k 0.5 --h 4", "Did you mean 'cusum'"),
        ("evaluate cusum --k 0.5", "exactly one of threshold, h, limit"),
        ("evaluate cusum --h 4", "needs theta"),
        ("evaluate cusum --theta 1 --k 1 --h 4", "not both"),
        ("evaluate sr --theta 1 --smoothing 0.1 -A 4", "sr has no smoothing"),
        ("calibrate sr --theta one --arl 5", "not a number"),
        ("calibrate sr --theta 1 --arl 0.5", "arl = 0.5"),
        ("evaluate ewma --smoothing 0.2 -L 3 --change-point 5", "give theta or actual"),
        ("calibrate shewhart --sadd 5", "give theta or actual"),
        ("evaluate cusum --k 1 --h 1 --rules 10x", "cusum has no rules"),
        ("evaluate cusum --k 1 --h 1 --sides lower", "give the model a fall"),
        ("simulate cusum --k 1 --h 1 --runs 1.5", "runs must be a whole number"),
        ("plot nowhere", "there is no"),
    ],
)
def test_mistakes(command, message):
    assert message in cli(*command.split(), status=2).output


def test_an_unconverged_answer_sets_the_exit_status():
    assert (
        "1 did not converge"
        in cli(*["evaluate", "cusum", "--k", "0.5", "--h", "4", "--rtol", "1e-15"], status=3).output
    )
