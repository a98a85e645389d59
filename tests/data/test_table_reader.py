"""Every way of saving a table gives the same values, or a refusal that names the cell."""

import datetime
import random
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from relight._csv import write_csv
from relight._errors import InputError, RelightWarning
from relight._readers.cells import read_alike, readings
from relight._readers.tables import read_table

pytestmark = pytest.mark.filterwarnings("error")

COLUMNS = {"id": ["name"], "p_kw": []}
PLAIN = "id,p_kw,closed\n007,1234.5,true\nCafé,0.25,false\n1.10,2000,true\n"
VALUES = (["007", "Café", "1.10"], [1234.5, 0.25, 2000], [True, False, True])
HEADER, ROWS = PLAIN.split("\n", 1)


def values(path):
    table = read_table(path, COLUMNS, {"closed": []})
    return table.text("id"), table.numbers("p_kw").tolist(), table.flags("closed", default=True)


def with_numbers(delimiter, *numbers):
    rows = [("id", "p_kw", "closed"), *zip(VALUES[0], numbers, ("yes", "no", "1"), strict=True)]
    return "".join(delimiter.join(row) + "\n" for row in rows)


def workbook(path, *sheets):
    book = openpyxl.Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


FORMS = {
    "plain": PLAIN,
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "utf-16 tabs": PLAIN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": PLAIN.encode("utf-16-be"),
    "windows lines": PLAIN.replace("\n", "\r\n"),
    "old mac lines": PLAIN.replace("\n", "\r"),
    "no last newline": PLAIN.strip(),
    "decomposed accent": PLAIN.replace("é", "e\u0301"),
    "padded": PLAIN.replace(",", " , "),
    "quoted": '"' + PLAIN.strip().replace(",", '","').replace("\n", '"\n"') + '"',
    "trailing delimiters": PLAIN.replace("\n", ",,\n"),
    "empty first column": "," + PLAIN.replace("\n", "\n,"),
    "separator line": "sep=;\n" + PLAIN.replace(",", ";"),
    "title": "Loads; north, 2024\n\n" + PLAIN,
    "empty rows": f"\n{HEADER}\n,,\n" + ROWS.replace("\n", "\n\n"),
    "comments": f"# one\n{HEADER}\n# two, three\n{ROWS}",
    "repeated header": PLAIN.replace("Café", f"{HEADER}\nCafé"),
    "header spelling": f" NAME ,P (kW),Closed?\n{ROWS}",
    "row of units": f"id,P,closed\n,[kW],-\n{ROWS}",
    "protected id": PLAIN.replace("007", '"=""007"""'),
    "decimal commas": with_numbers(";", "1234,5", "0,25", "2000"),
    "thousands points": with_numbers(";", "1.234,5", "0,25", "2.000"),
    "thousands commas": with_numbers(",", '"1,234.5"', "0.25", '"2,000"'),
    "thousands spaces": with_numbers(";", "1\u202f234,5", "0,25", "2\u00a0000"),
    "swiss": with_numbers(";", "CHF 1'234.50", "CHF 0.25", "CHF 2’000"),
    "dollars": with_numbers("\t", "$1,234.50", "$0.25", "$2,000"),
    "euros": with_numbers(";", "1.234,50 €", "0,25 €", "2.000 €"),
    "exponents and percent": with_numbers(",", "1.2345E+03", "25%", "+2e3"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_saved_form_gives_the_same_values(saved, form):
    assert values(saved(FORMS[form])) == VALUES


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (PLAIN.encode("cp1252"), "Windows-1252"),
        (PLAIN + "\nSource: meters\n", "row 6 on was taken for a note"),
        (PLAIN.replace("closed", "closed,remark"), "cell D1.*not used"),
    ],
)
def test_what_is_assumed_or_passed_over_is_said(saved, content, warning):
    with pytest.warns(RelightWarning, match=warning):
        assert values(saved(content)) == VALUES


def test_a_misspelled_optional_column_is_noticed(saved):
    path = saved(PLAIN.replace("closed", "clsoed"))
    with pytest.warns(RelightWarning, match="Did you mean 'closed'"):
        values(path)
    with pytest.raises(InputError, match=r"cell C1.*unknown"):
        read_table(path, COLUMNS, {"closed": []}, others="refuse")


def test_a_workbook_is_searched_for_its_table_whatever_its_suffix(tmp_path):
    rows = [[], [None, "Loads"], [None, "ID", "P kW", "Closed"]]
    rows += [[None, *row] for row in zip(*VALUES, strict=True)]
    assert values(workbook(tmp_path / "loads.csv", [["Read me"]], rows)) == VALUES


def test_whole_numbers_in_a_workbook_are_ids_without_decimals(tmp_path):
    path = workbook(tmp_path / "a.xlsx", [["id", "p_kw"], [7, 1.234], [8.5, "2.5"]])
    assert values(path)[:2] == (["7", "8.5"], [1.234, 2.5])


def test_a_cell_merged_downwards_counts_for_each_row(tmp_path):
    path = workbook(tmp_path / "a.xlsx", [["id", "p_kw"], ["x", 1], [None, 2]])
    book = openpyxl.load_workbook(path)
    book.worksheets[1].merge_cells("A2:A3")
    book.save(path)
    assert values(path)[0] == ["x", "x"]


