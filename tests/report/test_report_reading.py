"""What a reader could mistake: whose values an error uses, where a line goes, and what a figure shows."""

import io
import re
import tomllib

import numpy as np
import openpyxl
import pytest
from made_up import differing, each_alone, loops, only, run, two_outputs

import calib
from calib.report import captions
from calib.report.export import table_files
from calib.report.figure_list import list_figures
from calib.report.figures import style
from calib.report.figures.fits import fit_figure
from calib.report.figures.scores import comparison_figure
from calib.report.html import report_html
from calib.report.records import MOST_GROUPS
from calib.report.tables.fits import correlations
from calib.report.text import fit_text, result_text


def flat(text):
    return " ".join(text.split())


@pytest.fixture(scope="module")
def both():
    return two_outputs()


def test_a_fitted_error_says_that_it_uses_each_groups_own_values():
    own = {"parameters": {"a": {"start": 1, "scale": "log", "random": True}}}
    result = differing(5, variants={"common": {}, "own": own}, validate={"holdout": ["G0"]})
    entry = result["fits"]["own"]
    assert f"RMSE {entry['statistics']['rmse']:.3g} using each group's own a," in flat(fit_text(entry))
    assert "fitted with each group's own a" in table_files(result, "csv")["table-comparison.csv"]
    assert "In own, the fitted rows use" in captions.comparison(result)
    assert all("each group's own a" in of(entry) for of in (captions.agreement, captions.residuals))
    assert "using each" not in fit_text(result["fits"]["common"])


def test_lines_to_paste_are_for_their_own_variant(line):
    variants = {"two slopes": {"model": "y = a*c*x + b"}}
    result = line(variants=variants)
    section = re.search(r"fix these under (\[.*?\])", flat(result_text(result)))[1]
    pasted = tomllib.loads("\n".join([section, *only(result)["fix"]["lines"]]))["variants"]["two slopes"]
    assert "fix these under [variants.&#34;two slopes&#34;.parameters]" in report_html(result, figures=False)
    assert only(line(variants={"two slopes": variants["two slopes"] | pasted}))["fix"]["lines"] == []


def test_issued_tables_name_what_they_hold(both):
    headers = {name: text.splitlines()[0] for name, text in table_files(both, "csv").items()}
    assert {"held-out RMSE of ratio", "fit RMSE of damping"} <= set(
        headers["table-comparison.csv"].split(",")
    )
    assert sorted(header.split(",")[-1] for name, header in headers.items() if "rows" in name) == [
        "log residual",
        "residual",
    ]


def test_a_sheet_prints_on_one_width_with_headings_over_their_numbers(line):
    sheet = openpyxl.load_workbook(io.BytesIO(table_files(line(), "xlsx")["tables.xlsx"])).worksheets[0]
    assert [sheet[cell].alignment.horizontal for cell in ("A3", "B3", "B4")] == ["left", "right", "right"]
    assert sheet.sheet_properties.pageSetUpPr.fitToPage


def test_correlations_are_listed_where_a_triangle_would_be_one_cell_or_too_wide(line):
    a, b, c = (letter * 31 for letter in "abc")
    models = ("y = a*x + b", "y = a*x + b + c*x**2", f"y = {a}*x + {b} + {c}*x**2")
    headings = [correlations(only(line(model=model))).header[1] for model in models]
    assert [heading == "with" for heading in headings] == [True, False, True]


def test_an_output_with_no_name_goes_by_its_column():
    def spring(strain, stiffness=1.0):
        return stiffness * strain

    data = {"strain": [1, 2, 3, 4], "stress [kPa]": [2.1, 3.9, 6.2, 7.9]}
    fit = calib.fit(calib.Problem(calib.Model.from_function(spring), data, columns={"y": "stress"}))
    assert fit.plot().axes[0].get_ylabel() == "stress [kPa]"


def test_no_two_groups_of_a_legend_share_a_colour():
    assert len({style.look(number)["color"] for number in range(MOST_GROUPS)}) == MOST_GROUPS


def test_bands_that_pile_up_are_paler():
    def darkest(result):
        return max(band.get_alpha() for band in fit_figure(only(result)).axes[0].collections)

    x = np.tile([1.0, 2, 3, 4], 8)
    data = {"g": np.repeat(range(8), 4), "x": x, "y": np.random.default_rng(0).normal(x, 0.5)}
    piled = run(data, "y = a*x", group="g", parameters={"a": {"start": 1, "per_group": True}})
    assert darkest(piled) < darkest(loops()) / 2


@pytest.mark.parametrize("scattered", [False, True])
def test_hundreds_of_groups_get_panels_if_their_predictions_trace_curves(scattered):
    rng, x = np.random.default_rng(0), np.tile([1.0, 2, 3, 4, 5], 150)
    z = rng.normal(0, 3, len(x)) if scattered else np.repeat(rng.normal(0, 3, 150), 5)
    data = {"g": np.repeat(range(150), 5), "x": x, "z": z, "y": rng.normal(x + z, 0.1)}
    result = run(data, "y = a*x + z", group="g", plot={"x": "x"})
    assert only(result)["series"]["y"]["curves"] == []
    panels = [each for each in list_figures(result) if each.name == "by-group"]
    assert len(panels) == (not scattered)
    assert all(sum("RMSE" in text.get_text() for text in each.draw().axes[0].texts) == 35 for each in panels)


def test_the_legend_of_a_comparison_does_not_squeeze_its_panels(both):
    figure = comparison_figure(both)
    figure.draw_without_rendering()
    assert sum(axes.get_position().width for axes in figure.axes) > 0.7


def test_a_table_too_wide_for_a_page_is_continued_with_each_error_by_its_value():
    result = each_alone(2)
    for specimen in only(result)["each"].values():
        specimen["parameters"] = {f"a_long_name_{n}": specimen["parameters"]["top"] for n in range(6)}
    page = report_html(result, figures=False)
    heads = re.findall(r"<caption>The values of each.*?<thead>(.*?)</thead>", page, re.DOTALL)
    parts = [re.findall(r'"col">(.*?)</th>', head) for head in heads]
    assert len(parts) > 1
    assert all(part[0] == "soil" and not part[1].startswith("error") for part in parts)
    assert sum(len(part) - 1 for part in parts) == len(["rows", "RMSE", "note"]) + 6
    assert ", continued" in table_files(result, "latex")["tables.tex"]
