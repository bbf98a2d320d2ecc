import copy
import io
import re

import matplotlib as mpl
import numpy as np
import pytest

import calib
from calib import datasets, models
from calib.report.figure_list import list_figures, result_figures
from calib.report.figures.analyses import bootstrap_figure, profile_figure
from calib.report.figures.fits import fit_figure
from calib.report.figures.scores import agreement_figure
from calib.report.figures.style import figure_bytes

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def legend(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def marked(axes):
    """The points of each series that is drawn without a line."""
    return [line.get_xydata() for line in axes.lines if line.get_linestyle() == "None"]


def test_data_and_fit_by_group_on_the_axes_of_the_field(analysed):
    entry = analysed["fits"]["default"]
    (axes,) = fit_figure(entry).axes
    assert (axes.get_xscale(), axes.get_xlabel(), axes.get_ylabel()) == (
        "log",
        "frequency [Hz]",
        "damping [%]",
    )
    data = datasets.load("gravel-damping-synthetic")
    names = list(dict.fromkeys(data["specimen"]))
    assert legend(axes) == [*names, "fit", "95 % confidence", "95 % prediction"]
    for name, points in zip(names, marked(axes), strict=True):
        assert points[:, 1] == pytest.approx(data["damping"][data["specimen"] == name])
    assert len({(line.get_color(), line.get_marker()) for line in axes.lines[:6]}) == 6
    assert len(axes.collections) == 12


def test_a_formula_takes_its_units_from_the_data(line):
    (axes,) = fit_figure(line()["fits"]["default"]).axes
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("x [kPa]", "y [mm]")


def test_only_groups_on_one_line_share_its_colour(line):
    def colours(**keys):
        (axes,) = fit_figure(line(**keys)["fits"]["default"]).axes
        return {each.get_color() for each in axes.lines if each.get_linestyle() == "-"}

    assert len(colours()) == 1
    assert len(colours(parameters={"a": {"per_group": True}})) == 3


def test_without_curves_the_predictions_stand_at_the_points(line):
    entry = line()["fits"]["default"]
    entry["series"]["y"]["curves"] = []
    (axes,) = fit_figure(entry).axes
    assert legend(axes)[-1] == "predicted"
    assert marked(axes)[-1][:, 1] == pytest.approx(entry["series"]["y"]["points"]["predicted"])


def test_a_log_axis_never_hides_a_value(analysed):
    entry = copy.deepcopy(analysed["fits"]["default"])
    entry["model"]["columns"]["damping"]["log"] = True
    assert fit_figure(entry).axes[0].get_yscale() == "log"
    entry["series"]["damping"]["points"]["predicted"][0] = -1
    assert fit_figure(entry).axes[0].get_yscale() == "linear"


def test_held_out_points_are_marked(refit):
    entry = refit["fits"]["refit"]
    (axes,) = agreement_figure(entry).axes
    held = entry["validation"]["outputs"]["damping"]["points"]
    assert legend(axes) == ["fitted", "held out"]
    assert marked(axes)[1] == pytest.approx(np.column_stack([held["observed"], held["predicted"]]))
    assert axes.get_xlim() == axes.get_ylim()


def test_held_out_groups_are_drawn_open_and_a_missing_band_is_explained(refit):
    (axes,) = fit_figure(refit["fits"]["refit"]).axes
    assert legend(axes)[4:6] == ["A-2, held out", "B-1, held out"]
    assert [line.get_markerfacecolor() == "none" for line in axes.lines[:6]] == [False] * 4 + [True] * 2
    captions = {each.name: each.caption for each in list_figures(refit)}
    assert "No band could be given for B-1," in captions["fit-refit"]


def test_a_yes_or_no_outcome_is_shown_as_shares():
    entry = calib.run("filter-limit").fits["probabilistic"]
    axes = agreement_figure(entry).axes[0]
    chance, observed = (
        np.array(entry["series"][entry["model"]["output"]]["points"][key])
        for key in ("predicted", "observed")
    )
    middling = (chance >= 0.25) & (chance < 0.5)
    assert marked(axes)[0][2] == pytest.approx([chance[middling].mean(), observed[middling].mean()])
    # Wilson's interval for no failure among n tests.
    assert not observed[chance < 0.05].any()
    top = 1.96**2 / (np.sum(chance < 0.05) + 1.96**2)
    assert axes.collections[0].get_segments()[0][:, 1] == pytest.approx([0, top])


def test_undetermined_parameters_get_no_histogram_and_an_open_profile(analysed):
    entry = analysed["fits"]["default"]
    histograms, profiles = (
        bootstrap_figure(entry["bootstrap"]),
        profile_figure(entry["profile"]),
    )
    assert [axes.get_xlabel().split()[0] for axes in histograms.axes] == ["alpha3", "psi2", "psi3", "lam"]
    assert [axes.get_title() for axes in profiles.axes[:4]] == [*["open below and above"] * 3, ""]


def test_the_parametric_study_reads_like_the_paper(parametric):
    drawn = result_figures(parametric)
    by_frequency, at_high_stress, by_size, _ = drawn["sweep"].axes
    assert "1.25 atm" in by_frequency.get_title()
    assert legend(at_high_stress) == ["2.12 mm", "4.24 mm", "8.48 mm", "16.96 mm"]
    assert [line.get_ydata()[0] for line in by_frequency.lines] == pytest.approx(
        [1.6, 0.79, 0.71, 0.8], abs=0.005
    )
    critical = pytest.approx([7.24, 6.88, 6.54, 6.11, 5.81], abs=0.005)
    assert [points[0, 0] for points in marked(by_size)] == critical
    assert drawn["least"].axes[0].lines[0].get_ydata() == critical
    total, skeleton, hydraulic = (line.get_ydata() for line in drawn["parts"].axes[0].lines)
    assert total == pytest.approx(skeleton + hydraulic)


@pytest.mark.parametrize(
    ("options", "panels", "points"),
    [
        ({"grid": {"u": 1, "v": 2, "w": 3, "x": 4}}, 1, 1),
        ({"grid": {"u": [3, 1, 2], "v": 2, "w": 3, "x": 4}, "least": "u"}, 1, 3),
        ({"grid": {"w": 3, "x": 4}, "cases": [{"u": 1, "v": 2}, {"u": 2, "v": 1}]}, 1, 2),
        ({"grid": {"u": [1, 2], "w": 3, "x": 4}, "cases": [{"v": 2}, {"v": 1}], "least": "u"}, 2, 2),
        ({"grid": {"u": [1, 2, 3, 4], "v": [1, 2, 3], "w": [1, 2], "x": [1, 2]}, "least": "v"}, 4, 4),
    ],
)
def test_any_sweep_can_be_drawn(parametric, options, panels, points):
    model = calib.Model.from_formula("y = a*(u - 2)**2 + v*w + x", parameters={"a": calib.Parameter(1)})
    drawn = result_figures({**parametric, "sweep": calib.sweep(model, **options).to_dict()})
    along = drawn["sweep"].axes[0].lines[0].get_xdata()
    assert (len(drawn["sweep"].axes), len(along)) == (panels, points)
    assert all(np.diff(along) > 0)


def test_analyses_plot_themselves_and_keep_the_mark():
    problem = calib.Problem(models.get("kozeny-carman"), datasets.load("grout-permeability-synthetic"))
    problem = problem.replace(group="concentration")
    fit, variants = (
        calib.fit(problem),
        {"free": problem, "fixed": problem.replace(parameters={"tortuosity": 2.5})},
    )
    for each in (
        fit,
        calib.cross_validate(problem),
        calib.compare(variants),
        calib.compare(variants, folds="groups"),
        calib.bootstrap(fit, 20),
        calib.profile(fit),
        calib.sensitivity(problem, 16),
        calib.suggest(fit, problem.data, 1),
        calib.sweep(fit, {"porosity": [0.34, 0.4], "grain_size": 0.3}),
    ):
        figure = each.plot()
        assert [text.get_text() for text in figure.texts] == ["Synthetic data"]
        assert figure.axes[0].has_data()


def test_names_are_safe_for_files_and_differ(awkward):
    names = [each.name for each in list_figures(awkward)]
    assert len(set(names)) == len(names) == 9
    assert all(re.fullmatch("[a-z0-9-]+", name) for name in names)


@pytest.mark.parametrize(("kind", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_files_are_reproducible(awkward, monkeypatch, kind, start):
    before, saved = mpl.rcParams.copy(), []
    for epoch in ("0", "1000000000"):
        monkeypatch.setenv("SOURCE_DATE_EPOCH", epoch)
        saved.append(figure_bytes(fit_figure(awkward["fits"]["_B x"]), kind, dpi=50))
    assert saved[0].startswith(start)
    assert saved[0] == saved[1]
    assert mpl.rcParams.copy() == before


def test_a_figure_shows_in_jupyter_and_saves_without_pyplot(awkward):
    figure = fit_figure(awkward["fits"]["_B x"])
    assert figure.canvas.manager is None
    assert figure._repr_png_().startswith(b"\x89PNG")
    figure.savefig(io.BytesIO(), format="png", bbox_inches="tight")
