import numpy as np
import pytest

import calib
from calib.report import frames
from calib.report.html import analysis_html, fit_html, result_html
from calib.report.views import VIEWS


def test_parameters_are_numbers_with_nan_for_the_unknown(refit):
    entry = refit["fits"]["refit"]
    frame = frames.parameter_frame(entry)
    known = entry["parameters"]["alpha3"]
    assert list(frame.loc["alpha3"]) == [
        known["value"],
        known["stderr"],
        *known["interval"],
        "",
        "determined",
    ]
    assert np.isnan(frame.loc["alpha0", "stderr"])
    assert frame.attrs["synthetic"]
    assert frames.parameter_frame(refit["fits"]["published"])["stderr"].dtype == float


def test_a_result_has_every_variant_best_first(refit):
    frame = calib.Result(refit).to_frame()
    assert list(frame.index.unique("variant")) == refit["ranking"]
    assert frame.loc[("published", "alpha0"), "value"] == 7.3
    assert frames.result_frame({**refit, "fits": {}, "ranking": []}).empty


def test_a_sweep_alone_gives_its_table(parametric):
    frame = frames.result_frame(parametric)
    assert list(frame["predicted"]) == parametric["sweep"]["table"]["predicted"]
    assert (frame.attrs["units"]["stress"], frame.attrs["synthetic"]) == ("atm", False)


def test_each_analysis_has_a_frame(analysed, refit):
    entry = analysed["fits"]["default"]
    fold = entry["validation"]["folds"][0]
    row = VIEWS["validation"].frame(entry["validation"]).loc[fold["name"]]
    assert (row["rmse"], row["lam"]) == (fold["rmse"], fold["values"]["lam"])
    row = VIEWS["bootstrap"].frame(entry["bootstrap"]).loc["lam"]
    assert [row["low"], row["high"]] == entry["bootstrap"]["intervals"]["lam"]
    row = VIEWS["profile"].frame(entry["profile"]).loc["alpha0"]
    assert np.isnan(row["low"])
    assert "confounded" in row["open_low"]
    row = VIEWS["sensitivity"].frame(entry["sensitivity"]).loc["lam"]
    assert row["total_high"] == entry["sensitivity"]["parameters"]["lam"]["total_interval"][1]
    frame = VIEWS["suggest"].frame({**entry["suggest"], "suggestions": entry["suggestions"]})
    assert list(frame["rows"]) == [each["rows"] for each in entry["suggestions"]]
    assert VIEWS["comparison"].frame(refit)["held_out_rmse"].is_monotonic_increasing


def test_a_parameter_does_not_overwrite_a_score_of_its_name(line):
    result = line(model="y = a*x**n", validate={"folds": "groups"})
    frame = VIEWS["validation"].frame(result["fits"]["default"]["validation"])
    assert list(frame["n"]) == [8, 8, 8]
    assert frame["n (parameter)"].between(0.5, 1).all()


@pytest.mark.parametrize("kind", ["validation", "bootstrap", "profile", "sensitivity", "suggest"])
def test_an_analysis_shows_its_table_and_its_mark(analysed, kind):
    entry = analysed["fits"]["default"]
    fragment = analysis_html(kind, {**entry[kind], "suggestions": entry["suggestions"]})
    assert "<table>" in fragment
    assert "SYNTHETIC" in fragment


def test_fragments_leave_the_notebook_alone(awkward, parametric):
    for fragment in (
        result_html(awkward),
        result_html(parametric),
        fit_html(awkward["fits"]["_B x"]),
        analysis_html("comparison", awkward),
        analysis_html("sweep", parametric["sweep"]),
    ):
        assert "<table>" in fragment
        assert not any(tag in fragment for tag in ("<style", "<script", "<img", "<html", "<b>"))
        assert "mathjax_ignore" in fragment
