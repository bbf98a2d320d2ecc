import csv
import subprocess
import sys
from io import StringIO

import numpy as np
import pytest

from calib.common import limits
from calib.common.errors import InputError
from calib.common.reading import read_text
from calib.io.table import read_table

HEADER = "id,d50 [mm],k [m/s]\n"
BODY = "007,0.25,1.2e-05\n1.10,1.5,3e-4\nNA,12,-0.5\n"
CLEAN = HEADER + BODY
GERMAN = CLEAN.replace(",", ";").replace(".", ",").replace("1,10", "1.10")
SPACED = CLEAN.replace(",", " ")

FORMS = {
    "clean": CLEAN,
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": GERMAN,
    "tabs and decimal commas": GERMAN.replace(";", "\t"),
    "spaces and decimal commas": GERMAN.replace(";", " "),
    "quoted decimal commas": HEADER + '007,"0,25","1,2E-05"\n1.10,"1,5",3E-4\nNA,12,"-0,5"\n',
    "bars": CLEAN.replace(",", " | "),
    "spaces": SPACED,
    "spaces with a title and a note": f"Test 5 of the series\n\n{SPACED}\nChecked on 3 May by AB\n",
    "spaces with a commented header": "# " + SPACED,
    "spaces with a row of units": "id d50 k\n- [mm] [m/s]\n" + BODY.replace(",", "   "),
    "separator line": "sep=;\n" + GERMAN,
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "utf-8 with a mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "windows-1252": ("Körnung – März\n" + CLEAN).encode("cp1252"),
    "padded with zeros": CLEAN.replace("NA", "NA\0\0"),
    "title with commas": "Permeability, site 4, by AB, March\n" + CLEAN,
    "title with commas over semicolons": "Permeability, site 4, by AB, March\n" + GERMAN,
    "details": "Project,Dam\nDiameter,50\nHeight,100\nCell,4\nRate,0.1\n" + CLEAN,
    "details with units": "Diameter:,50,mm\nHeight:,100,mm\n\n" + CLEAN,
    "comments": "# logger 4, 2024\n" + CLEAN.replace("NA", "# restarted\nNA") + "# end\n",
    "two header rows": ",Grading,Flow\n" + CLEAN,
    "two header rows, one name above": "id,Grading,Flow\n,d50 [mm],k [m/s]\n" + BODY,
    "notes": CLEAN + "Tested by AB, checked by CD\n\nOperator,AB\nDate:,2024-03-01\n",
    "totals": CLEAN + "Mean,4.58,-0.17\nMax,12,3e-4\n* rounded\n",
    "total without a label": CLEAN + ",13.75,-0.499688\n",
    "empty rows and columns": ",,,,\n"
    + "".join(f",{r.replace(',', ',,', 1)}\n\n" for r in CLEAN.splitlines()),
    "trailing separators": CLEAN.replace("\n", ",,\n") + ",,,,\n",
    "trailing separators in the data only": HEADER + BODY.replace("\n", ",\n"),
    "case and spacing": " ID , D 50  [mm] ,K[m/s]\n" + BODY,
    "round brackets": "id,d50 (mm),k(m/s)\n" + BODY,
    "row of units": "id,d50,k\n,mm,m/s\n" + BODY,
    "labelled row of units": "id,d50,k\nUnits,(mm),[m/s]\n" + BODY,
    "row of dashes under units": HEADER + "-,mm,-\n" + BODY,
    "line break in a name": 'id,"d50\n[mm]",k [m/s]\n' + BODY,
    "line breaks under a title": 'Site 4\nid,"d\n50","k\n"\n-,mm,m/s\n' + BODY,
    "line under the header": HEADER + "--,--------,-----\n" + BODY,
    "line under spaced columns": "id d50[mm] k[m/s]\n== ======= ======\n" + BODY.replace(",", " "),
    "fortran and typography": CLEAN.replace("1.2e-05", "1.2D-05").replace("-0.5", "−0.5"),
    "powers of ten": CLEAN.replace("1.2e-05", "1.2×10⁻⁵").replace("3e-4", "3 x 10^-4"),
    "units in cells": "id,d50,k [m/s]\n007,0.25 mm,1.2e-05\n1.10,1.5mm,3e-4 m/s\nNA,1.2 cm,-0.5\n",
}


