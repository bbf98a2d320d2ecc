"""Text, and values from other rows of a group, in computed columns and conditions. The data are synthetic."""

import numpy as np
import pytest
from pytest import approx

import calib
from calib.io.selection import where
from calib.modelling.column_sources import Source
from calib.study.file import read_study
from calib.study.overrides import Overrides
from calib.study.preparing import prepare
from support import codes

NAN = np.nan
# The tests' rows are interleaved, as a logger with two channels writes them.
LAB = {
    "test": ["A", "B", "A", "B", "A", "A", ""],
    "soil": ["Löss", "clay", "Löss", "clay", "Löss", "sand", "clay"],
    "strain": [0, 0, 1, 1, 2, 3, 9],
    "q": [NAN, 5, 30, 4, 20, 30, 99],
}


def computed(formula, group="test"):
    return Source(formula=formula, group=group).read(calib.Dataset(LAB))[0]


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("first(q)", [30, 5, 30, 5, 30, 30, NAN]),
        ("last(strain - 1)", [2, 0, 2, 0, 2, 2, NAN]),
        ("greatest(q) - q", [NAN, 0, 0, 1, 10, 0, NAN]),
        ("greatest_so_far(q)", [NAN, 5, 30, 5, 30, 30, NAN]),
        ("at_greatest(strain, q)", [1, 0, 1, 0, 1, 1, NAN]),
        ("greatest(strain - first(q))", [-27, -4, -27, -4, -27, -27, NAN]),
        ('where(soil == "Löss", 1, 2)', [1, 2, 1, 2, 1, 2, 2]),
        ("strain * (soil not in [“clay”, 'sand'])", [0, 0, 1, 0, 2, 0, 0]),
        ("soil == first(soil)", [1, 1, 1, 1, 1, 0, 0]),
    ],
)
def test_computed_columns(formula, expected):
    assert computed(formula) == approx(expected, nan_ok=True)


def test_a_key_of_several_columns_and_the_whole_table():
    assert computed("last(strain)", ["test", "soil"]) == approx([2, 1, 2, 1, 2, 3, NAN], nan_ok=True)
    assert computed("greatest(q)", "none") == approx([99] * 7)


@pytest.mark.parametrize(
    ("condition", "rows"),
    [
        ("q == greatest(q)", [2, 3, 6]),
        ("strain > 0 and q == greatest(q)", [3, 6]),
        ("strain <= at_greatest(strain, q)", [1, 2, 3]),
        ('last(soil) != "clay" and test != ""', [1, 3, 5, 6]),
    ],
)
def test_conditions(condition, rows):
    assert where(LAB, condition, group="test").rows.tolist() == rows


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("first(q)", 'no group is named.*group = "test"'),
        ("max(q)", r"greatest\(x\)"),
        ("frist(q)", "unknown function"),
        ('q * "clay"', "where a number is needed"),
        ("log(strain - 1)", "row 1: the formula"),
    ],
)
def test_bad_formulas(formula, words):
    with pytest.raises(calib.InputError, match=words):
        computed(formula, None)


def test_a_model_cannot_look_at_other_rows():
    with pytest.raises(calib.InputError, match=r"under \[columns\]"):
        calib.Model.from_formula("y = a * first(x)")


class Kinds(calib.Model):
    columns = {"kind": calib.Column("", words={"fine": 1, "coarse": 2}), "q": calib.Column()}
    output = "q"
    parameters = {"a": calib.Parameter(1)}

    def evaluate(self, inputs, values):
        return values["a"] * inputs["kind"]


def test_a_formula_may_give_a_word_and_a_misspelt_one_is_told():
    def bound(soil):
        formula = f'where(soil == "{soil}", "fine", "coarse")'
        return calib.Problem(Kinds(), LAB, columns={"kind": {"formula": formula}})

    assert bound("clay").binding.columns["kind"] == approx([1, 2, 1, 2, 2, 1])
    assert "text-doubtful" in [notice.code for notice in bound("caly").notices]


STUDY = {
    "data": {"test": list("AAABBB"), "h [mm]": [20, 19, 18, 30, 27, 24], "y": [0, 2, 4.1, 0, 6, 11.9]},
    "model": "y = a*x",
    "group": "test",
    "where": "y > 0",
    "columns": {"x": {"formula": "first(h) - h"}},
}


def test_rows_that_where_leaves_out_still_count_in_a_fit_and_in_its_fingerprint():
    work = prepare(read_study(STUDY), Overrides())
    binding = work.setup.variants["default"].problem.binding
    assert (binding.columns["x"].tolist(), binding.stated["x"]) == ([1, 2, 3, 6], "mm")
    moved = STUDY | {"data": STUDY["data"] | {"h [mm]": [21, 19, 18, 30, 27, 24]}}
    assert prepare(read_study(moved), Overrides()).fingerprint != work.fingerprint
    separate = calib.run(STUDY | {"each": "test"}).fits["default"]["each"]
    assert separate["A"]["parameters"]["a"]["value"] == approx(10.2 / 5)


def test_a_saved_result_computes_within_the_groups_of_a_new_table(folder):
    calib.run(STUDY).save("result.json")
    result = calib.load("result.json")
    slope = result.fits["default"]["parameters"]["a"]["value"]
    bands = result.bands({"test": list("CCDD"), "h [cm]": [5, 4.9, 3, 2.8]})
    assert bands.predicted == approx(slope * np.array([0, 1, 0, 2]))
    assert result.bands({"h": [50, 47]}).predicted == approx([0, 3 * slope])
    assert "unit-assumed" not in codes(bands)
    with pytest.raises(calib.InputError, match='"specimen"'):
        result.bands({"specimen": list("CCDD"), "h": [50, 49, 30, 28]})
