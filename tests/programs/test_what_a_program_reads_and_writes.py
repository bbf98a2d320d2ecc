"""Fixed fields, Fortran's spellings and coarse steps. All data are synthetic."""

import re
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import calib
from calib import InputError
from calib.programs.interpolation import interpolate, off_by_its_error
from calib.programs.template import Template
from support import codes

T = np.array([2.0, 4, 8, 15, 30, 60, 100])


def fortran(field, decimals=3):
    """What F10.3 reads."""
    return float(field) / (1 if "." in field else 10**decimals)


@pytest.fixture
def program(folder, monkeypatch):
    """A model whose program is a function, from the text of its deck to that of its output."""

    def make(template, solve, **keys):
        def run_command(command, place, timeout):
            (place / "out.txt").write_text(solve((place / "deck").read_text()))
            return 0

        monkeypatch.setattr("calib.programs.one_run.run_command", run_command)
        Path("deck.template").write_text(template)
        usual = {"write": {"deck": "deck.template"}, "read": "out.txt", "output": "y", "along": "t"}
        return calib.Model.from_program([sys.executable], **usual | keys)

    return make


def line(slope):
    return f"t,y\n0,0\n100,{100 * slope}\n"


def fitted(model, y, parameters, **keys):
    problem = calib.Problem(model, {"t": T, "y": y}, parameters=parameters, **keys)
    return calib.fit(problem, driver="least-squares", jobs=1)


def noisy(values, sd):
    return np.random.default_rng(3).normal(values, sd)


@given(
    st.sampled_from([100.0, -7.0, 1e-05, 3e20, 0.0]) | st.floats(1e-30, 1e30),
    st.sampled_from(["", ":g", ":12g", ":.0e", ":12.3g", ":<+12.1G", ":25"]),
)
def test_a_quantity_is_read_by_a_fixed_field_as_it_was_meant(value, form):
    assert fortran(Template("deck", b"{{p%s}}" % form.encode()).filled({"p": value}).decode()) == approx(
        value, rel=0.5, abs=0
    )


def test_the_point_takes_one_character_of_a_field():
    assert Template("deck", b"{{a:6g}}{{b:7G}}").filled({"a": 100.0, "b": 1e-5}) == b"  100. 1.E-05"


def test_only_counts_and_names_are_written_as_integers(program):
    decks = []
    model = program(
        "{{a}} {{n}} {{n:.0f}} {{c}} {{batch}} {{p_ref}} {{p_ref:d}}",
        lambda deck: decks.append(deck) or line(1),
    )
    data = {"t": [1, 2], "y": [1, 2], "batch": [7, 7], "p_ref": [100, 100]}
    parameters = {"a": {"start": 100}, "n": 20, "c": {"start": 5, "unit": "kPa", "fixed": True}}
    calib.fit(
        calib.Problem(model, data, group="batch", parameters=parameters), budget=1, driver="least-squares"
    )
    assert decks[0] == "100.0 20 20. 5.0 7 100.0 100"


@pytest.mark.parametrize(
    ("form", "value", "cause"),
    [
        ("10.4f", 150000.1234, "shift the fields"),
        ("12.6f", 3e-8, "written as"),
        ("8.3f", -2e-4, "written as"),
    ],
)
def test_a_value_that_its_field_would_spoil_is_refused(program, form, value, cause):
    model = program(f"{{{{b}}}}\n{{{{E:{form}}}}}", lambda deck: line(1))
    words = re.escape(f"line 2, {{{{E:{form}}}}}") + f".*{cause}"
    with pytest.raises(InputError, match=words):
        calib.Problem(model, {"t": T, "y": T}, parameters={"b": 1, "E": {"start": value}})
    with pytest.raises(InputError, match=f"row.*{words}"):
        calib.Problem(model, {"t": T, "y": T, "E": 0 * T + value}, parameters={"b": {"start": 1}})
    with pytest.raises(InputError, match=words):
        model.predict({"t": T}, {"b": 1, "E": value})


def test_in_a_search_an_overflow_is_a_failed_evaluation(program):
    model = program("{{a:7.5f}}{{b:7.5f}}", lambda deck: line(float(deck[:7]) ** 3 * float(deck[7:])))
    fit = fitted(model, noisy(9.5**3 * T, 100), {"a": {"start": 6}, "b": 1})
    assert fit.values["a"] == approx(9.5, rel=0.01)
    assert fit.to_dict()["failures"] > 0


def test_a_value_can_leave_a_start_of_zero_in_a_fixed_field(program):
    model = program("{{a:10.4f}}", lambda deck: line(float(deck)))
    assert fitted(model, noisy(3 * T, 1), {"a": {"start": 0, "min": 0}}).values["a"] == approx(3, rel=0.02)


def test_a_value_can_end_at_a_bound_of_zero_in_a_fixed_field(program):
    model = program("{{a}} {{c:10.4f}}", lambda deck: "t,y\n0,{1}\n100,{0}\n".format(*deck.split()))
    fit = fitted(model, noisy(3 * T - 20, 1), {"a": {"start": 200}, "c": {"start": 5, "min": 0}})
    assert fit.to_dict()["parameters"]["c"]["verdict"] == "at-bound"
    assert fit.to_dict()["failures"] == 0
    assert "rounded-input" not in codes(fit)