def codes(data):
    return [notice.code for notice in data.notices]


@pytest.mark.parametrize("form", FORMS)
def test_untidy_forms_read_like_the_clean_file(read, form):
    data = read(FORMS[form])
    assert len(data.columns) == 3
    assert data["id"].tolist() == ["007", "1.10", "NA"]
    assert (data["d50"].tolist(), data.unit("d50")) == ([0.25, 1.5, 12], "mm")
    assert (data["k"].tolist(), data.unit("k")) == ([1.2e-5, 3e-4, -0.5], "m/s")


def test_what_is_skipped_is_quoted_and_rows_keep_their_numbers(read):
    assert read(CLEAN).notices == ()
    data = read(f"Site 4\n\n{CLEAN}Total,13.75,\n\nChecked by AB")
    assert data.rows.tolist() == [4, 5, 6]
    (notice,) = data.notices
    assert 'row 1 ("Site 4"), row 7 ("Total, 13.75") and row 9 ("Checked by AB")' in notice.message


@pytest.mark.parametrize(
    "row", ["S9,lost,broken", "S9,,", "S9,<5,<3", "S9,NA,NA", "S1,-,-", "Max,1,2", "#4,1,2", "-,1,", "S 9,,2"]
)
@pytest.mark.parametrize("position", [0, 1, 3])
def test_a_poor_row_of_data_is_not_taken_for_a_header_or_a_note(read, row, position):
    rows = BODY.splitlines()
    rows.insert(position, row)
    data = read(HEADER + "\n".join(rows))
    assert data.labels("id").tolist() == [line.split(",")[0] for line in rows]


def test_rows_labelled_like_totals_stay_where_they_may_be_data(read):
    data = read("stress,phi\ntotal,20\neffective,31\neffective,33\ntotal,22\n")
    assert data["phi"].tolist() == [20, 31, 33, 22]
    assert codes(data) == ["totals-kept"]
    assert len(read("packing,e\nmin,0.5\nmean,0.7\nmax,0.9\n")) == 3


@pytest.mark.parametrize(
    ("content", "names"),
    [
        ("sample,0.063,0.125,2\nA,5,20,100\n", ["sample", "0.063", "0.125", "2"]),
        ("Sieving\n,Passing,,\nsample,2,1,0.5\nA,100,60,5\n", ["sample", "2", "1", "0.5"]),
        ("Probe;0,063;0,125;2\n;%;%;%\nA;5,5;20;100\n", ["Probe", "0,063", "0,125", "2"]),
        ("0.063,0.125,2\n5,20,100\n", ["0.063", "0.125", "2"]),
        ("id,depth,63 µm,2 mm,4 mm\nA,3,5,20,100\n", ["id", "depth", "63 µm", "2 mm", "4 mm"]),
        ("t [s],0 cm [kPa],5 cm [kPa]\n0,1,2\n", ["t", "0 cm", "5 cm"]),
        (
            "F0_01-0_1,ln(k),k (lab),u(t),log(m)\n1,2,3,4,5\n",
            ["F0_01-0_1", "ln(k)", "k (lab)", "u(t)", "log(m)"],
        ),
        ("Tests on sand, March\nx,y\n1,2\n", ["x", "y"]),
        ("Job,Dam\nDepth,3.5\n\nsoil,k\nA,2\nB,3\n", ["soil", "k"]),
        ("sample,<75um,<2mm,>2mm\nA,5,90,10\n", ["sample", "<75um", "<2mm", ">2mm"]),
        ("m,s\n1,2\n", ["m", "s"]),
        ("Tests on sand, March\n\nt,h\n1,2\n", ["t", "h"]),
        ("Project,Dam\nOperator,AB\n\nt,h\n1,2\n", ["t", "h"]),
        ("hole,soil\nA,stiff clay\nB,sand\n", ["hole", "soil"]),
        ("water content\n12.5\n14\n", ["water content"]),
        ("void ratio  dry density\n0.5  1.7\n", ["void ratio", "dry density"]),
        (",x,y\n0,1.5,2\n1,2.5,3\n", ["column A", "x", "y"]),
        ("sample id\tk\nS 1\t2\n", ["sample id", "k"]),
        ("d50, mm;k, m/s\n1,5;2,5\n", ["d50, mm", "k, m/s"]),
    ],
)
def test_headers(read, content, names):
    assert list(read(content)) == names


