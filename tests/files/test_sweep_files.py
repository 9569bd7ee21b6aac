"""Sweep files and tables, as people save them."""

import csv

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cpsweep as cp
from cpsweep._files import settings
from cpsweep._files.numbers import read_number
from cpsweep._files.sweep_file import read_sweep_file

from ..helpers import cli, write_sweep

CLEAN = "procedure,theta,threshold,note\ncusum,0.5,1234.5,café\nsr,1,20,b\n"
SEMICOLONS = "procedure;theta;threshold;note\ncusum;0,5;1234,5;café\nsr;1;20;b\n"
SAME_TABLE = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "code page": CLEAN.encode("cp1252"),
    "windows lines": CLEAN.replace("\n", "\r\n").encode(),
    "old mac lines": CLEAN.replace("\n", "\r").encode(),
    "tabs": CLEAN.replace(",", "\t").encode(),
    "spaces": CLEAN.replace(",", " , ").encode(),
    "decimal commas": SEMICOLONS.encode(),
    "thousands": SEMICOLONS.replace("1234,5", "1.234,5").encode(),
    "quoted thousands": CLEAN.replace("1234.5", '"1,234.5"').encode(),
    "separator line": f"sep=;\n{SEMICOLONS}".encode(),
    "case": CLEAN.replace("procedure,theta", "Procedure,THETA")
    .replace("sr", "Shiryaev-Roberts")
    .encode(),
    "title and gaps": ("Designs, by theta\n\n" + CLEAN.replace("\n", "\n,,,\n\n")).encode(),
    "trailing commas": CLEAN.replace("\n", ",,\n").encode(),
}
BAD_TABLES = {
    "line 2: '1.234' may have a decimal mark": b"procedure;theta;threshold\ncusum;1;1.234\n",
    "line 3: theta is '0.25'": b"procedure;theta;threshold\ncusum;0,5;9\ncusum;0.25;9\n",
    "line 2 has 4 cells": b"procedure,theta,threshold\ncusum,0,5,9\n",
    "line 4: theta must not be 0": b"procedure,theta,threshold\ncusum,1,9\n\ncusum,0,9\n",
    "line 2: unknown procedure 'cusm'. Did you mean 'cusum'": b"procedure,theta,arl\ncusm,1,9\n",
    "line 3: gaussian_mean needs theta": b"procedure,theta,arl\nsr,1,9\nsr,,9\n",
    "line 2: .*arl and threshold": b"procedure,theta,arl,threshold\nsr,1,9,9\n",
    "line 2: cusum has no smoothing": b"procedure,theta,arl,smoothing\ncusum,1,9,0.1\n",
    "two columns for theta": b"procedure,theta,Theta,arl\nsr,1,2,9\n",
    "line 2 is not valid CSV": b'procedure,theta,arl,note\nsr,1,9,"open\nsr,2,9,x\n',
    "line 2 is not UTF-8": "procedure,theta,arl,note\nsr,1,9,насос\n".encode("cp1251"),
    "line 3 is labelled 'Total'": b"note,theta,arl\na,1,9\nTotal,1,9\n",
    "line 3 is not UTF-8, though": b"note,theta,arl\ncaf\xc3\xa9,1,9\ncaf\xe9,1,9\n",
    "no rows": b"procedure,theta,arl\n",
    "is a header": b"",
    "workbook": b"PK\x03\x04",
}


def read_points(folder, data, options=""):
    (folder / "points.csv").write_bytes(data)
    return read_sweep_file(
        write_sweep(folder, f'points = "points.csv"\n{options}', "", ""), print
    ).sweep


@pytest.mark.parametrize("form", SAME_TABLE)
def test_any_form_of_a_table_gives_the_same_points(form, tmp_path):
    sweep = read_points(tmp_path, SAME_TABLE[form])
    assert [entry.label for entry in sweep.entries] == ["cusum", "sr"]
    assert sweep.columns["theta"].values.tolist() == [0.5, 1]
    assert sweep.columns["threshold"].values.tolist() == [1234.5, 20]
    assert sweep.shown["note"].values.tolist() == ["café", "b"]


@pytest.mark.parametrize("message", BAD_TABLES)
def test_a_bad_table_is_named_by_line_and_cause(message, tmp_path):
    with pytest.raises(cp.InputError, match=f"points.csv: .*{message}"):
        read_points(tmp_path, BAD_TABLES[message])


def test_options_settle_what_is_ambiguous(tmp_path):
    data = "procedure;theta;arl;note\nsr;1;1.234;насос\n".encode("cp1251")
    sweep = read_points(tmp_path, data, 'decimal = ","\nencoding = "cp1251"')
    assert (sweep.columns["target_arl"].values[0], sweep.shown["note"].values[0]) == (1234, "насос")


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_numbers_read_back_with_either_mark(value):
    assert read_number(repr(value), ".") == read_number(repr(value).replace(".", ","), ",") == value


