"""The views of priors, several outputs, histories, random effects and specimens fitted alone."""

import csv
import math
import re
from html import unescape

import numpy as np
import pytest
from made_up import differing, each_alone, loops, only, run, two_outputs, with_priors
from pytest import approx

import calib
from calib.report import captions, frames
from calib.report.figure_list import list_figures
from calib.report.figures.fits import fit_figure
from calib.report.figures.posterior import corner_figure, priors_figure
from calib.report.figures.style import figure_bytes, page_svg
from calib.report.html import analysis_html, fit_html, report_html
from calib.report.text import analysis_text, fit_text, result_text
from calib.report.views import VIEWS

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SUCTION = np.geomspace(0.1, 1e4, 12)


def flat(text):
    return " ".join(text.split())


def drawn(result, name):
    return next(each for each in list_figures(result) if each.name == name).draw()


def curve(x, y, **plot):
    """The axes of a fit's figure."""
    entry = only(run({"x [kPa]": x, "y": y}, "y = a + b*x"))
    entry["series"]["y"]["curves"] = plot.pop("curves", [])
    entry["plot"] |= plot
    return fit_figure(entry).axes[0]


@pytest.fixture(scope="module")
def outputs():
    return two_outputs()


@pytest.fixture(scope="module")
def specimens():
    return each_alone(40)


@pytest.mark.parametrize(
    ("x", "plot", "scale"),
    [
        (SUCTION, {}, "log"),
        (np.append(0, SUCTION), {}, "symlog"),
        (np.append(-1, SUCTION), {}, "linear"),
        (np.linspace(0.01, 20, 12), {}, "linear"),
        (np.geomspace(1, 30, 12), {}, "linear"),
        (SUCTION, {"xscale": "linear"}, "linear"),
        (np.linspace(1, 5, 12), {"xscale": "log"}, "log"),
        (np.linspace(-1, 5, 12), {"xscale": "log"}, "symlog"),
    ],
)
def test_an_axis_is_logarithmic_by_key_or_where_points_span_decades(x, plot, scale):
    axes = curve(x, 2 + np.cos(np.arange(len(x))), **plot)
    low, high = axes.get_xlim()
    assert (axes.get_xscale(), axes.get_yscale()) == (scale, "linear")
    assert low < x.min() < x.max() < high


def test_the_vertical_axis_follows_the_same_rules():
    assert curve(SUCTION, 3 * SUCTION).get_yscale() == "log"
    assert curve(SUCTION, 3 * SUCTION, yscale="linear").get_yscale() == "linear"


def test_a_line_stored_in_even_steps_keeps_its_linear_axis():
    x, unknown = np.linspace(0.1, 1e4, 60).tolist(), [[None] * 60] * 2
    line = {"group": "", "x": x, "predicted": x, "confidence": unknown, "prediction": unknown}
    assert curve(SUCTION, 3 * SUCTION, curves=[line]).get_xscale() == "linear"


@pytest.mark.parametrize(
    ("label", "shown"),
    [
        (r"$\psi_m$", r"$\psi_m$ [kPa]"),
        ("Suction (kPa)", "Suction (kPa)"),
        (r"$\frac{$", r"\$\frac{\$ [kPa]"),
    ],
)
def test_a_label_is_set_as_mathematics_if_it_can_be(label, shown):
    axes = curve(SUCTION, np.log(SUCTION), labels={"x": label, "y": "$G/G_{max}$"})
    assert (axes.get_xlabel(), axes.get_ylabel()) == (shown, "$G/G_{max}$")
    assert b"G/G_{max}" not in re.sub(rb"<!--.*?-->", b"", figure_bytes(axes.figure, "svg"))


@pytest.mark.parametrize("name", ["fit-refit", "agreement-refit", "residuals-refit", "comparison"])
def test_the_pages_quick_layout_cuts_nothing_off(outputs, name):
    figure = drawn(outputs, name)
    page_svg(figure)
    left, bottom, right, top = figure.get_tightbbox().extents
    width, height = figure.get_size_inches()
    assert min(left, bottom, width - right, height - top) > -0.03


@pytest.mark.parametrize("place", [0, -1])
def test_priors_come_first_whatever_the_ranking_and_no_figure_loses_its_name(refit, place):
    result = with_priors(refit)
    result["ranking"].insert(place, result["ranking"].pop())
    result["comparison"]["published"] = result["comparison"]["priors"]
    names = [each.name for each in list_figures(result)]
    assert names[0] == "fit-priors"
    assert {"fit-refit", "fit-published", "suggest-refit", "posterior-priors"} <= set(names)
    text, page = result_text(result), report_html(result, figures=False)
    assert len(text.splitlines()) <= 40
    assert re.search(r"\n(\S+): biot-damping", text)[1] == re.search(r"<h3>(\S+)", page)[1] == "priors"
    assert re.search(r"alpha2 .* -2\.61 to -1\.99 .* prior", text)
    assert "83 % from priors" in page
    assert "Correlations between the parameters" in page


