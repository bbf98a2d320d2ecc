import csv
import json

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

from calib import InputError
from calib.cli.soil.filter import app
from calib.models import filters
from calib.models.filters.criteria import largest_d15, stability
from calib.models.grading.curve import Grading
from calib.models.grading.tables import read_gradings

SOIL = Grading([0.02, 0.063, 0.125, 0.25, 0.5, 1], [0, 10, 35, 70, 95, 100], name="sand $^$")
FILTER = Grading([1, 2, 4, 8], [0, 20, 70, 100], name="gravel")
D15, SOIL_D15, SOIL_D85 = 2**0.75, 0.063 * (0.125 / 0.063) ** 0.2, 0.25 * 2**0.6
PLACED = {"thickness": "300 mm", "relative_density": 0.7}
WET = {**PLACED, "soil_conductivity": 1e-5, "filter_conductivity": "0.1 cm/s", "gradient": 3}


def verdicts(found):
    return {name: criterion.verdict for name, criterion in found.criteria.items()}


def codes(found):
    return [notice.code for notice in found.warnings]


def test_each_granular_criterion_has_its_value_limit_and_verdict():
    found = filters.check(SOIL, FILTER, **WET)
    fines = 10 + 25 * np.log(0.075 / 0.063) / np.log(0.125 / 0.063)
    expected = {
        "retention": (D15, 5 * SOIL_D85, "pass"),
        "retention-fines": (D15, 0.7 + (40 - fines) / 25 * (4 * SOIL_D85 - 0.7), "fail"),
        "flow-size": (D15, 5 * SOIL_D15, "pass"),
        "flow-gradient": (1e-3, 3e-5, "pass"),
        "flow-conductivity": (1e-3, 25e-5, "pass"),
        "stability-filter": (70 / 30, 1, "pass"),
    }
    for name, numbers in expected.items():
        criterion = found.criteria[name]
        assert (criterion.value, criterion.limit, criterion.verdict) == pytest.approx(numbers)
    assert found.verdicts == {"retention": "fail", "flow": "pass", "stability": "pass"}
    assert codes(found)[:2] == ["reconstruction", "criteria-disagree"]
    assert filters.check(SOIL, FILTER, retention_ratio=4).criteria["retention"].verdict == "fail"


def test_retention_uses_the_soil_regraded_at_4_75_mm_and_flow_the_whole_soil():
    found = filters.check(Grading([0.0475, 475], [0, 100]), FILTER)
    assert found.criteria["retention"].limit == pytest.approx(5 * 0.0475 * 100**0.85)
    assert found.criteria["flow-size"].limit == pytest.approx(5 * 0.0475 * 10_000**0.15)


@pytest.mark.parametrize(
    ("fines", "d85", "limit"),
    [
        (90, 0.05, 0.45),
        (90, 0.01, 0.2),
        (85, 0.075, 0.7),
        (40, 2, 0.7),
        (27.5, 1, 2.35),
        (20, 0.1, 0.7),
        (14, 1, 4),
    ],
)
def test_limits_for_soils_with_fines(fines, d85, limit):
    assert largest_d15(fines, d85) == pytest.approx(limit)


def test_a_criterion_that_lacks_an_input_says_which_and_never_passes():
    found = filters.check(SOIL, FILTER.scaled(0.5), soil_conductivity=1e-5, thickness="0.3 m")
    assert found.verdict == "unknown"
    assert {name: each.reason for name, each in found.criteria.items() if each.verdict != "pass"} == {
        "retention-probability": "needs the relative density",
        "flow-gradient": "needs the filter conductivity and the gradient",
        "flow-conductivity": "needs the filter conductivity",
    }
    assert filters.check(SOIL, FILTER.scaled(0.5), **WET).verdict == "pass"


def test_a_size_beyond_the_sieves_decides_only_what_its_bounds_do():
    silty = Grading([0.063, 1], [30, 100])
    sure, unsure = (filters.check(silty, FILTER.scaled(scale)).criteria["flow-size"] for scale in (1, 0.1))
    assert (sure.verdict, sure.limit, unsure.verdict) == ("pass", None, "unknown")
    assert "down to 15 %" in unsure.reason


@settings(max_examples=40)
@given(
    st.lists(st.integers(0, 9), min_size=9, max_size=9),
    st.integers(0, 4),
    st.integers(6, 10),
    st.floats(0.05, 5),
)
def test_leaving_out_sieves_never_turns_a_verdict_into_another(shares, first, last, scale):
    assume(sum(shares))
    whole = Grading.from_fractions(0.01 * 2.3 ** np.arange(10), 100 * np.array(shares) / sum(shares))
    part = Grading(whole.sizes[first:last], whole.passing[first:last])
    # Missing sieves may hide a gap, so both are cut at the same size.
    known, guessed = (
        verdicts(filters.check(each, FILTER.scaled(scale), **PLACED, cut=0.6)) for each in (whole, part)
    )
    assert all(guessed[name] in (known[name], "unknown") for name in known)


