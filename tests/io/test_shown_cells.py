"""What a sheet shows but its cells lack. All workbooks are synthetic."""

import datetime
import zipfile
from io import BytesIO

import numpy as np
import pytest
from openpyxl.styles import Font

from calib.common.errors import InputError
from calib.io.table import tables_in
from spreadsheets import patched, workbook


def ods(*rows, styles=""):
    """A row is a list of cells, and a cell its text, or its value, shown text and perhaps style."""

    def cell(value, shown, style="a"):
        kind = f'o:value-type="float" o:value="{value}"' if value is not None else 'o:value-type="string"'
        return f'<t:table-cell t:style-name="{style}" {kind}><t:p>{shown}</t:p></t:table-cell>'

    cells = ("".join(cell(None, one) if isinstance(one, str) else cell(*one) for one in row) for row in rows)
    body = "".join(f"<t:table-row>{row}</t:table-row>" for row in cells)
    with zipfile.ZipFile(stream := BytesIO(), "w") as archive:
        table = f'<t:table t:name="A">{body}</t:table>'
        archive.writestr("content.xml", f'<o:document xmlns:o="o" xmlns:t="t">{styles}{table}</o:document>')
    return stream.getvalue()


@pytest.mark.parametrize(
    ("number_format", "stored", "value", "side"),
    [
        ('0.0" MPa"', 1.6, 1600, 0),
        ("0.0\\ \\M\\P\\a_);[Red]\\-0.0\\ \\M\\P\\a", -1.65, -1650, 0),
        ('General" bar"', 2, 200, 0),
        ('[<1000]0" kPa";0.0," MPa"', 1650, 1650, 0),
        ('[<1000]0" kPa";0.0," MPa"', 650, 650, 0),
        ('"<"0', 5, 5, -1),
        ('\\>\\ 0.0E+00" MPa"', 0.6, 600, 1),
        ('[<5]"<"0;0', 7, 7, 0),
        ('0.0;-0.0;"-"', 0, 0, 0),
        ("0.0*y", 2.5, 2.5, 0),
        ('#,##0.0" (dry)"', 1234.56, 1234.56, 0),
        ("[$€-407] 0.00", 2.5, 2.5, 0),
    ],
)
def test_a_format_is_read_as_if_it_were_typed(read, number_format, stored, value, side):
    data = read(workbook({"B2": number_format}, A=[["id", "q [kPa]"], ["a", stored], ["b", 1]]), "lab.xlsx")
    values, sides = data.limited("q")
    assert (values.tolist(), sides.tolist()) == (pytest.approx([value, 1]), [side, 0])


def test_formats_give_a_column_its_unit(read):
    xlsx = workbook({"A2": '0" kPa"', "A3": '0.0" MPa"', "A4": '"<"0" kPa"'}, A=[["q"], [800], [1.64], [5]])
    for content in (xlsx, ods(["q"], [(800, "800 kPa")], [(1.64, "1,6 MPa")], [(5, "&lt;5 kPa")])):
        data = read(content, "lab.xlsx")
        values, sides = data.limited("q")
        assert (data.unit("q"), values.tolist(), sides.tolist()) == ("kPa", [800, 1640, 5], [0, 0, -1])


def test_what_is_struck_through_is_left_out(read):
    def strike(sheet):
        for cell in ("A3", "B3", "C3", "C4", "A5", "B6", "C6"):
            sheet[cell].font = Font(strike=True)

    rows = [["id", "x", "y"], *([f"S{number}", number, number**2] for number in range(2, 8))]
    data = read(workbook(edit=strike, A=rows), "lab.xlsx")
    np.testing.assert_array_equal([data.rows, data["y"]], [[2, 4, 7], [4, np.nan, 49]])
    assert [notice.code for notice in data.notices] == ["struck-through"]
    assert "row 3, C4, row 5 and row 6" in data.notices[0].finding

    style = '<o:style o:name="s"><o:text-properties o:text-line-through-style="solid"/></o:style>'
    assert read(ods(["x"], [(1, "1")], [(2, "2", "s")], [(3, "3")], styles=style))["x"].tolist() == [1, 3]


@pytest.mark.parametrize("error", ["#DIV/0!", "#N/A", "#NV", "Err:502"])
def test_an_error_that_is_saved_as_zero_is_refused(read, error):
    data = read(ods(["x", "y"], [(1, "1"), (2, "2")], [(3, "###"), (0, error)]), "lab.ods")
    assert data["x"].tolist() == [1, 3]
    with pytest.raises(InputError, match=r'row 3, column "y": .* spreadsheet error'):
        data.numbers("y")


@pytest.mark.parametrize("epoch", [datetime.datetime(1899, 12, 30), datetime.datetime(1904, 1, 1)])
def test_times_and_dates_in_either_epoch(read, epoch):
    rows = [["elapsed", "day"], [0.5, datetime.date(2024, 2, 28)], [1.25, datetime.date(2024, 3, 1)]]
    formats = {"A2": "h:mm:ss", "A3": "h:mm:ss"}
    data = read(workbook(formats, lambda sheet: setattr(sheet.parent, "epoch", epoch), A=rows), "lab.xlsx")
    assert data.numbers("elapsed").tolist() == [43_200, 108_000]
    assert data.labels("day").tolist() == ["2024-02-28", "2024-03-01"]


def test_an_escaped_line_break_is_no_part_of_a_name(read):
    data = read(workbook(A=[["id", "stress_x000D_\n[kPa]"], ["S1_x000D_", 1]]), "lab.xlsx")
    assert (data.unit("stress"), data["id"].tolist()) == ("kPa", ["S1"])


@pytest.mark.parametrize(
    "changes",
    [
        [(b' r="%s"' % cell, b"") for cell in (b"1", b"2", b"A1", b"B1", b"A2", b"B2")],
        [(b'r="B2" s="1"', b's="1" r="B2"'), (b"<c ", b"\n  <c ")],
        [
            (b"<worksheet ", b'<worksheet xmlns:x="x" '),
            *((end + tag, end + b"x:" + tag) for tag in (b"sheetData", b"row") for end in (b"<", b"</")),
        ],
    ],
)
def test_sheets_as_other_programs_write_them(read, changes):
    data = read(patched(workbook({"B2": "0%"}, A=[["x", "w"], [1, 0.07]]), *changes), "lab.xlsx")
    assert (data["w"].tolist(), data.unit("w")) == ([7], "%")


def test_the_tables_of_a_file_are_listed(tmp_path, reference_data):
    (tmp_path / "lab.xlsx").write_bytes(workbook(A=[["x"]], B=[["y"]]))
    assert tables_in(tmp_path / "lab.xlsx") == [{"sheet": "A"}, {"sheet": "B"}]
    assert {"table": "PTST"} in tables_in(reference_data / "ags" / "portadown.ags")
    assert tables_in(reference_data / "sands" / "sands.csv") == []