def test_before_and_after_draws_the_priors_own_law(refit):
    entry = with_priors(refit)["fits"]["priors"]
    entry["parameters"]["alpha0"]["prior"] = {"median": 7.0, "factor": 2.0, "min": None, "max": 20.0}
    del entry["posterior"]
    log_normal, _, normal, *_ = priors_figure(entry).axes
    assert (log_normal.get_xscale(), normal.get_title()) == ("log", "priors' share 83 %")
    for axes, peak, one_sd in ((log_normal, 7, 14), (normal, -2.3, -1.3)):
        x, height = axes.lines[0].get_data()
        assert np.interp([peak, one_sd], x, height) == approx([1, math.exp(-0.5)], abs=0.01)
    assert log_normal.lines[0].get_xdata().max() <= 20


def test_the_corner_has_every_pair_with_the_priors_drawn_in(refit):
    posterior = with_priors(refit)["fits"]["priors"]["posterior"]
    posterior["samples"] = {name: posterior["samples"][name] for name in ("alpha0", "psi1", "lam")}
    panels = corner_figure(posterior).axes
    assert [axes.lines[0].get_linestyle() for axes in panels] == ["--", "None", "--", "None", "None", "--"]
    assert panels[4].lines[0].get_xydata().T.tolist() == [
        posterior["samples"][name] for name in ("psi1", "lam")
    ]


def test_no_interval_of_unmixed_chains_stands_before_the_words_that_say_so(refit):
    result = with_priors(refit, mixed=False)
    entry = result["fits"]["priors"]
    posterior = entry["posterior"]
    posterior["parameters"]["lam"] |= {"interval": [0.1234, 0.4321], "sd": 0.001}
    posterior["samples"] = {"lam": posterior["samples"]["lam"]}
    for text in (
        result_text(result, in_full=True),
        report_html(result, figures=False),
        fit_text(entry),
        fit_html(entry),
        analysis_text("posterior", posterior),
        analysis_html("posterior", posterior),
    ):
        assert "not-mixed" in text.partition("0.1234 to 0.4321")[0]
    assert "0.1234" not in fit_text(entry)
    assert "not-mixed" in result_text(result).partition("priors: biot")[0]
    assert not VIEWS["posterior"].frame(posterior)["mixed"].any()
    for figure in (corner_figure(posterior), priors_figure(entry)):
        assert "did not mix" in figure.texts[0].get_text()


def test_priors_are_offered_beside_fixing(refit):
    entry = refit["fits"]["refit"] | {
        "fix": {"values": {}, "lines": ["a = 1"], "priors": ["a = { prior = { sd = 1 } }"]}
    }
    assert re.search(r"\n  a = 1\nOr give them priors.*\n  a = { prior = { sd = 1 } }\n", fit_text(entry))


def test_each_output_has_its_panel_its_bands_and_its_error(outputs):
    upper, lower = drawn(outputs, "fit-refit").axes
    assert (upper.get_ylabel(), lower.get_ylabel(), lower.get_yscale()) == ("ratio", "damping [%]", "log")
    assert len(upper.collections) == len(lower.collections) > 0
    text, held = flat(result_text(outputs)), outputs["fits"]["refit"]["validation"]["outputs"]
    assert all(f"{each['rmse']:.3g} " in text for each in held.values())
    assert not re.search(r"RMSE (of )?- |\bNone\b", text + unescape(report_html(outputs, figures=False)))
    assert VIEWS["comparison"].frame(outputs).loc["refit", "held_out_rmse_damping"] == held["damping"]["rmse"]


def test_the_conclusion_says_when_one_output_pays_for_another(outputs):
    pattern = r"Against published, refit improves ratio \(.*?\) at the cost of damping"
    assert re.search(pattern, flat(result_text(outputs)))
    assert "at the cost" not in flat(result_text(two_outputs(most=30)))


@pytest.mark.parametrize("tests", [2, 15])
def test_a_loop_is_drawn_as_a_loop(tests):
    (axes,) = fit_figure(only(loops(tests))).axes
    fitted = [line.get_xydata() for line in axes.lines if line.get_linestyle() == "-"]
    x, y = fitted[0].T
    # The first test's ellipse has the area π · 1 % · 20 kPa.
    assert (len(fitted), np.trapezoid(y, x)) == (tests, approx(20 * math.pi, rel=0.05))