@given(st.lists(st.tuples(st.floats(1.2, 6), st.integers(1, 30)), min_size=2, max_size=6))
def test_internal_stability_matches_a_fine_search(steps):
    ratios, shares = np.array(steps).T
    grading = Grading.from_fractions(np.cumprod([1, *ratios]), 100 * shares / shares.sum())
    finer = np.linspace(0.01, 30 if grading.uniformity < 3 else 20, 20_000)
    logs = np.log(grading.sizes)
    fourfold = np.interp(np.interp(finer, grading.passing, logs) + np.log(4), logs, grading.passing)
    assert stability(grading, "soil").value == pytest.approx(min(fourfold / finer - 1), rel=2e-3)


def test_an_unstable_filter_is_flagged_and_unmeasured_fines_are_not_passed():
    found = filters.check(SOIL, Grading([0.2, 0.4, 5, 10], [0, 15, 16, 100]), **PLACED)
    assert (found.criteria["stability-filter"].verdict, found.verdict) == ("fail", "fail")
    assert "filter-unstable" in codes(found)
    short = stability(Grading(SOIL.sizes[1:], SOIL.passing[1:]), "soil")
    assert short.verdict == "unknown"
    assert "down to 0 % passing" in short.reason


def test_a_dusty_gravel_that_looks_effective_is_flagged():
    dusty = filters.check(SOIL, Grading([0.02, 0.06, 4, 32], [0, 3, 4, 100]), **PLACED)
    assert (dusty.zone, dusty.verdicts["retention"]) == ("effective", "fail")
    assert "filter-with-fines" in codes(dusty)


def test_geotextile_criteria():
    wet = {"soil_conductivity": 1e-5, "filter_conductivity": 5e-5, "gradient": 12}
    found = filters.check(SOIL, filters.Geotextile("200 um"), **wet)
    assert {name: (each.limit, each.verdict) for name, each in found.criteria.items()} == {
        "retention": (pytest.approx(SOIL_D85), "pass"),
        "retention-probability": (0.5, "unknown"),
        "flow-gradient": (pytest.approx(12e-5), "fail"),
        "flow-conductivity": (1e-5, "pass"),
        "clogging": (pytest.approx(3 * SOIL_D15), "fail"),
        "stability-soil": (1, "pass"),
    }
    assert "gradient-untested" in codes(found)
    measured = filters.Geotextile(openings=Grading([0.1, 0.4], [0, 100]))
    retention = filters.check(SOIL, measured, retention_ratio=2, retention_percentile=35).criteria[
        "retention"
    ]
    assert (retention.value, retention.limit, retention.verdict) == pytest.approx(
        (0.1 * 4**0.95, 0.25, "fail")
    )


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ({"thickness": 300}, "no unit"),
        ({"thickness": "300"}, "300, with no unit"),
        ({"thickness": "-3 mm"}, "above 0"),
        ({"soil_conductivity": "3 mm"}, "soil_conductivity.*converted"),
        ({"relative_density": 70}, "between 0 and 1"),
        ({"thicknes": "1 m"}, 'Did you mean "thickness"'),
        ({"zones": (0.7, 0.5)}, "two rising"),
        ({"samples": 0}, "whole number"),
        ({"retention_percentile": 50}, "for geotextiles"),
    ],
)
def test_bad_settings_are_refused(setting, message):
    with pytest.raises(InputError, match=message):
        filters.check(SOIL, FILTER, **setting)


def test_every_real_soil_gets_a_verdict_or_a_reason(reference_data):
    # This site has gradings that stop short at the fine end, and others at the coarse end.
    soils = read_gradings(reference_data / "ags" / "woolwich.ags")
    checks = filters.check_all(soils, [FILTER.scaled(0.1), filters.Geotextile(0.1)], **PLACED)
    assert len(filters.summary(checks)) == 2 * 82
    unknown = [each for found in checks for each in found.criteria.values() if each.verdict == "unknown"]
    assert unknown
    assert all(len(each.reason.split()) > 2 for each in unknown)


def flow(ks, kf, ts, tf, head):
    lengths = {"soil_thickness": f"{ts} m", "filter_thickness": f"{tf} m", "head": f"{head} m"}
    return filters.flow(soil_conductivity=ks, filter_conductivity=kf, area=2, **lengths)


