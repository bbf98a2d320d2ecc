"""Readings beyond a limit, and keys of several columns. All tables are synthetic."""

import numpy as np
import pandas as pd
import pytest

import calib
from calib.data.dataset import as_dataset
from calib.data.labels import match_labels
from calib.io.joining import join
from spreadsheets import workbook

AGS = """"GROUP","PTST"
"HEADING","LOCA_ID","PTST_K"
"UNIT","","m/s"
"TYPE","ID","XN"
"DATA","a","<0.001"
"DATA","b","<=0.001"
"DATA","c","2"
"DATA","d",">600"
"""
FILES = {
    "commas": "id,PTST_K [m/s]\na,<1e-3\nb,<= 0.001\nc,2\nd,>600\n",
    "semicolons": "Title\n\nid;PTST_K\n;m/s\na;< 0,001\nb;≤0,001\nc;2\nd;≥ 600\n",
    "tabs": "id\tPTST_K (m/s)\na\t<0,001\nb\t<0,001\nc\t2,000\nd\t>600\n",
    "spaces": "id PTST_K [m/s]\na < 0.001\nb <= 0.001\nc 2\nd > 600\n",
    "one column": "PTST_K [m/s]\n<0,001\n<0,001\n2\n>600\n",
    "units in cells": "id,PTST_K\na,<0.001 m/s\nb,<1 mm/s\nc,2 m/s\nd,>600\n",
    "ags": AGS,
    "workbook": workbook(
        A=[["id", "PTST_K [m/s]"], ["a", "<0,001"], ["b", "≤0,001"], ["c", 2], ["d", ">600"]]
    ),
}


def assert_limited(data, name, values, sides):
    assert data.limited(name)[0] == pytest.approx(values, nan_ok=True)
    assert data.limited(name)[1].tolist() == sides


def written(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.mark.parametrize("form", FILES)
def test_a_column_that_is_mostly_limits_is_read(tmp_path, form):
    data = calib.read_table(written(tmp_path / "lab.dat", FILES[form]))
    for table in (data, as_dataset(data.to_frame())):
        assert table.unit("PTST_K") == "m/s"
        assert_limited(table, "PTST_K", [0.001, 0.001, 2, 600], [-1, -1, 0, 1])
    assert_limited(data.take(np.array([3, 2])), "PTST_K", [600, 2], [1, 0])
    with pytest.raises(calib.InputError, match="Only an output"):
        data.numbers("PTST_K")


@pytest.mark.parametrize("kind", [dict, pd.DataFrame])
def test_limits_stand_among_python_numbers(kind):
    data = as_dataset(kind({"k": [1.234, "<1e-9", None, "> -5"], "n": [1, 2, 3, 4]}))
    assert_limited(data, "k", [1.234, 1e-9, np.nan, -5], [0, -1, 0, 1])
    assert_limited(data, "n", [1, 2, 3, 4], [0, 0, 0, 0])


def test_limits_are_converted_when_stacked_melted_and_joined(tmp_path):
    written(tmp_path / "a.csv", "t,A [kPa],B [MPa]\n1,<5,>0.6\n2,7,0.5\n")
    written(tmp_path / "b.csv", "t;A [MPa];B [MPa]\n3;<0,002;0,1\n")
    data = calib.read_table(tmp_path / "*.csv", melt={"keep": ["t"], "value_as": "q"}, name_as="test")
    joined = join({"row": [1], "t": [3], "test": ["b/A"]}, data, on=["t", "test"])
    assert_limited(joined, "q", [2], [-1])
    assert_limited(as_dataset(data.to_frame()), "q", [5, 7, 600, 500, 2, 100], [-1, 0, 1, 0, -1, 0])


def test_a_limit_counts_in_the_digest_and_other_text_is_still_refused():
    assert len({calib.Dataset({"k": [cell, "1"]}).digest() for cell in ("<5", ">5", "5")}) == 3
    with pytest.raises(calib.InputError, match=r'row 2, column "k": "<5 or so" is not a number'):
        calib.Dataset({"k": ["<5", "<5 or so"]}).limited("k")


def test_a_key_joins_labels_without_confusing_any():
    data = calib.Dataset({"Hole": ["H1", "H2", "a/b", "a", ""], "sample": ["U2", "U2", "c", "b/c", "U1"]})
    assert data.keyed("hole") == data.keyed(["hole"]) == (data, "Hole")
    table, name = data.keyed(["hole", "sample"])
    assert name == "Hole/sample"
    assert table.labels(name).tolist() == ["H1/U2", "H2/U2", '"a/b"/c', 'a/"b/c"', ""]
    assert table.keyed(["hole", "sample"]) == table.keyed(name) == (table, name)
    with pytest.raises(calib.InputError, match="not this key"):
        calib.Dataset({"w": [1, 2], "c": [2, 4], "w/c": [0.5, 0.5]}).keyed(["w", "c"])


def test_a_joined_key_keeps_the_origin_of_its_clock_when_rows_are_left_out():
    times = ["10:00:00", "10:01:00", "11:00:00", "11:02:00"]
    data = calib.Dataset({"hole": ["A", "A", "B", "B"], "sample": 1, "clock": times})
    table, name = data.take(np.array([1, 3])).keyed(["hole", "sample"])
    assert table.timed_by(name).numbers("clock").tolist() == [60, 120]


def test_a_label_is_matched_in_another_spelling_unless_two_could_be_meant():
    known = ["1.50", "2.10", "2.100", "H1/2,80", "007", "1.1", "1.10", "12345678901234567"]
    asked = ["1.5", "2.1", "h1/2.8", "7", "1.1", "1.6", "", "12345678901234568"]
    assert match_labels(np.array(asked, object), known).tolist() == [0, -1, 3, 4, 5, -1, -1, -1]
