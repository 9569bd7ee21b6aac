"""Data to monitor, in text files and workbooks as people save them."""

import json
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import cpsweep as cp
from cpsweep._files.series import read_series
from cpsweep._files.source import Format
from cpsweep._files.table import read_table

from ..helpers import ROOT, cli

VALUES = [4.2, 3.9, 4.6, 4.1, 5.0, 4.4]
ROWS = [["day", "value"], *([day, value] for day, value in enumerate(VALUES, 1))]


def lines(pattern):
    return "".join(pattern.format(day=day, value=value) + "\n" for day, value in ROWS[1:])


TABLE = "day,value\n" + lines("{day},{value}")


def read(path, column="value", time=None, **form):
    """The values, and all the notes as one text."""
    notes = []
    return read_series(path, column, time, Format(**form), notes.append).values, " ".join(notes)


@pytest.fixture
def text_file(tmp_path):
    def write(text):
        (tmp_path / "data.txt").write_text(text, "utf-8")
        return tmp_path / "data.txt"

    return write


@pytest.fixture
def workbook(tmp_path):
    """By XlsxWriter, as pandas writes one. A pair is a formula and its value."""

    def write(rows, corner=(0, 0), then=lambda sheet: None):
        with xlsxwriter.Workbook(tmp_path / "data.xlsx") as book:
            sheet = book.add_worksheet()
            for line, row in enumerate(rows, corner[0]):
                for column, cell in enumerate(row, corner[1]):
                    if isinstance(cell, tuple):
                        sheet.write_formula(line, column, cell[0], None, cell[1])
                    else:
                        sheet.write(line, column, cell)
            then(sheet)
        return tmp_path / "data.xlsx"

    return write


def rewrite(path, part, old, new):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    assert old in parts[part]
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in parts.items():
            archive.writestr(name, text.replace(old, new) if name == part else text)
    return path


@pytest.mark.parametrize(
    ("text", "column", "note"),
    [
        ("week    value flag\n" + lines("{day}\t{value}\t  0"), "value", "white space"),
        ("The value by day\n\n# day value\n" + lines(" {day} {value}"), "value", "day, value"),
        ('"site" "value"\n' + lines('"Ward {day}" {value}'), "value", "white space"),
        ("Fill weight   Shift\n" + lines("{value}    late shift"), "fill weight", "white space"),
        (lines("{value}"), None, "line 1 is taken as the first value"),
        (lines("{value}") + "\nSource: the plant, 2024\n", "value", "no header"),
        ("Weights\n\nvalue\n" + lines("{value}"), None, ""),
        ("day,value\n" + lines("{day},{value}%"), "value", ""),
        ("day;value\n" + lines("{day};{value} €").replace(".", ","), "value", ""),
        ("day,value\n" + lines("{day},US${value}"), "value", ""),
        (TABLE + "\nWeighed on,the old scale\n", "value", "note under the table, on line 9"),
        (TABLE + "Source: the plant, 2024\nAll rights reserved, always, too\n", "value", "8 to 9"),
        ("value\n" + lines("{value}") + "End of report\n", None, "'End of report'"),
        (TABLE + "Total,26.2\nMean,4.37\n", "value", "line 8 is labelled 'Total'"),
        (TABLE + "Σύνολο,26.2\n", "value", "line 8 is the sum of those above"),
        (TABLE + ",26.2\n\nProvisional\n", "value", "line 8 is the sum of those above"),
        ("n,site,value\n" + lines("{day},A,{value}") + "7,Total,99\n", "value", "'Total'"),
        ("day,value,grade\n" + lines("{day},{value},average"), "value", ""),
        ("site,value\n" + lines("Total Care {day},{value}"), "value", ""),
        ("site,value\n" + lines("Week {day}: north,{value}"), "value", ""),
    ],
)
def test_ordinary_text_gives_its_values(text, column, note, text_file):
    values, notes = read(text_file(text), column)
    assert values.tolist() == VALUES
    assert note in notes if note else not notes


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ("FALSE no Yes NA N true Y 0", [0, 0, 1, np.nan, 0, 1, 1, 0]),
        ('"$4,200" "($1,000)" -$5 $- 12', [4200, -1000, -5, 0, 12]),
        ("5% 0 -1.5%", [5, 0, -1.5]),
    ],
)
@pytest.mark.parametrize("header", ["value\n", ""])
def test_yes_no_money_and_percentages(cells, expected, header, text_file):
    assert_array_equal(read(text_file(header + cells.replace(" ", "\n")), None)[0], expected)


