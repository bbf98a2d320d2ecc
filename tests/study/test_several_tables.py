"""``[[data]]``. All the tables here are synthetic."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import calib
from calib.study.file import read_study
from calib.study.overrides import Overrides
from calib.study.preparing import prepare
from support import codes, message

MODEL = """
import calib

class Spring(calib.Model):
    columns = {
        "strain": calib.Column("%"),
        "pressure": calib.Column("kPa", above=0),
        "kind": calib.Column("", default=0, words={"drained": 0, "undrained": 1}),
        "q": calib.Column("kPa"),
    }
    output = "q"
    parameters = {"k": calib.Parameter(1), "gain": calib.Parameter(1)}

    def evaluate(self, inputs, values):
        return values["k"] * inputs["pressure"] * inputs["strain"] * (1 + values["gain"] * inputs["kind"])
"""
# k = 2 and gain = 0.5.
TRIAXIAL = (
    "test,ea [-],p [MPa],q [MPa]\nA,0,0.1,0\nA,0.01,0.2,0.3\nA,0.02,0.3,0.6\nB,0,0.2,0\nB,0.01,0.4,0.6\n"
)
SIMPLE = "strain;load;remark\n1,0;10,0;\n2,5;25,0;\n3,0;oops;slipped\n"
STUDY = """
model = "spring.py:Spring"
group = "test"

[[data]]
file = "triaxial.csv"
where = "ea > 0"
columns = { strain = "ea", kind = { value = "undrained" }, pressure = { formula = "first(p - q/3)" } }

[[data]]
file = "simple.csv"
where = 'remark != "slipped"'
columns = { q = "load", test = { value = "OE1" }, pressure = 5 }
"""


@pytest.fixture
def study(folder):
    def write(old="", new="", **files):
        assert old in STUDY
        written = {"spring.py": MODEL, "triaxial.csv": TRIAXIAL, "simple.csv": SIMPLE}
        written |= {f"{name}.csv": text for name, text in files.items()}
        for name, text in (written | {"study.toml": STUDY.replace(old, new)}).items():
            Path(name).write_text(text)
        return "study.toml"

    return write


def work(path):
    return prepare(read_study(path), Overrides())


def problem(path):
    return work(path).setup.variants["default"].problem


def test_each_table_has_its_own_columns_units_constants_and_rows(study):
    columns = problem(study()).binding.columns
    assert columns["strain"] == approx([1, 2, 1, 1, 2.5])
    assert columns["pressure"] == approx([100, 100, 200, 5, 5])
    assert columns["kind"] == approx([1, 1, 1, 0, 0])
    assert columns["q"] == approx([300, 600, 600, 10, 25])
    fit = calib.fit(problem("study.toml"))
    assert fit.values == approx({"k": 2, "gain": 0.5})
    assert "columns-differ" not in codes(fit)
    assert "simple.csv" in message(fit, "default-used")
    assert "simple.csv" in message(fit, "unit-assumed")


def test_the_studys_own_entry_serves_the_tables_that_have_none(study):
    path = study(", pressure = 5 }", ' }\n[columns]\npressure = { value = 0.007, unit = "MPa" }')
    assert problem(path).binding.columns["pressure"] == approx([100, 100, 200, 7, 7])


def test_the_studys_where_sees_the_rows_that_a_table_leaves_out(study):
    where = 'where = "first(strain) == 0 and q == greatest(q)"'
    path = study('group = "test"', f'group = "test"\n{where}', simple=SIMPLE.replace("oops", "0,0"))
    assert problem(path).binding.columns["q"] == approx([600, 600])


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("""where = 'remark != "slipped"'""", "", 'simple.csv, row 4, column "load"'),
        ("pressure = 5", "pressure = -5", "simple.csv, row 2.*pressure is -5 kPa"),
        ('test = { value = "OE1" }, ', "", 'simple.csv has no column "test".*value = "NAME"'),
        ('q = "load"', 'q = "lod"', 'simple.csv has no column "lod".*Did you mean "load"'),
        ('"undrained"', '"undraned"', 'triaxial.csv, row 3.*Did you mean "undrained"'),
        ('where = "ea', 'were = "ea', r'\[\[data\]\] 1.*Did you mean "where"'),
        ("pressure = 5 }", 'pressure = 5 }\nresidual = "log"', r"under \[\[data\]\] 2. Move it to the top"),
        ('group = "test"', "", 'no group is named.*"test"'),
    ],
)
def test_a_fault_is_placed_in_its_own_table(study, old, new, words):
    with pytest.raises(calib.InputError, match=words):
        calib.run(study(old, new))


def test_a_table_that_gives_no_reading_is_an_action(study):
    result = calib.run(study("pressure = 5", "presure = 5"))
    assert "simple.csv" in message(result, "table-unused")
    doubts = {notice["code"]: notice["message"] for notice in result.fits["default"]["warnings"]}
    assert '"pressure"' in doubts["column-doubtful"]


def test_the_fingerprint_and_the_inputs_cover_every_table(study):
    first = work(study())
    assert [path.name for path in first.inputs] == ["triaxial.csv", "simple.csv"]
    assert work(study()).fingerprint == first.fingerprint
    assert work(study("pressure = 5", "pressure = 6")).fingerprint != first.fingerprint
    assert work(study(simple=SIMPLE.replace("25,0", "26,0"))).fingerprint != first.fingerprint


def test_other_data_replace_all_the_tables_and_a_reading_flag_is_refused(study, command):
    path = study(mine="test,strain,pressure,q,kind\nA,1,10,20,0\nA,2,10,40,0\nB,1,10,30,1\n")
    assert "tables-replaced" in codes(calib.run(path, data="mine.csv"))
    assert command("check study.toml").status == 0
    refused = command("check study.toml --sheet A")
    assert (refused.status, "[[data]]" in refused.err) == (2, True)


def test_a_lone_table_keeps_its_columns_for_other_data(folder):
    Path("a.csv").write_text("u,v\n1,2\n2,4.1\n")
    Path("b.csv").write_text("u,v\n1,3\n2,6\n9,0\n")
    table = {"file": "a.csv", "columns": {"x": "u", "y": "v"}, "where": "u < 5"}
    result = calib.run({"data": [table], "model": "y = a*x"}, data="b.csv")
    assert result.fits["default"]["parameters"]["a"]["value"] == approx(3)
    assert result.bands({"x": np.array([2.0])}).predicted == approx([6])


def test_clock_times_stack_with_minutes_and_mixed_units_are_told(folder):
    Path("a.csv").write_text("id,t,y\nA,10:00:00,1\nA,10:00:30,2\nB,11:00:00,1\nB,11:01:00,3\n")
    Path("b.csv").write_text("id,t [min],u [m],v [mm]\nC,0,2,1\nC,2,6,1\n")
    tables = [{"file": "a.csv"}, {"file": "b.csv", "columns": {"y": {"formula": "u - v"}}}]
    stacked = problem({"data": tables, "model": "y = a*t + b", "group": "id"})
    assert stacked.binding.columns["t"] == approx([0, 30, 0, 60, 0, 120])
    assert "units-mixed" in [notice.code for notice in stacked.notices]