def test_a_path_goes_through_a_step_with_no_reading_and_a_held_out_one_has_bands():
    model = calib.Model.from_function(
        lambda load, a: a * np.maximum.accumulate(load),
        output="s",
        parameters={"a": {"start": 1}},
        history=True,
    )
    data = {"test": list("AAAABBB"), "load": [1, 2, 8, 2, 1, 4, 1], "s": [1.1, 1.9, np.nan, 8, 1, 4, 4]}
    entry = only(run(data, model, group="test", validate={"holdout": ["B"]}))
    (fitted,), (held,) = entry["series"]["s"]["curves"], entry["series"]["s"]["held_out"]["curves"]
    a = entry["parameters"]["a"]
    assert (fitted["x"], fitted["predicted"]) == ([1, 2, 8, 2], approx(a["value"] * np.array([1, 2, 8, 8])))
    assert np.array(held["confidence"]) == approx(np.outer(a["interval"], [1, 4, 4]))


def test_tests_too_many_for_one_panel_get_one_each_with_the_worst_first():
    result = loops(15, validate={"holdout": ["3"]})
    assert not drawn(result, "fit").axes[0].collections
    (axes,) = drawn(result, "by-group").axes
    titles = re.findall(r"(\d+): RMSE (\S+) ?(held out)?", " ".join(text.get_text() for text in axes.texts))
    errors = {label: float(error) for label, error, _ in titles}
    assert (len(errors), [label for label, _, held in titles if held]) == (15, ["3"])
    assert list(errors.values()) == sorted(errors.values(), reverse=True)
    assert errors["3"] == approx(only(result)["validation"]["rmse"], abs=0.05)
    assert "by-group" not in [each.name for each in list_figures(loops(2))]


def test_a_random_effect_does_not_flood_the_summary():
    result = differing(60, random=True, noise={"scatter": "power"})
    text, entry = flat(result_text(result)), only(result)
    assert len(result_text(result).splitlines()) < 20
    for words in (
        "using each group's own a",
        f"a factor of {math.exp(entry['parameters']['sd(a)']['value']):.3g}",
        "a in 60 groups: from",
        f"× |prediction|^{entry['statistics']['noise']['power']:.3g}",
    ):
        assert words in text
    assert result_text(result, in_full=True).count("a[G") == 60
    own = [each["value"] for name, each in entry["parameters"].items() if name.startswith("a[")]
    assert list(drawn(result, "groups").axes[0].lines[0].get_xdata()) == sorted(own, reverse=True)


def test_a_random_effect_that_ranks_lower_still_has_its_figure():
    random = {"parameters": {"a": {"start": 1, "scale": "log", "random": True}}}
    result = differing(6, variants={"one": {}, "own": random})
    result["ranking"], result["comparison"] = ["one", "own"], {"own": result["comparison"]["one"]}
    assert [each.name for each in list_figures(result) if each.variant == "own"] == ["groups-own"]


def test_values_that_were_given_have_no_confidence_band_to_speak_of(outputs):
    entry = outputs["fits"]["published"]
    assert "confidence" not in captions.fit(entry)
    assert "95 % confidence" in captions.fit(outputs["fits"]["refit"])


def test_errors_by_group_stand_beside_the_textbooks_with_the_reason():
    result = differing(8, residual="log")
    text, a = flat(result_text(result, in_full=True)), only(result)["parameters"]["a"]
    assert re.search(rf"textbook error .* a \S+ {a['stderr']:.4g} .*? {a['independent_stderr']:.4g} ", text)
    assert "allow for specimens that differ" in flat(result_text(result))
    assert "textbook error" not in result_text(differing(8, residual="log", errors="independent"))


def test_a_fitted_noise_is_no_plain_least_squares():
    result = differing(8, noise={"scatter": "power", "correlation": "x"})
    assert not captions.convergence(result)
    assert "maximises the normal likelihood" in flat(result_text(result, in_full=True))


def test_the_summary_gives_twenty_specimens_and_the_median_of_all(specimens):
    text, fits = result_text(specimens), only(specimens)["each"]
    rows = dict(re.findall(r"(?m)^  (S\d+) +(\S+) ± ", text))
    assert list(rows) == list(fits)[:20]
    assert float(rows["S4"]) == approx(fits["S4"]["parameters"]["top"]["value"], abs=1e-3)
    middle = np.median([fit["parameters"]["n"]["value"] for fit in fits.values()])
    assert re.search(rf"(?m)^  n +{middle:.4g} ", text)
    assert re.search(r"S2 .* alpha weak", text)
    assert "specimens-failed" in text