def test_what_might_be_a_value_is_kept(text_file):
    assert_array_equal(read(text_file(TABLE + "7,\n8,NA\n"))[0], [*VALUES, np.nan, np.nan])
    assert read(text_file("y\n1\n0\n"), None)[0].tolist() == [1, 0]
    assert read(text_file("y\nn\ny\n"), None)[0].tolist() == [1, 0, 1]
    assert read(text_file("fill weight\n4 200\n3 900\n"), None)[0].tolist() == [4200, 3900]
    assert read(text_file("1,5\n2,5\n"), None, decimal=",")[0].tolist() == [1.5, 2.5]
    values, notes = read(text_file("1\n2\n3\n4\n10\n"))
    assert (values[-1], "line 5 is the sum" in notes) == (10, True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TABLE + "7,4.4x\n", "line 8: .*without the 'x'"),
        (TABLE + "\n7,4.4 kg\n", "put any unit in the heading"),
        (TABLE + "7,<0.5\n", "in place of the bound"),
        (TABLE + "7,4-5\n", "one number to a cell"),
        (TABLE + "7,4.4-\n", "minus sign before it"),
        (TABLE + "7,2024-03-01\n", "looks like a date"),
        (TABLE + "7,#DIV/0!\n", "mend that cell in the spreadsheet"),
        (TABLE + "7,not measured\n", "leave the cell empty if it is missing"),
        (TABLE + '7,"4,4"\n', "write it like 1.5"),
        (TABLE + "7,4.4%\n", "line 8: value is '4.4%', but on line 2 it is '4.2'"),
        (TABLE + "7,yes\n", "write the whole column in one way"),
        ("value\n$4\n€5\n", "write the whole column in one way"),
        ("value\n€4.200\n€3.900\n", "decimal mark or a thousands separator"),
        ("day,value\n1,pass\n2,fail\n", "as 1 or 0, or yes or no"),
        (TABLE + "Subtotal,26.2\n7,4\n", "line 8 is labelled 'Subtotal'"),
        ("day value flag\n1 4.2 0\n2 0\n", "line 3 has 2 cells .*write NA"),
        ("1,5\n2,7\n", "may be one number or two"),
        ("1,4.2\n2,3.9\n", "add a line that names its columns"),
    ],
)
def test_a_refusal_has_the_real_remedy(text, message, text_file):
    with pytest.raises(cp.InputError, match=message):
        read(text_file(text))


@given(st.text('0123456789.,;-%$() \t\n"#:yNaTotl', max_size=60), st.booleans())
def test_no_text_crashes_the_reader(tmp_path_factory, text, has_header):
    path = tmp_path_factory.mktemp("fuzz") / "data.txt"
    path.write_text("value\n" * has_header + text)
    try:
        assert len(read(path, None)[0]) <= text.count("\n") + 1
    except cp.InputError as error:
        assert str(path) in str(error)  # noqa: PT017  (either outcome will do)


