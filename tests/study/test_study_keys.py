"""The keys of a study as they are declared and checked. The data are synthetic."""

import dataclasses
import inspect
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import calib
from calib.common import toml
from calib.modelling.column_sources import Source
from calib.schema import study as schema
from calib.schema.predictor import ParameterRecord
from calib.study.file import read_study
from calib.study.output_folder import locked
from support import LINE, codes, noisy_line

STUDY = {"data": LINE, "model": "y = a*x + b"}


def test_every_keyword_of_a_problem_is_a_key_of_a_study():
    assert (
        inspect.signature(calib.Problem).parameters.keys() - {"data"}
        <= schema.ProblemKeys.__annotations__.keys()
    )


def test_a_study_is_typed_and_does_not_change():
    keys = {"group": ["hole", "sample"], "fit": {"seed": np.int64(3), "budget": 9}}
    study = read_study(STUDY | keys | {"variants": {"v": {"fit": {"budget": 5}, "loss": "huber"}}}).study
    assert study.problem == {"model": "y = a*x + b", "group": ["hole", "sample"]}
    variant = study.variants["v"]
    assert (variant.problem, variant.fit.seed, variant.fit.budget) == ({"loss": "huber"}, 3, 5)
    with pytest.raises(dataclasses.FrozenInstanceError):
        study.where = "x > 1"


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"group": 3}, "group is 3, but it must be text in quotes or a list"),
        ({"notes": "One sentence."}, "notes is .* a list"),
        ({"wieghts": "tests"}, 'Did you mean "weights"'),
        ({"uncertainty": {"profile": "yes"}}, r"\[uncertainty\]: profile is 'yes'.*true or false"),
        ({"variants": {"v": {"fit": {"seed": "1"}}}}, r"\[variants.v\]: \[fit\]: seed is '1'"),
        ({"variants": {"v": 3}}, r"\[variants.v\] is 3"),
        ({"outputs": {"y": 3}}, "outputs is .* a table for each name"),
        ({"join": {"data": "b.csv"}}, "both keys"),
        ({"leave_out": [6]}, "no reading 6"),
        ({"data": []}, "empty list"),
        ({"each": "x", "validate": {}}, r"\[validate\] is for one fit"),
        ({"each": "x", "variants": {"v": {"sensitivity": {}}}}, r"\[sensitivity\] is for one fit"),
    ],
)
def test_bad_keys(keys, words):
    with pytest.raises(calib.InputError, match=words):
        calib.run(STUDY | keys)


def test_each_specimen_gets_the_analyses_that_it_would_get_alone():
    data = noisy_line(rows=20, groups=2)
    data = {"x": [*data["x"], 1, 2], "y": [*data["y"], 3, 5], "g": [*data["g"], 7, 7]}
    keys = STUDY | {"data": data, "uncertainty": {"bootstrap": 50, "profile": True}}
    specimens = calib.run(keys | {"each": "g"}).fits["default"]["each"]
    alone = calib.run(keys | {"where": "g == 1", "group": "g"}).fits["default"]
    assert specimens["1"]["bootstrap"]["samples"]["a"] == approx(alone["bootstrap"]["samples"]["a"])
    interval = specimens["1"]["profile"]["parameters"]["a"]["interval"]
    assert interval == approx(alone["profile"]["parameters"]["a"]["interval"])
    assert specimens["1"]["model"]["spec"] == "y = a*x + b"
    # A line through two points has no errors to start from.
    assert "profile" not in specimens["7"]
    assert "analysis-failed" in [notice["code"] for notice in specimens["7"]["warnings"]]


def test_rows_are_left_out_by_their_positions_in_the_studys_own_table():
    keys = STUDY | {"leave_out": [2, 5], "where": "x > 1"}
    fit = calib.run(keys).fits["default"]
    assert fit["parameters"]["a"]["value"] == approx(7.8 - 6.2)
    assert "rows-excluded" in [notice["code"] for notice in fit["warnings"]]
    other = calib.run(keys, data=LINE)
    assert (other.fits["default"]["statistics"]["n"], "tables-replaced" in codes(other)) == (4, True)


def test_every_key_of_a_study_is_in_the_manual():
    page = (Path(__file__).parents[2] / "docs" / "reference.md").read_text(encoding="utf-8")
    mentioned = re.findall(r"[\w-]+", " ".join(re.findall(r"`[^`\n]+`", page)))
    kinds = [kind for name, kind in vars(schema).items() if name.endswith("Section")]
    keys = [key.name for kind in (*kinds, schema.Study, Source) for key in dataclasses.fields(kind)]
    keys += [*schema.ProblemKeys.__annotations__, *ParameterRecord.__annotations__]
    assert set(keys) - {"problem", *mentioned} == set()


def test_a_study_may_be_pasted_with_its_fence(folder):
    Path("study.toml").write_text('```toml\ndata = "a.csv"\nmodel = "y = a*x"\n```\n')
    assert read_study("study.toml").keys == {"data": "a.csv", "model": "y = a*x"}


def test_a_folder_has_one_writer(folder):
    with locked(folder / "new"), pytest.raises(calib.InputError, match="another run"):
        calib.run(STUDY, out="new")


def test_toml_is_read_back_as_it_was_written():
    table = {"a b": 'C:\\é"\x7f\x1b\n', "n": [1, np.float64(1e-9), np.inf], "data": [{"t": {"k": True}}]}
    assert tomllib.loads("\n".join(toml.lines(table | {"none": None}))) == table
    assert tomllib.loads(toml.document(table | {"none": None})) == table