@given(data=st.binary(max_size=60) | st.text(',;"\n1.sr-e', max_size=40).map(str.encode))
def test_no_table_crashes_the_reader(data, tmp_path_factory):
    try:
        sweep = read_points(tmp_path_factory.mktemp("fuzz"), b"procedure,theta,arl\n" + data)
    except cp.InputError:
        return
    assert np.isfinite(sweep.columns["theta"].values).all()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_any_form_of_a_sweep_file_gives_the_same_sweep(encoding, tmp_path):
    clean = read_sweep_file(write_sweep(tmp_path), print).sweep
    text = '# café\r\nProcedures = ["CUSUM"]\r\n[Model]\r\n'
    text += 'Kind = "Gaussian Mean"\r\nTHETA = 1.0\r\n[GRID]\r\nthreshold = [10, 20]'
    (tmp_path / "other.toml").write_bytes(text.encode(encoding))
    assert (
        read_sweep_file(tmp_path / "other.toml", print).sweep.fingerprint() == clean.fingerprint()
    )


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"model": "thetta = 1"}, "'thetta'. Did you mean 'theta'"),
        ({"top": 'procedure = ["sr"]'}, "Did you mean 'procedures'"),
        ({"grid": "arl = { from = 2, to = 9, cuont = 3 }"}, "Did you mean 'count'"),
        ({"grid": "arl = 5\nthreshold = 5"}, "exactly one of"),
        ({"grid": "arl = [5, 1]"}, "arl = 1"),
        ({"grid": "arl = []"}, "empty list"),
        ({"model": "theta = 0,5"}, "line 3.*decimal point"),
        ({"model": "theta = true"}, "theta must be a number"),
        ({"model": "theta = \"__import__('os')\""}, "theta must be a number"),
        ({"model": "k = -0.5"}, "k = -0.5"),
        ({"grid": "arl = { from = 2, to = 9, count = 1e12 }"}, "count must be"),
        (
            {
                "model": "theta = { from = 1, to = 2, count = 200000 }",
                "grid": "h = { from = 1, to = 2, count = 200000 }",
            },
            "limit is 200,000,000",
        ),
        ({"grid": 'points = "absent.csv"'}, "absent.csv: cannot read it"),
    ],
)
def test_a_bad_sweep_file_is_named_and_writes_nothing(parts, message, tmp_path):
    with pytest.raises(cp.InputError, match=message):
        read_sweep_file(write_sweep(tmp_path, **parts), print)
    cli("run", tmp_path / "sweep.toml", "--out", tmp_path / "out", status=2)
    assert not (tmp_path / "out").exists()


def test_a_file_past_the_limit_is_refused(tmp_path):
    with (tmp_path / "big.toml").open("wb") as file:
        file.truncate(settings.MOST_BYTES + 1)
    assert "limit of 16 MB" in cli("run", tmp_path / "big.toml", status=2).output


def test_users_text_stays_text(tmp_path):
    notes = ["=1+1", "<b>[x](y)|$\\frac$", "007", "-1.5", 'a "b",\nc']
    with (tmp_path / "points.csv").open("w", newline="") as file:
        rows = [
            ["cusum", 1, *((9.32, "") if i else ("", 500)), note, "x"]
            for i, note in enumerate(notes)
        ]
        csv.writer(file).writerows(
            [["procedure", "theta", "threshold", "arl", "@a/b", "sadd"], *rows]
        )
    cli(
        "run",
        write_sweep(tmp_path, 'points = "points.csv"', "", "title = '$\\bad$ <i>'"),
        "--out",
        tmp_path / "out",
    )
    with (tmp_path / "out/results.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["'@a/b"] for row in rows] == ["'=1+1", *notes[1:]]
    assert [round(float(row["arl"]), 4) for row in rows[:2]] == [500, 50.4256]
    assert rows[0]["input_sadd"] == "x"
    assert "<" not in (tmp_path / "out/report.md").read_text("utf-8")
    assert cp.load(tmp_path / "out")["@a∕b"].values.tolist() == notes


def test_later_columns_are_read_only_where_no_older_table_can_be_meant(tmp_path, capsys):
    table = b"procedure,theta,threshold,shewhart,sides,sadd\ncusum,1,9,3.5,two,7\n"
    old = read_points(tmp_path, table)
    assert (old.entries[0].label, list(old.shown)) == ("cusum", ["shewhart", "sides", "input_sadd"])
    assert 'use = ["shewhart"]' in capsys.readouterr().out
    new = read_points(tmp_path, table, 'use = ["shewhart", "sides"]')
    assert (new.entries[0].label, new.columns["shewhart"].values[0]) == ("cusum_two_sided", 3.5)
    delay = read_points(tmp_path, b"procedure;theta;sadd\nsr;1;7,5\n", 'use = "sadd"')
    assert delay.columns["target_sadd"].values[0] == 7.5
    rules = read_points(tmp_path, b"procedure,limit,Rules\nshewhart,3,10x;2-2s\nshewhart,3,\n")
    assert [entry.label for entry in rules.entries] == ["shewhart(rules=2-2s+10x)", "shewhart"]


def test_a_start_for_other_rows_is_no_field_of_a_two_sided_cusum(tmp_path):
    """It was none when such tables were first stored, and the fingerprint lists the fields."""
    table = b"procedure,theta,arl,start\ncusum,1,50,2\ncusum_two_sided,1,50,\n"
    assert [entry.fields for entry in read_points(tmp_path, table).entries] == [("start",), ()]