def test_flow_by_hand():
    # Of the 4 m of head, the soil takes two thirds and the filter one third.
    found = flow(1e-5, 2e-5, 1, 1, 2)
    assert (found.equivalent_conductivity, found.least_conductivity) == pytest.approx((4e-5 / 3, 3e-5))
    assert (found.flow_without_filter, found.flow_with_filter) == pytest.approx((6e-5, 16e-5 / 3))
    assert (found.interface_head, found.reduced) == pytest.approx((1 / 3, True))
    assert not flow(1e-5, 3e-5, 1, 1, 2).reduced
    with pytest.raises(InputError, match="would not flow down"):
        flow(1e-5, 2e-5, 1, 1, -1)


@given(st.floats(-10, -2), st.floats(-1, 3), st.floats(0.01, 10), st.floats(0.001, 2), st.floats(0, 30))
def test_flow_is_not_reduced_exactly_when_the_filter_is_gradient_times_as_open(
    log_ks, log_ratio, ts, tf, head
):
    margin = 10**log_ratio / ((head + ts) / ts)
    assume(abs(margin - 1) > 1e-6)
    found = flow(10**log_ks, 10 ** (log_ks + log_ratio), ts, tf, head)
    lowered = found.flow_with_filter < found.flow_without_filter
    assert lowered == (margin < 1) == found.reduced == (found.interface_head > 0)


@pytest.mark.parametrize("changes", [{}, {"filter_conductivity": 4e-4}, {"zones": (0.3, 0.75)}])
def test_the_scales_of_a_design_pass_and_those_just_outside_do_not(changes):
    given = {**WET, "filter_conductivity": 0.01, **changes}
    low, high = filters.design(SOIL, FILTER, **given).scales

    def passes(scale):
        conductivity = given["filter_conductivity"] * scale**2
        found = filters.check(SOIL, FILTER.scaled(scale), **given | {"filter_conductivity": conductivity})
        return found.verdict == "pass"

    assert [passes(scale) for scale in (low * 0.999, low, high, high * 1.001)] == [False, True, True, False]


def test_the_least_thickness_passes_and_a_thinner_one_does_not():
    filter = FILTER.scaled(0.85)
    least = filters.design(SOIL, filter, **WET).least_thickness
    zones = [
        filters.check(SOIL, filter, **WET | {"thickness": f"{mm} mm"}).zone for mm in (least, least - 0.01)
    ]
    assert zones == ["effective", "marginal"]


def test_a_design_says_why_nothing_works():
    found = filters.design(SOIL, FILTER, **WET | {"filter_conductivity": 1e-4})
    assert (found.scales, found.least_thickness) == (None, None)
    assert "flow-conductivity needs a scale of at least 1.58, but retention-fines" in found.reasons["scales"]
    assert "retention-fines fails" in found.reasons["least_thickness"]
    gapped = Grading([0.05, 0.2, 3, 20], [0, 18, 18, 100])
    assert "stability-soil fails" in filters.design(gapped, FILTER, **PLACED).reasons["scales"]
    found = filters.design(gapped, FILTER, **PLACED, ignore=["stability-soil", "flow-size"])
    assert found.scales is not None
    assert list(found.unchecked) == ["flow-gradient", "flow-conductivity"]
    assert (
        "Even at 10 m"
        in filters.design(SOIL, FILTER.scaled(0.8), **WET, zones=(0.1, 0.2)).reasons["least_thickness"]
    )


def test_the_figure_draws_the_probability_that_the_check_found():
    found = filters.check(SOIL, FILTER, **PLACED)
    gradings, probability = found.plot().axes
    assert len(gradings.lines) == 3
    assert np.interp(300, *probability.lines[0].get_data()) == pytest.approx(0.538, abs=0.002)
    assert "indicative" in probability.get_title()
    assert len(filters.check(SOIL, filters.Geotextile(0.3)).plot().axes) == 1


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, curves in {"soil": [SOIL], "filter": [FILTER], "two": [SOIL, SOIL.scaled(2)]}.items():
        rows = [
            f"{curve.name}{number or ''},{size},{passing}\n"
            for number, curve in enumerate(curves)
            for size, passing in zip(curve.sizes, curve.passing, strict=True)
        ]
        (tmp_path / f"{name}.csv").write_text(
            "sample,size [mm],passing [%]\n" + "".join(rows), encoding="utf-8"
        )
    return lambda line: CliRunner().invoke(app, line, catch_exceptions=False)


PLACING = '--thickness "300 mm" --relative-density 0.7'


