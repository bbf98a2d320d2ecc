"""What is drawn and tabled of limits, tests, stages, specimens and equations. All data are synthetic."""

import csv
import re
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
from made_up import loops, only, run
from pytest import approx

import calib
from calib.modelling.panel import Axis, Panel
from calib.report.equations import mathml
from calib.report.export import table_files
from calib.report.figure_list import report_figures
from calib.report.figures.fits import fit_figure
from calib.report.html import main_figure
from calib.report.text import result_text
from support import LINE_CSV


def table(result, name):
    return list(csv.DictReader(table_files(result, "csv")[f"table-{name}.csv"].splitlines()))


def test_a_reading_beyond_a_limit_is_an_arrow_and_keeps_its_sign():
    result = run({"x": [-1, 400, 1, 2, 3, 4], "y [mm]": ["<1e-9", ">600", 2.1, 3.9, 6.2, 7.9]}, "y = a*x")
    assert "2 of them beyond a limit" in result_text(result)
    assert [row["y [mm]"] for row in table(result, "rows")[:2]] == ["<1e-9", ">600"]
    dots, below, above = fit_figure(only(result)).axes[0].lines[:3]
    assert (len(dots.get_xdata()), list(below.get_ydata()), list(above.get_ydata())) == (4, [1e-9], [600])
    assert below.get_marker().vertices[:, 1].min() < 0 < above.get_marker().vertices[:, 1].max()


def test_a_specimen_is_drawn_against_the_input_that_varies_within_it():
    # The stress takes more values than the strain, but only from one specimen to the next.
    stress = np.repeat(np.arange(1.0, 7), 3)
    strain = np.tile([1.0, 2, 3], 6)
    y = np.random.default_rng(0).normal(strain * stress, 0.1)
    data = {"test": np.repeat(list("ABCDEF"), 3), "stress [kPa]": stress, "strain": strain, "y": y}
    result = run(data, "y = a*strain*stress", group="test")
    series = only(result)["series"]["y"]
    assert (series["x"]["name"], [curve["group"] for curve in series["curves"]]) == ("strain", list("ABCDEF"))
    last = table(result, "rows")[-1]
    assert (last["test"], last["stress [kPa]"], last["strain"]) == ("F", "6", "3")


def test_colours_may_follow_a_key_of_several_columns():
    data = {"hole": list("AABB") * 2, "sample": list("1212") * 2, "x": range(8), "y": np.arange(8) ** 1.1}
    entry = only(
        run(data, "y = a*x", plot={"by": ["hole", "sample"]}, group="hole", validate={"holdout": ["B"]})
    )
    assert set(entry["series"]["y"]["held_out"]["group"]) == {"B/1", "B/2"}


def test_an_output_is_drawn_against_an_input_that_its_own_rows_have():
    data = {"x": [1, 2, 3, 4, *[None] * 3], "t": [*[None] * 4, 1, 2, 3]}
    data |= {"y": [1, 2.1, 3, 4, *[None] * 3], "z": [*[None] * 4, 2, 4.1, 6]}
    series = only(run(data, ["y = a*x", "z = b*t"], plot={"x": "x"}))["series"]
    assert [output["x"]["name"] for output in series.values()] == ["x", "t"]


def test_a_specimen_tested_in_stages_has_a_curve_for_each():
    stress = np.repeat([1.0, 3], 4)
    strain = np.tile([1.0, 2, 3, 4], 2)
    entry = only(
        run({"stress": stress, "strain": strain, "y": strain * stress + 0.01}, "y = a*strain*stress")
    )
    ends = [curve["predicted"][-1] for curve in entry["series"]["y"]["curves"]]
    assert ends == approx([4, 12], abs=0.05)


def test_each_test_has_its_misfit_whether_fitted_or_held_out():
    result = loops(3, validate={"holdout": ["2"]})
    rows = {row["test"]: row for row in table(result, "misfits")}
    errors = {name: float(row["RMSE of stress [kPa]"]) for name, row in rows.items()}
    assert [name for name, row in rows.items() if row["use"]] == ["2"]
    assert errors["2"] == approx(only(result)["validation"]["rmse"], rel=5e-3)
    assert np.hypot(errors["1"], errors["3"]) / 2**0.5 == approx(only(result)["statistics"]["rmse"], rel=5e-3)