def test_an_opendocument_spreadsheet_is_read(tmp_path):
    cell = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    cells = ("".join(map(cell.format, row.split(","))) for row in PLAIN.splitlines())
    rows = "".join(f"<table:table-row>{row}</table:table-row>" for row in cells)
    with zipfile.ZipFile(tmp_path / "a.ods", "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        book.writestr("content.xml", f'<table:table table:name="Loads">{rows}</table:table>')
    assert values(tmp_path / "a.ods") == VALUES


def test_a_second_sheet_of_data_is_not_dropped_silently(tmp_path):
    rows = [["id", "p_kw"], ["x", 1]]
    with pytest.warns(RelightWarning, match="only this sheet"):
        values(workbook(tmp_path / "a.xlsx", rows, rows))


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (["x", 1, "#DIV/0!"], "cell C2.*#DIV/0!"),
        (["x", "=1+1", True], "cell B2.*no saved result"),
        ([datetime.date(2024, 1, 2), 1, True], "cell A2.*date"),
        (["x", 1, True, *[None] * 800, "stray"], "702 columns"),
    ],
)
def test_faulty_workbook_cells_do_not_read_as_empty(tmp_path, row, message):
    with pytest.raises(InputError, match=message):
        values(workbook(tmp_path / "a.xlsx", [HEADER.split(","), row]))


def test_a_workbook_cut_short_is_refused(tmp_path, saved):
    whole = workbook(tmp_path / "a.xlsx", [["id", "p_kw"], ["x", 1]]).read_bytes()
    with pytest.raises(InputError, match="cut short"):
        values(saved(whole[:-200]))


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("id,p_kw\nx,1.234\n", 1.234),
        ("id;p_kw\nx;1.234\ny;0.5\n", 1.234),
        ("id;p_kw\nx;1.234\ny;0,5\n", 1234),
        ("id;p_kw\nx;1.234\ny;1.000.000\n", 1234),
        ("id;p_kw;q\n1.5;1.234;0,5\n", 1234),
        ("id;p_kw;q\nx;1,234;0,5\n", 1.234),
        ('id,p_kw,q\nx,"1,234",0.5\n', 1234),
        ("id;p_kw\nx;1,2340\n", 1.234),
        ("id,p_kw\nx,($1.50)\n", -1.5),
        ("id,p_kw\nx,\u22121.5\n", -1.5),
        ('id,p_kw\nx,"₹1,23,456"\n', 123456),
    ],
)
def test_the_file_settles_the_decimal_mark(saved, content, expected):
    table = read_table(saved(content), COLUMNS, {"q": []})
    table.text("id")
    assert table.numbers("p_kw")[0] == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id;p_kw\nx;5\ny;1.234\n", r"cell B3.*'1\.234' is ambiguous"),
        ('id,p_kw\nx,"1,234"\n', "cell B2.*ambiguous"),
        ("id;p_kw\nx;1,234\ny;0,5\nz;0.5\n", "cell B2.*ambiguous"),
        ("id;p_kw\n1.5;1,234\n", "cell B2.*ambiguous"),
        ("id,p_kw\nx,1,234\n", "row 2 has more cells"),
        ("Title\n\nid,p_kw\n\nx,NaN\n", "cell B5.*'NaN' is not a number"),
        ("id,p_kw\nx,inf\n", "cell B2.*not a number"),
        ("id,p_kw\nx,1e999\n", "cell B2.*at most"),
        ("id,p_kw\nx,1_000\n", "cell B2.*not a number"),
        ("id,p_kw\nx,1.2.3\n", "cell B2.*not a number"),
        ("id,p_kw\nx,5k\n", "cell B2.*not a number"),
        ("id,p_kw\nx,$5\ny,€5\n", "cell B3.*another currency"),
        ("id,p_kw\nx,\n", "cell B2.*is empty"),
        ("id,p_kw,closed\nx,1,maybe\n", "cell C2.*neither"),
        ("id,p_kw,P kW\nx,1,2\n", "cells B1 and C1"),
        ("id,P (MW)\nx,1\n", "no column 'p_kw'"),
        ("id,p_kw\n,MW\nx,1\n", "no column 'p_kw'"),
        ("id,p_kw,closed\nx,1,true\ny,2", "row 3.*cut short"),
        ('id,p_kw\n"x,1\ny,2\n', "row 2 opens a quotation"),
        ("id,p_kw\n", "no rows"),
        (" \n", "is empty"),
    ],
)
def test_refusals_name_the_place_and_the_cause(saved, content, message):
    with pytest.raises(InputError, match=message):
        values(saved(content))


def test_formula_like_text_comes_back_as_it_was_written(tmp_path):
    names = ["=1+1", "+x", "-x", "@x", "'tis", "-5", "a,b", 'a"b', "#1"]
    write_csv(pd.DataFrame({"id": names, "p_kw": -1.5}), tmp_path / "a.csv")
    assert values(tmp_path / "a.csv")[:2] == (names, [-1.5] * len(names))


def test_reading_in_bulk_agrees_with_reading_one_by_one():
    draw, compared = random.Random(1), 0
    for _ in range(3000):
        texts = ["".join(draw.choices("0012345.,-e$", k=draw.randint(1, 7))) for _ in range(2)]
        if (bulk := read_alike(texts)) is not None:
            assert tuple(bulk) in zip(*map(readings, texts), strict=True), texts
            compared += 1
    assert compared > 100


@pytest.mark.slow
def test_damaged_files_are_read_or_refused_but_never_crash(saved):
    warnings.simplefilter("ignore", RelightWarning)
    draw, refused = random.Random(2), 0
    for _ in range(300):
        data = bytearray(PLAIN.encode())
        for _ in range(draw.randint(1, 4)):
            data[draw.randrange(len(data))] = draw.choice(b'\0\n\r\t",;.#-e\xff ')
        try:
            assert np.isfinite(values(saved(bytes(data[: draw.randint(10, 90)])))[1]).all()
        except InputError:
            refused += 1
    assert 0 < refused < 300