def test_the_check_command(command, tmp_path):
    found = json.loads(command(f"check soil.csv filter.csv {PLACING} --json --plot check.png").stdout)
    assert (round(found["ineffective_retention"], 2), found["zone"], found["layers"]) == (
        0.54,
        "marginal",
        131,
    )
    assert found["criteria"][0]["value"] == pytest.approx(D15)
    assert (tmp_path / "check.png").read_bytes().startswith(b"\x89PNG")
    rows = list(csv.DictReader(command(f"check two.csv filter.csv {PLACING} --csv").stdout.splitlines()))
    assert [row["indicative_zone"] for row in rows] == ["marginal", "effective"]
    textile = command("check soil.csv --opening-size 0.3 --openings soil.csv --layers 3 --json")
    assert json.loads(textile.stdout)["ineffective_retention"] == pytest.approx(0.25, abs=1e-4)
    assert "mm is assumed" in textile.stderr


@pytest.mark.parametrize(
    "line", ["check soil.csv", "check two.csv", "check two.csv --csv", "design soil.csv"]
)
@pytest.mark.parametrize("form", ["", "--json"])
def test_every_output_marks_the_reconstruction(command, line, form):
    result = command(f"{line} filter.csv {PLACING} {form * ('--csv' not in line)}")
    assert "reconstruction" in result.output


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("check soil.csv", "one kind of filter"),
        ("check soil.csv filter.csv --opening-size 1", "one kind of filter"),
        ("check two.csv filter.csv --plot a.png", "--soil-sample"),
        ("check soil.csv filter.csv --plot a.docx", "png, svg or pdf"),
        ("design soil.csv filter.csv", "needs the relative density"),
    ],
)
def test_bad_commands(command, line, message):
    with pytest.raises(InputError, match=message):
        command(line)


def test_the_flow_command(command):
    line = 'flow --soil-conductivity "0.864 m/day" --filter-conductivity 2e-5 --head "2 m"'
    line += ' --soil-thickness "1 m" --filter-thickness "1000 mm"'
    assert json.loads(command(f"{line} --json").stdout)["interface_head"] == pytest.approx(1 / 3)
    assert "pressure builds up" in command(line).stdout


def test_each_file_takes_the_reading_option_that_its_error_suggests(command, tmp_path):
    (tmp_path / "um.csv").write_text(
        "size,passing [%]\n20,0\n63,10\n125,35\n250,70\n500,95\n1000,100\n", encoding="utf-8"
    )
    (tmp_path / "held.csv").write_text("size [mm],retained [%]\n1,100\n2,80\n4,30\n8,0\n", encoding="utf-8")
    line = f"check um.csv held.csv {PLACING} --json"
    with pytest.raises(InputError, match="give --read-soil size-unit="):
        command(line)
    line += " --read-soil size-unit=um"
    with pytest.raises(InputError, match="--read-filter kind=cumulative-retained or --read-filter kind=ret"):
        command(line)
    found = json.loads(command(f"{line} --read-filter kind=cumulative-retained").stdout)
    assert (found["criteria"][0]["value"], found["criteria"][0]["limit"]) == pytest.approx(
        (D15, 5 * SOIL_D85)
    )
    with pytest.raises(InputError, match=r'--read-soil: unknown name "shet". Did you mean "sheet"'):
        command(f"{line} --read-soil shet=A")


def test_a_remedy_is_spelt_for_its_file_and_leaves_the_users_own_words_alone(command, tmp_path):
    path = tmp_path / "sorted--by.csv"
    path.write_text("mesh --kind,share\n1,0\n2,100\n", encoding="utf-8")
    with pytest.raises(InputError, match=r"sorted--by\.csv .* mesh --kind .* with --read-soil size="):
        command(f"check {path.name} --opening-size 0.2mm")
    with pytest.raises(InputError, match="with --size"):
        read_gradings(path)


def test_the_least_thickness_needs_no_thickness():
    filter, wet = FILTER.scaled(0.8), WET | {"thickness": None}
    found = filters.design(SOIL, filter, **wet)
    at_least, under = (
        filters.check(SOIL, filter, **wet | {"thickness": f"{share * found.least_thickness} mm"})
        for share in (1, 0.99)
    )
    assert at_least.ineffective_retention < 0.5 <= under.ineffective_retention
    assert found.scales is None
    assert "retention-probability needs the thickness" in str(found)
    assert not found.unchecked


def test_a_head_given_as_a_pressure_is_converted_in_the_message():
    layers = {"soil_thickness": "1 m", "filter_thickness": "1 m"}
    with pytest.raises(InputError, match='height of water: "2 m"'):
        filters.flow(soil_conductivity=1e-5, filter_conductivity=1e-4, head="19.62 kPa", **layers)