def test_a_column_that_its_format_changes_is_named(program):
    model = program("{{a}} {{k:8.3f}}", lambda deck: line(1))
    with pytest.warns(calib.CalibWarning, match="k:8.3f"):
        model.predict({"t": T, "k": 0 * T + 0.0016}, {"a": 1})


@pytest.mark.parametrize(
    "output",
    [
        "t y z\n 0.0000E+00 1.014349-102 1.0\n 2.0000E+00-2.5000E+00 1.0+100\n",
        "Solver 2.20.1\nt y z\n 0.0D+00 0.1014349-101-1.0D+00\n   2-2.5000-100.0000\n",
        "t,y\n0,1.014349-102\n2,-2.5\n",
    ],
)
def test_fortrans_numbers_are_read(program, output):
    predicted = program("{{a}}", lambda deck: output).predict({"t": [0, 2]}, {"a": 1})
    assert predicted == approx([1.014349e-102, -2.5], rel=1e-9, abs=0)


@pytest.mark.parametrize("row", ["2.0000E+002.5000E+00", "100.0000200.0000", "1.0-1022.5E+00"])
def test_fields_that_touch_with_no_sign_are_refused_as_such(program, row):
    with pytest.raises(InputError, match=r"row 3.*fields touch"):
        program("{{a}}", lambda deck: f"t y\n0.0 0.0\n{row}\n").predict({"t": [0, 2]}, {"a": 1})


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([(t, node) for t in (0, 5, 10) for node in (1, 2, 3)], "repeats"),
        ([(t, node) for t in (0, 10) for node in (1, 2, 3)], "repeats"),
        ([(t, node) for node in (1, 2, 3) for t in (0, 5, 10)], "restarts"),
    ],
)
def test_several_nodes_are_refused_until_one_is_selected(program, rows, cause):
    output = "t,node,y\n" + "".join(f"{t},{node},{t * node}\n" for t, node in rows)
    with pytest.raises(InputError, match=f"t {cause}.*where"):
        program("{{a}}", lambda deck: output).predict({"t": [2, 7]}, {"a": 1})
    selected = program("{{a}}", lambda deck: output, read={"file": "out.txt", "where": "node == 2"})
    assert selected.predict({"t": [2, 7]}, {"a": 1}) == approx([4, 14])


@pytest.mark.parametrize("k", [0.01, 0.03, 0.1, 0.3, 1])
def test_the_error_of_the_interpolation_is_estimated_within_a_factor_of_three(k):
    steps = np.arange(0.0, 101, 10)
    outputs = {"y": 5 * (1 - np.exp(-k * steps))}
    curve = interpolate("t", steps, outputs, T)["y"]
    estimate = interpolate("t", steps, outputs, T, off_by_its_error)["y"] - curve
    error = np.abs(curve - 5 * (1 - np.exp(-k * T))).max()
    assert error < np.abs(np.interp(T, steps, outputs["y"]) - 5 * (1 - np.exp(-k * T))).max()
    assert 1 / 3 < estimate.max() / error < 3


@pytest.mark.parametrize(
    ("step", "sd", "coarse"),
    [(10, 0, True), (10, 0.01, True), (10, 0.4, False), (0.7, 0, False), (2.5, 0.02, False)],
)
def test_no_value_is_determined_where_the_interpolation_errs_above_the_noise(program, step, sd, coarse):
    def solve(deck):
        return "t,y\n" + "".join(
            f"{t},{5 * (1 - np.exp(-float(deck) * t))}\n" for t in np.arange(0, 110, step)
        )

    fit = fitted(program("{{k}}", solve), noisy(5 * (1 - np.exp(-0.1 * T)), sd), {"k": {"start": 0.08}})
    assert ("coarse-output" in codes(fit)) == coarse
    assert fit.verdicts == {"k": "unassessed" if coarse else "determined"}


@pytest.mark.parametrize("keys", [{"residual": "log"}, {"sigma": 0.01}, {"loss": "huber"}])
@pytest.mark.parametrize("k", [0.1, 0.3])
def test_coarse_steps_are_told_under_any_noise_even_where_their_error_fills_the_residuals(program, k, keys):
    def solve(deck):
        return "t,y\n" + "".join(f"{t},{5 * (1 - np.exp(-float(deck) * t))}\n" for t in range(0, 101, 10))

    fit = fitted(
        program("{{k}}", solve), 5 * (1 - np.exp(-k * T)), {"k": {"start": 0.08, "min": 0.01}}, **keys
    )
    assert "coarse-output" in codes(fit)


@pytest.mark.parametrize(("read", "doubted"), [(fortran, True), (float, False), (int, False)])
def test_a_fixed_whole_value_is_in_doubt_only_if_a_point_changes_the_result(program, read, doubted):
    model = program("{{a}} {{n}}", lambda deck: line(float(deck.split()[0]) * read(deck.split()[1])))
    fit = fitted(model, noisy(60 * T, 1), {"a": {"start": 1}, "n": 20})
    assert ("count-or-quantity" in codes(fit)) == doubted