@pytest.mark.parametrize(
    ("content", "options", "expected", "notices"),
    [
        ("x\n1,5\n2,25\n", {}, [1.5, 2.25], []),
        ("x;y\n1,234;1\n0,5;2\n", {}, [1.234, 0.5], []),
        ("x;y\n1,234;1,5\n", {}, [1.234], []),
        ("x;y\n1,234;1\n", {}, [1.234], ["decimal-assumed"]),
        ("x;y\n1.234;1,5\n", {}, [1234], ["decimal-assumed"]),
        ("x;y\n1.234,5;1\n2.000;1\n", {}, [1234.5, 2000], []),
        ("x;y\n1 234,5;1\n", {}, [1234.5], []),
        ("x;y\n1'234.5;1\n", {}, [1234.5], []),
        ("x,y\n1.234,1\n", {}, [1.234], []),
        ('x,y\n"1,234",0.5\n', {}, [1234], ["decimal-assumed"]),
        ('x,y\n"1,234",1\n"1,234,567",1\n', {}, [1234, 1234567], []),
        ('x,y\n"1,234",1\n', {"decimal": "."}, [1234], []),
        ('x,y\n"1,234",1\n', {"decimal": ","}, [1.234], []),
    ],
)
def test_decimal_marks_that_are_settled(read, content, options, expected, notices):
    data = read(content, **options)
    assert (data.numbers("x").tolist(), codes(data)) == (expected, notices)
    assert data.take(np.array([0])).numbers("x")[0] == expected[0]


@pytest.mark.parametrize(
    "content",
    [
        'x,y\n"1,234",1\n',
        'x,id\n"1,234",1.1\n',
        'x,y\n"1,234",1\n0.95,2\n',
        'x,y\n"1,234",0.5\n1.105,2\n',
        "x\ty\n1,234\t1.5\n",
        "x;y\n1.234;1\n",
        "x;y;z\n1.234;1,5;1.5\n",
    ],
)
def test_a_mark_that_nothing_settles_is_refused(read, content):
    with pytest.raises(InputError, match=r'lab.csv, row 2, column "x": .* could be 1234 or 1.234.*decimal ='):
        read(content).numbers("x")


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("<5", "is a limit"),
        ("#DIV/0!", "spreadsheet error"),
        ("#N/A", "spreadsheet error"),
        ("01.03.2024", "is a date"),
        ("=A1*2", "no saved value"),
        ("1,5", "decimal mark"),
        ("35 %", "other numbers in the column have none"),
        ("1e999", "too large"),
        *[(cell, "not a number") for cell in ("inf", "1_000", "ND", "5-", "(5)", "10²", "1 2", "2-3", "1/2")],
    ],
)
def test_a_bad_cell_is_placed_and_blocks_only_its_own_column(read, cell, cause):
    data = read(f'Title\nx,y\n1,0.5\n\n2,"{cell}"\n3,0.25\n')
    assert data.numbers("x").tolist() == [1, 2, 3]
    assert data.to_frame()["y"][1] == cell
    with pytest.raises(InputError, match=f'lab.csv, row 5, column "y": .*{cause}'):
        data.numbers("y")


@pytest.mark.parametrize("gap", ["", "-", "–", "NA", "n/a", "NaN", "null"])
def test_gaps(read, gap):
    np.testing.assert_array_equal(read(f"x,y\n1,{gap}\n2,3\n")["y"], [np.nan, 3])


