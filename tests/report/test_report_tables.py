import csv
import re
import shutil
import subprocess
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_up import each_alone, only, with_priors

import calib
from calib.common.writing import write_files
from calib.report.cells import Span, cell_text, to_error
from calib.report.export import table_files
from calib.report.tables.fits import value_of
from support import LINE_CSV

NAMES = ("=1+1", "@SUM(A1)", "-2+3", "#N/A", r"50% \input{x} $a_b$ & ~^", "[a] <σ>--")


@pytest.fixture
def issue(folder):
    """Writes a result's tables."""
    return lambda result, kind: write_files(
        {Path(name): each for name, each in table_files(result, kind).items()}
    )


@pytest.fixture(scope="module")
def hostile(line):
    return line(
        groups=NAMES, validate={"folds": "groups"}, variants={"=A1": {}, "b_0 & c": {"parameters": {"b": 0}}}
    )


def read(name):
    return list(csv.DictReader(Path(name).read_text(encoding="utf-8-sig").splitlines()))


@pytest.mark.parametrize(
    ("value", "error", "shown"),
    [
        (1.99, 0.059722, ("1.990", "0.060")),
        (12345.6, 234, ("12350", "230")),
        (5.4321, 0.0996, ("5.43", "0.10")),
        (-0.004, 1.2, ("0.0", "1.2")),
        (1.23456e-9, 5.6e-11, ("1.235e-09", "5.6e-11")),
        (2.10345e11, 3.21e9, ("2.103e+11", "3.2e+09")),
        (0.6, 3e-17, ("0.6000000000", "3.0e-17")),
    ],
)
def test_a_value_is_rounded_to_two_digits_of_its_error(value, error, shown):
    assert (to_error(value, error), to_error(error, error)) == shown


@given(st.floats(-1e30, 1e30), st.floats(1e-30, 1e30))
def test_rounding_moves_a_value_by_a_small_part_of_its_error(value, error):
    assert abs(float(to_error(value, error)) - value) <= max(0.051 * error, 1e-9 * abs(value))


def test_the_small_end_of_a_lopsided_interval_does_not_read_as_0():
    assert cell_text(Span([0.0021, 48.7], error=5), rounded=True) == "0.0021 to 48.7"
    assert cell_text(Span([0.1, 12], error=900)) == "0.10 to 12"


@pytest.mark.parametrize(("verdict", "shown"), [("at-bound", "15"), ("weak", "15")])
def test_a_value_far_below_its_error_does_not_read_as_0(verdict, shown):
    value = value_of({"value": 15.0, "stderr": 5400, "verdict": verdict}, 5)
    assert cell_text(value, rounded=True) == shown


def test_the_three_formats_give_the_same_rounded_values(command):
    Path("line.csv").write_text(LINE_CSV)
    command('fit line.csv --model "y = a*x + b" --out out')
    for kind in ("csv", "xlsx", "latex"):
        assert command(f"report out --tables {kind}").status == 0
    # Ordinary least squares gives 1.99 ± 0.059722, and t is 3.1824.
    assert list(read("out/table-parameters.csv")[0].values()) == [
        "a",
        "1.990",
        "0.060",
        "1.800",
        "2.180",
        "determined",
    ]
    cells = openpyxl.load_workbook("out/tables.xlsx")["parameters"][4]
    assert [cell.value for cell in cells] == ["a", 1.99, 0.06, 1.8, 2.18, "determined"]
    assert cells[1].number_format == "0.000"
    assert r"a & $1.990$ & $0.060$ & $1.800$ & $2.180$ & determined \\" in Path("out/tables.tex").read_text()


def test_text_is_no_formula_in_a_workbook(issue, hostile):
    issue(hostile, "xlsx")
    cells = [cell for sheet in openpyxl.load_workbook("tables.xlsx") for row in sheet for cell in row]
    assert {*NAMES, "=A1"} <= {cell.value for cell in cells}
    assert {cell.data_type for cell in cells} == {"s", "n"}


def test_text_is_no_formula_in_a_csv_file(issue, hostile):
    issue(hostile, "csv")
    cells = {
        cell for path in Path().glob("table-*.csv") for row in read(path) for cell in (*row, *row.values())
    }
    assert {"'=1+1", "'@SUM(A1)", "'-2+3", "'=A1"} <= cells
    assert all(float(cell) < 0 for cell in cells if cell.startswith(("=", "+", "-", "@")))


def test_text_is_no_command_in_latex(hostile):
    text = table_files(hostile, "latex")["tables.tex"]
    assert (r"\input" in text.partition("\n")[2], r"(b\_0 \& c)" in text) == (False, True)
    assert not re.search(r"(?<!\\)[#_%]", text.partition("\n")[2])


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not on the PATH")
def test_pdflatex_compiles_the_signs_of_the_trade(issue, line):
    signs = (
        "e₀ ≈ 5 ‰",
        "m⁻¹ ϕ′ φ",
        "σ′ᵥ ≤ √2 × 3 °C",
        "µm² ± Δε − γ",
        'é ü ł "a" |b| → ∞ ≠ ∂ ·',
        "*ς Α ο ϵ ϑ ½",
    )
    issue(line(groups=(*NAMES, *signs), validate={"folds": "groups"}), "latex")
    document = (
        r"\documentclass{article}\usepackage{booktabs,longtable}\begin{document}\input{tables}\end{document}"
    )
    Path("main.tex").write_text(document)
    finished = subprocess.run(
        ["pdflatex", "-halt-on-error", "main.tex"], capture_output=True, stdin=subprocess.DEVNULL, check=False
    )
    assert finished.returncode == 0, finished.stdout[-600:]


def test_every_table_of_synthetic_data_says_so(issue, refit):
    for kind in ("csv", "xlsx", "latex"):
        issue(refit, kind)
    assert {row["origin"] for path in Path().glob("table-*.csv") for row in read(path)} == {"synthetic"}
    assert all(sheet["A1"].value.startswith("SYNTHETIC") for sheet in openpyxl.load_workbook("tables.xlsx"))
    text = Path("tables.tex").read_text(encoding="utf-8")
    assert text.count(r"\caption{SYNTHETIC") == text.count(r"\begin{longtable}") > 5


def test_each_specimen_has_its_row_and_unmixed_draws_their_note(refit):
    result = each_alone(1)
    # More than a report shows.
    only(result)["each"] = dict.fromkeys(map(str, range(1200)), only(result)["each"]["S0"])
    only(result)["worst_first"] = list(only(result)["each"])
    rows = list(csv.reader(table_files(result, "csv")["table-specimens.csv"].splitlines()))
    assert (len(rows), rows[0][:4], rows[-1][0]) == (1202, ["soil", "top", "error of top", "alpha"], "'=S")
    files = table_files(with_priors(refit, mixed=False), "csv")
    assert files["table-posterior-priors.csv"].count("not mixed") == 9
    assert "posterior" not in files["table-parameters-priors.csv"]


def test_an_unknown_format_is_refused_before_anything_is_written(command, hostile):
    calib.Result(hostile).save("result.json")
    finished = command("report result.json --tables docx")
    assert (finished.status, "xlsx" in finished.err, Path("report.html").exists()) == (2, True, False)
