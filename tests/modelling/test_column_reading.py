"""Readings beyond a limit, and inputs with a sigma, as a model gets them. The data are synthetic."""

import numpy as np
import pytest
from pytest import approx

import calib
from calib.modelling.binding import Binding
from calib.modelling.column_reading import read_column, read_sigmas
from calib.modelling.column_sources import Source, parse_source

DATA = calib.Dataset(
    {
        "k [cm/s]": ["<1e-7", "2e-5", ">1"],
        "d [cm]": [1, 2, 3],
        "s [µm]": [100, 0, np.nan],
        "bare": [0.1, 0.2, -0.3],
        "T [degC]": [10, 20, 30],
    }
)
K = calib.Column("m/s", above=0)


def test_an_outputs_limits_are_converted_and_keep_their_sides():
    values, _, sides = read_column("k", K, Source(column="k"), DATA, is_output=True)
    assert (values, sides.tolist()) == (approx([1e-9, 2e-7, 0.01]), [-1, 0, 1])
    assert read_column("d", calib.Column("mm"), Source(column="d"), DATA, is_output=True).sides is None


@pytest.mark.parametrize(
    ("source", "is_output", "words"),
    [
        (Source(column="k"), False, 'row 1, column "k"'),
        (Source(formula="1/k"), True, 'row 1, column "k".*formula of k'),
        (Source(column="k", sigma=1), True, r"key sigma.*\[outputs.k\]"),
    ],
)
def test_what_cannot_have_a_limit_or_a_sigma(source, is_output, words):
    with pytest.raises(calib.InputError, match=words):
        read_column("k", K, source, DATA, is_output=is_output)


def sigmas(entry, unit="mm"):
    return read_sigmas("d", calib.Column(unit), parse_source("d", entry, "columns.d"), DATA)


@pytest.mark.parametrize(
    ("entry", "unit", "expected"),
    [
        ({"sigma": 0.05}, "mm", [0.5] * 3),
        ({"sigma": "0.5 mm"}, "m", [5e-4] * 3),
        ({"sigma": "s"}, "mm", [0.1, 0, np.nan]),
        ({"formula": "2*d", "unit": "m", "sigma": 0.01}, "mm", [10] * 3),
        ({"column": "T", "sigma": 0.5}, "K", [0.5] * 3),
    ],
)
def test_a_sigma_is_brought_to_the_models_unit(entry, unit, expected):
    assert sigmas(entry, unit) == approx(expected, nan_ok=True)


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ({"sigma": -1}, "columns.d.sigma.*not negative"),
        ({"sigma": "bare"}, 'row 3, column "bare".*not negative'),
        ({"sigma": "1 kPa"}, "cannot be converted"),
        ({"sigma": "bar"}, 'no column "bar"'),
        ({"value": 3, "sigma": 1}, "prior"),
    ],
)
def test_bad_sigmas(entry, words):
    with pytest.raises(calib.InputError, match=words):
        sigmas(entry)


def test_sides_and_sigmas_follow_the_rows_and_a_missing_sigma_is_a_gap():
    model = calib.Model.from_formula("k = 2*d").adapt(["k", "d"], ())
    sources = {"k": Source(column="k"), "d": Source(column="d", sigma="s")}
    columns = {"k": np.ones(3), "d": DATA["d"]}
    whole = Binding(
        model, DATA, np.arange(3), columns, sources, {}, (), {"k": np.array([-1, 0, 1])}, {"d": DATA["s"]}
    )
    assert whole.input_gaps()["s"].tolist() == [False, False, True]
    part = whole.take(np.array([1]))
    assert (part.sides["k"].tolist(), part.sigmas["d"].tolist()) == ([0], [0])