def test_percent_signs(read):
    data = read("a,b [%],c [-]\n35 %,35 %,35 %\n40%,40,0.4\n")
    assert [data.unit(name) for name in data] == ["%", "%", "-"]
    np.testing.assert_allclose([data[name] for name in data], [[35, 40], [35, 40], [0.35, 0.4]])


def test_columns_that_differ_only_in_unit_are_both_kept(read):
    data = read("sieve,retained (g),retained (%)\n2,50,25\n").take(np.array([0]))
    assert (data["retained [g]"][0], data["retained [%]"][0], data.unit("retained [%]")) == (50, 25, "%")
    with pytest.raises(InputError, match=r'could be "retained \[g\]" or "retained \[%\]"'):
        data.numbers("retained")


def test_doubtful_rows_that_are_kept_are_reported(read):
    assert codes(read("id,x\nA,1\n#B,2\nC,3\n")) == ["comments-kept"]
    assert codes(read("x,y,id\n1,2,A\n2,3,B\n3,5,Total\n")) == ["totals-kept"]


def test_uneven_rows_are_reported(read):
    data = read("x,y,z\n1,2,3\n4,5\n")
    assert "row 3" in data.notices[0].message
    assert np.isnan(data["z"][1])


def test_a_range_picks_one_of_two_tables(read):
    data = read("a,b,,x,y\n1,2,,3,4\n5,6,,7,8\n9,9,,9,9\n", range="$d$1:E3")
    assert {name: data[name].tolist() for name in data} == {"x": [3, 7], "y": [4, 8]}


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "is empty"),
        ("x,y\n", {}, "no data below its header in row 1"),
        ("1,2\n3,4\n", {}, "row 1: the numbers begin with no header"),
        ("x,k,k\n1,2,3\n", {}, 'row 1: columns B and C are both named "k"'),
        ("x,y\n1,2\nx,y\n3,4\n", {}, "row 3: the header is repeated"),
        ("x,y\n1,2\n1,5,2\n3,4\n", {}, "row 3: it has 3 cells, but the header has 2"),
        ("x,y\n1,5,2,5\n3,5,4,5\n", {}, "row 2: it has 4 cells, but the header has 2"),
        ("x y z\n1 2 3\n4 5\n6 7 8\n", {}, "row 3: it has 2 cells.*Write NA"),
        ('x,y,z\n1,2,a\n3,4,"\n5,6,"\n7,8,b\n', {}, "row 3: .*quotation mark"),
        ("x [mm],y\ncm,kPa\n1,2\n", {}, 'row 2, column "x": the unit is "cm" here but "mm"'),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\x01\x02", {}, "is not text"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", {}, "old .xls workbook.*save it as .xlsx"),
        ("<html><table>", {}, "web page"),
        (CLEAN, {"sheet": "RC"}, "has no sheet"),
        (CLEAN, {"table": "PTST"}, "has no table"),
        (CLEAN, {"range": "K80:B4"}, "cannot be read"),
        (CLEAN, {"decimal": "comma"}, 'must be "." or ","'),
    ],
)
def test_refusals(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


@pytest.mark.parametrize(("limit", "size"), [("FILE_BYTES", 20), ("ROWS", 2)])
def test_limits(read, monkeypatch, limit, size):
    monkeypatch.setattr(limits, limit, size)
    with pytest.raises(InputError, match="limit"):
        read(CLEAN)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_text_saved_by_notepad(tmp_path, encoding):
    (tmp_path / "study.toml").write_bytes('title = "Löss – 63 µm"\r\n'.encode(encoding))
    assert read_text(tmp_path / "study.toml") == 'title = "Löss – 63 µm"\n'


def test_a_missing_file_and_a_folder(tmp_path):
    (tmp_path / "study.toml.txt").touch()
    with pytest.raises(InputError, match=r'does not exist. Did you mean "study.toml.txt"'):
        read_text(tmp_path / "study.toml")
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)