class Spring(calib.Model):
    name = "spring"
    output = "force"
    columns = {"stretch": calib.Column("m"), "force": calib.Column("kN")}
    parameters = {"k": calib.Parameter(1)}

    def evaluate(self, inputs, values):
        return values["k"] * inputs["stretch"]

    def panels(self, evaluation):
        stretch = evaluation.inputs["stretch"]
        observed, predicted = (
            (force, force * stretch / 2) for force in (evaluation.observed, evaluation.predicted)
        )
        yield Panel("Work", Axis("force", "kN"), Axis("work", "kJ"), observed, predicted)


def test_a_models_own_panels_lead_with_held_out_tests_dashed(tmp_path):
    data = {"test": list("AAABBB"), "stretch [m]": [1, 2, 3] * 2, "force [kN]": [2, 4, 6, 3, 6, 9]}
    calib.Result(run(data, Spring(), group="test", validate={"holdout": ["B"]})).save(tmp_path / "r.json")
    result = calib.load(tmp_path / "r.json").to_dict()
    (axes,) = report_figures(result)[0].draw().axes
    assert [line.get_linestyle() for line in axes.lines] == ["None", "-", "None", "--"]
    assert axes.lines[2].get_xydata() == approx(np.array([[3, 1.5], [6, 6], [9, 13.5]]))
    assert axes.lines[3].get_xydata() == approx(np.array([[2, 1], [4, 4], [6, 9]]))
    assert b"work [kJ]" in main_figure(result)


def test_each_specimens_profile_intervals_are_shown(line):
    result = line(each="site", uncertainty={"profile": True})
    ends = only(result)["each"]["B"]["profile"]["parameters"]["a"]["interval"]
    row = table(result, "specimens-profile")[1]
    assert [float(row["a, low"]), float(row["a, high"])] == approx(ends, abs=0.005)
    assert f"{row['a, low']} to {row['a, high']}" in result_text(result)
    assert calib.Result(result).to_frame().loc[("default", "B"), "a_profile_high"] == ends[1]


def written_back(element):
    """MathML as plain text, with its structure in braces."""
    parts = [written_back(child) for child in element]
    joint = {"mfrac": "/", "msup": "^", "msub": "_"}.get(element.tag)
    if joint:
        return joint.join(f"{{{part}}}" for part in parts)
    return (element.text or "") + "".join(
        part + (child.tail or "") for part, child in zip(parts, element, strict=True)
    )


@pytest.mark.parametrize(
    ("equation", "structure"),
    [
        ("k = a · b / (1 - n)²", "k={a·b}/{{(1−n)}^{2}}"),
        ("k = a · b/c - d", "k=a·{b}/{c}−d"),
        ("y = (a + b)/(c + d) · x^-(m + 1)", "y={a+b}/{c+d}·{x}^{−(m+1)}"),
        ("y = alpha0 · 3p², where p is <b>", "y={α}_{0}·3{p}^{2}, where p is <b>"),
        ("It is a / b (roughly", "It is a / b (roughly"),
    ],
)
def test_an_equation_keeps_its_structure_and_its_words(equation, structure):
    assert (
        written_back(ElementTree.fromstring(f"<p>{mathml(equation).replace('<wbr>', '')}</p>")) == structure
    )


@pytest.mark.parametrize("name", calib.models.names())
def test_no_relation_of_a_built_in_model_is_left_as_text(name):
    words = re.sub("<math.*?</math>", "", mathml(calib.models.get(name).equation))
    assert not set(words) & set("=^·")


def test_a_fit_without_a_folder_imports_no_plotting_library(folder):
    (folder / "line.csv").write_text(LINE_CSV)
    line = [sys.executable, "-X", "importtime", "-m", "calib", "fit", "line.csv", "--model", "y = a*x + b"]
    imported = subprocess.run(line, capture_output=True, text=True, check=True).stderr
    assert ("calib.report.text" in imported, "matplotlib" in imported) == (True, False)