def test_each_specimen_has_a_row(specimens):
    frame, fit = frames.parameter_frame(only(specimens)), only(specimens)["each"]["S4"]
    assert (frame.index.name, list(frame.index)) == ("soil", [*only(specimens)["each"], "=S"])
    row, n = frame.loc["S4"], fit["parameters"]["n"]
    assert list(row[["n", "n_stderr", "n_low", "n_high", "rows"]]) == [
        n["value"],
        n["stderr"],
        *n["interval"],
        9,
    ]
    assert list(frame.loc["=S", ["status", "error"]]) == ["failed", only(specimens)["each_failures"]["=S"]]
    assert (
        frames.specimen_columns(specimens)["n"][4]
        == calib.Result(specimens).to_frame().loc[("default", "S4"), "n"]
    )


def test_each_specimen_has_a_panel_and_the_worst_is_first(specimens):
    sheets = [each.draw() for each in list_figures(specimens) if each.kind in ("fit", "panels")]
    titles = [
        text.get_text() for sheet in sheets for text in sheet.axes[0].texts if "RMSE" in text.get_text()
    ]
    assert [title.partition(":")[0] for title in titles] == only(specimens)["worst_first"]
    assert sum(len(sheet.axes[0].lines[0].get_xdata()) for sheet in sheets) == 9 * 40


def test_variants_are_compared_specimen_by_specimen():
    # S0 and S3 were made with this alpha, and S2 is too poor to tell.
    result = each_alone(5, variants={"free": {}, "rival": {"parameters": {"alpha": 0.01}}})
    assert "better than rival on 2, level on 0 and worse on 3" in flat(result_text(result))
    assert re.search(r"S0 \S+ \S+ rival S1 \S+ \S+ free S2", flat(result_text(result, in_full=True)))


def test_a_specimen_has_one_name_in_every_file(command, folder):
    rows = (f"{soil},{x},{2 * x + x % 2 / 10}" for soil in ("1010", "2.10") for x in range(5))
    (folder / "lab.csv").write_text("\n".join(["soil,x,y", *rows]))
    assert command('fit lab.csv --model "y = a*x" --each soil --out out').status == 0
    for name in ("parameters.csv", "predictions.csv"):
        with (folder / "out" / name).open() as file:
            assert {row["soil"] for row in csv.DictReader(file)} == {"1010", "2.10"}


def test_a_studys_plot_keys_reach_the_figures_of_every_output():
    strain = np.tile(np.geomspace(1e-4, 1, 9), 2)
    ratio = np.random.default_rng(0).normal(1 / (1 + strain / 0.05), 0.01)
    data = {"strain [%]": strain, "ratio": ratio, "damping [%]": 20 - 19 * ratio + np.cos(np.arange(18)) / 4}
    model = ["ratio = 1 / (1 + strain / reference)", "damping = 1 + b * (1 - ratio)"]
    keys = {"parameters": {"reference": {"start": 0.1}}, "sweep": {"grid": {"strain": [0.01, 0.1]}}}
    result = run(data, model, plot={"labels": {"damping": "$D$"}}, **keys)
    upper, lower = drawn(result, "fit").axes
    assert (upper.get_xscale(), lower.get_xscale(), lower.get_ylabel()) == ("log", "log", "$D$ [%]")
    (swept,) = drawn(result, "sweep-2").axes
    assert (swept.get_ylabel(), list(swept.lines[0].get_ydata())) == (
        "$D$ [%]",
        result["sweep"]["table"]["damping"],
    )
    with pytest.raises(calib.InputError, match=r"plot\.labels\.damping"):
        run(data, model, plot={"labels": {"damping": r"$\frac{$"}}, **keys)


def test_a_prior_that_the_data_leave_alone_is_drawn_unchanged_even_beside_a_bound():
    parameters = {"a": {"start": 1}, "c": {"start": 1, "min": 0.5, "prior": {"sd": 2}}}
    entry = only(run({"x": [1, 2, 3, 4], "y": [2, 4.1, 5.9, 8]}, "y = a*x + 0*c", parameters=parameters))
    axes = priors_figure(entry).axes[0]
    edge = axes.collections[0].get_paths()[0].vertices
    x, height = edge[edge[:, 1] > 0].T
    assert height == approx(np.exp(-((x - 1) ** 2) / 8), abs=0.01)
    assert "prior: 100 % from priors; not narrowed by the data" in fit_text(entry)