def test_a_clean_file_loads_no_heavy_library(tmp_path):
    (tmp_path / "lab.csv").write_text(CLEAN)
    script = (
        "import sys, calib; calib.read_table(sys.argv[1]).numbers('k');"
        "print({'pint', 'pandas', 'openpyxl'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script, tmp_path / "lab.csv"]).strip() == b"set()"


def test_the_dutch_sands(reference_data):
    data = read_table(reference_data / "sands" / "data_PSD_Kf_por.csv")
    assert (len(data), np.isfinite(data["porosity"]).sum(), data.notices) == (4593, 1768, ())
    np.testing.assert_allclose(sum(data[name] for name in list(data)[:32]), 100, atol=0.06)


def test_a_merged_unit_that_was_saved_as_text_is_pointed_out(read):
    data = read("id,d50,d10\n,µm,\nA,250,90\n")
    assert (data.unit("d10"), codes(data)) == (None, ["unit-not-shared"])


def test_cells_with_no_header_are_reported(read):
    assert codes(read("x,,y\n1,2,3\n")) == ["unnamed-columns"]


@pytest.mark.parametrize(
    "header",
    [
        *(
            "# time (min), head (m)",
            "#time (min), head (m)",
            "# time [min]; head [m]",
            "// time (min) head (m)",
        ),
        *("# time (min), head (m)\n#", "# time (min); head (m)\n# -------", "# time, head\n# min, m"),
    ],
)
@pytest.mark.parametrize("separator", [" ", "   ", "\t", ",", ";"])
def test_a_comment_as_header(read, header, separator):
    data = read(f"# logger 4\n{header}\n" + "0.5 1.5\n2 1.25\n".replace(" ", separator))
    assert (data["time"].tolist(), data["head"].tolist()) == ([0.5, 2], [1.5, 1.25])
    assert (data.unit("time"), data.unit("head")) == ("min", "m")


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 0, 2), (0, 2, 1)])
@pytest.mark.parametrize(
    "words",
    ["Stiff, grey, fissured\nclay, with sand, and shells", 'a; b; c\n\n1, 2, "3"', "Clay, 5, 6\nsand, 7"],
)
def test_a_quoted_cell_may_hold_lines_with_commas(read, order, words):
    rows = [("id", "soil", "k"), ("A", words, 1.5), ("B", "sand", 2), ("C", words, 3)]
    csv.writer(stream := StringIO()).writerows([row[at] for at in order] for row in rows)
    data = read(stream.getvalue())
    assert (data["soil"].tolist(), data["k"].tolist()) == ([words, "sand", words], [1.5, 2, 3])


@pytest.mark.parametrize(
    ("header", "encoding"),
    [
        ("d50 (μm),k", "gbk"),
        ("粒径 (mm),渗透系数", "gbk"),
        ("d50 (μm),k", "shift_jis"),
        ("d50 (μm),k", "big5"),
        ("d50 (μm),k", "cp1253"),
        ("d50 (µm),k", "cp850"),
        ("глубина (m),k", "cp1251"),
        ("Głębokość (m),k", "cp1250"),
    ],
)
def test_another_code_page_is_told_and_can_be_named(read, header, encoding):
    content = f"{header}\n1,2\n".encode(encoding)
    try:
        (notice,) = read(content).notices
        assert notice.code == "encoding-assumed"
    except InputError as error:
        notice = error
    assert "encoding = " in str(notice)
    named, clean = read(content, encoding=encoding), read(f"{header}\n1,2\n")
    assert (list(named), named.units, named.notices) == (list(clean), clean.units, ())


def test_windows_1252_is_read_and_called_an_assumption(read):
    data = read("Größe (µm),pressão (kN/m²)\n1,2\n".encode("cp1252"))
    assert data.units == {"Größe": "µm", "pressão": "kN/m²"}
    assert [(notice.code, notice.level) for notice in data.notices] == [("encoding-assumed", "assumption")]


def test_a_short_row_is_read_from_the_left_and_named(read):
    data = read("x,y,z\n1,2,3\n4,5\n7,8,9\n")
    assert np.array_equal(data.numbers("z"), [3, np.nan, 9], equal_nan=True)
    assert [(each.code, "in row 3." in each.message) for each in data.notices] == [("uneven-rows", True)]