@pytest.mark.parametrize("is_workbook", [False, True])
def test_standard_input(is_workbook, workbook, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    nile = pd.read_csv(ROOT / "sweeps/nile.csv")
    rows = [list(nile), *nile.values.tolist()]
    data = workbook(rows).read_bytes() if is_workbook else nile.to_csv(index=False).encode()
    command = "monitor", "-", "--time", "year", "--baseline", 25, "--json"
    assert json.loads(cli(*command, stdin=data).stdout)["alarms"][0]["time"] == "1906"
    assert (tmp_path / "results/stdin/results.csv").exists()
    assert "standard input: it has no header" in cli(*command, stdin=b"", status=2).stderr


def test_yes_or_no_as_measurements_names_the_option(text_file, tmp_path):
    command = "monitor", text_file("yes\nno\nno\n" * 10), "--baseline", 25, "--out", tmp_path
    assert "Add --odds-ratio" in cli(*command).stderr
    assert "--odds-ratio" not in cli(*command, "--odds-ratio", 2).stderr


@given(st.lists(st.floats(-1e9, 1e9), min_size=1, max_size=3), st.sampled_from([None, ",", "."]))
def test_a_number_cell_is_never_read_as_text(tmp_path_factory, numbers, decimal):
    book, path = openpyxl.Workbook(), tmp_path_factory.mktemp("cells") / "data.xlsx"
    for cell in ["value", "1.25" if decimal == "." else "1,25", 1.234, *numbers]:
        book.active.append([cell])
    book.save(path)
    assert read(path, decimal=decimal)[0] == pytest.approx([1.25, 1.234, *numbers], rel=1e-15)


@pytest.mark.other_versions
def test_merged_cells_hold_for_all_that_they_span(workbook):
    def merge(sheet):
        sheet.merge_range("A1:E1", "Designs by theta")
        sheet.merge_range("A3:A5", "sr")
        sheet.merge_range("C3:C4", 0.5)
        sheet.merge_range("B5:C5", 2)
        # One design on two lines.
        for column, value in zip("ABCD", ["cusum", 3, 4, 40], strict=True):
            sheet.merge_range(f"{column}6:{column}7", value)

    rows = [["procedure", "theta", "actual", "arl"], [None, 1, None, 10], [None, 1, None, 20]]
    path, notes = workbook([*rows, [None, None, None, 30]], (1, 0), merge), []
    table = read_table(path, ["theta", "actual", "arl"], notes.append, Format())
    assert table.texts["procedure"].tolist() == ["sr", "sr", "sr", "cusum"]
    assert [values.tolist() for values in table.numbers.values()] == [
        [1, 1, 2, 3],
        [0.5, 0.5, 2, 4],
        [10, 20, 30, 40],
    ]
    assert "lines 4 to 5" in notes[0]


@pytest.mark.other_versions
def test_formulas_need_their_values(workbook):
    never = [["day", "value"], [1, "=A2-1"], [2, "=A3-2"]]
    with pytest.raises(cp.InputError, match="line 2: value is '=A2-1'.*in Excel and save it"):
        read(workbook(never))
    with pytest.raises(cp.InputError, match="line 2: value is '=A2-1'.*in Excel and save it"):
        read(workbook(never), "day", "value")
    assert read(workbook(never), "day")[0].tolist() == [1, 2]
    # As Excel leaves it, having found that they are 0.
    values, notes = read(rewrite(workbook(never), "xl/workbook.xml", ' fullCalcOnLoad="1"', ""))
    assert (values.tolist(), notes) == ([0, 0], "")
    values, notes = read(workbook([["value"], [("=1+1", 2)], [("=1-1", 0)]]))
    assert (values.tolist(), "on line 3 a formula is stored as 0" in notes) == ([2, 0], True)


@pytest.mark.parametrize(
    "last",
    [["Total", ("=SUBTOTAL(109,[value])", 20)], [7, ("=AVERAGE(C3:C8)", 4.37)], ["Sum", "=1"]],
)
def test_a_total_anywhere_is_left_out(last, workbook):
    values, notes = read(workbook([*ROWS, last, [], ["Weighed on", "the old scale"]], (1, 1)))
    assert values.tolist() == VALUES
    assert "line 9 " in notes
    assert "line 11" in notes


def test_a_total_among_designs_is_refused(workbook):
    path = workbook([["line", "theta", "arl"], ["a", 1, 100], ["Total", 1, 100]], (0, 2))
    with pytest.raises(cp.InputError, match="line 3 is labelled 'Total'"):
        read_table(path, ["theta", "arl"], print, Format())


def test_hidden_rows_are_read_with_a_note(workbook):
    path = workbook(
        ROWS, then=lambda sheet: [sheet.set_row(n, None, None, {"hidden": 1}) for n in (2, 5)]
    )
    values, notes = read(path)
    assert values.tolist() == VALUES
    assert "hidden or filtered out were read too: lines 3, 6" in notes


def test_it_stops_at_excels_last_row(workbook):
    sheet, far = "xl/worksheets/sheet1.xml", '<row r="2000000000">{}</row></sheetData>'
    assert (
        read(rewrite(workbook(ROWS), sheet, "</sheetData>", far.format("")))[0].tolist() == VALUES
    )
    with pytest.raises(cp.InputError, match="row 2,000,000,000 is past Excel's last row"):
        read(rewrite(workbook(ROWS), sheet, "</sheetData>", far.format("<c><v>1</v></c>")))
