"""Finding the column that names specimens. All tables here are synthetic."""

import pytest

import calib
from calib.data.specimens import joined_by, specimen_column

NAMES = ["A", "A", "B", "B", "C", "C"]
STRESS = [50, 100, 50, 100, 50, 100]


def table(**columns):
    return calib.Dataset({"stress": STRESS, **columns})


@pytest.mark.parametrize(
    "heading",
    [
        "specimen",
        "Sample ID",
        "SampleNo",
        "Test no.",
        "test #",
        "ID",
        "Probe",
        "Proben-Nr.",
        "N° échantillon",
    ],
)
@pytest.mark.parametrize("cells", [NAMES, [1, 1, 2, 2, 3, 3], ["1.10", "1.1", "7", "1.10", "1.1", ""]])
def test_a_heading_and_repeated_names_make_a_column_of_specimens(heading, cells):
    assert specimen_column(table(**{heading: cells})) == heading


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        *(
            (heading, NAMES)
            for heading in ("remarks", "operator", "unit", "origin", "test type", "Tested by")
        ),
        ("sample mass", [1, 1, 2, 2, 3, 3]),
        ("No. of tests", [1, 1, 2, 2, 3, 3]),
        ("sample [g]", [1, 1, 2, 2, 3, 3]),
        ("sample", list("ABCDEF")),
        ("sample", ["A"] * 6),
        ("sample", ["A", "", "B", "", "A", ""]),
        ("test", ["drained"] * 3 + ["undrained"] * 3),
        ("test", ["2024-03-01"] * 3 + ["2024-03-02"] * 3),
        ("id", [1, 2, 3, 1, 2, 3]),
    ],
)
def test_other_columns_are_none(heading, cells):
    assert specimen_column(table(**{heading: cells})) is None


def test_a_column_that_the_model_reads_is_none():
    assert specimen_column(table(test=[1, 1, 2, 2, 3, 3]), used=["test"]) is None


def test_specimens_come_before_samples_unless_each_has_one_row():
    samples = ["S1"] * 4 + ["S2"] * 2
    assert specimen_column(table(sample=samples, specimen=NAMES)) == "specimen"
    assert specimen_column(table(sample=samples, specimen=list("ABCDEF"))) == "sample"


def test_stacked_files_are_specimens_and_a_loggers_count_is_not(tmp_path):
    for name, operator in (("north", "AB"), ("south", "CD")):
        rows = "".join(f"{operator},{count},{10 * count}\n" for count in range(1, 5))
        (tmp_path / f"{name}.csv").write_text("operator,sample,q\n" + rows)
    assert specimen_column(calib.read_table(tmp_path / "*.csv", name_as="source")) == "source"
    assert specimen_column(calib.read_table(tmp_path / "*.csv"), used=["sample"]) is None


@pytest.mark.parametrize(
    ("heading", "cells", "joins"),
    [
        ("Borehole", ["1"] * 4 + ["2"] * 2, True),
        ("where", ["BH1"] * 4 + ["BH2"] * 2, True),
        ("depth [m]", [2, 2, 4, 4, 9, 9], True),
        ("depth [m]", [1, 2, 1, 2, 3, 4], False),
        ("Borehole", ["1", "1", "2", "2", "1", "1"], False),
        ("Borehole", ["1", "", "", "", "", ""], False),
        ("stage", [1, 1, 1, 1, 2, 2], False),
        ("cycle", ["first"] * 4 + ["second"] * 2, False),
        ("specimen", list("ababcd"), False),
    ],
)
def test_a_name_that_comes_again_elsewhere_joins_samples(heading, cells, joins):
    data = table(sample=["U1", "U1", "U2", "U2", "U1", "U1"], **{heading: cells})
    assert joined_by(data, "sample") == (list(data)[-1] if joins else None)


def test_specimens_lettered_within_each_sample_are_joined_and_a_stratum_is_not():
    data = table(sample=["S1"] * 4 + ["S2"] * 2, specimen=list("aabbaa"), hole=NAMES, soil=["clay"] * 6)
    assert joined_by(data, "specimen", used=["hole"]) == "sample"
    assert joined_by(data, "soil") is None
