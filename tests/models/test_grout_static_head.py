"""The default curve, and the weight of the fluid. The logs are synthetic."""

import numpy as np
import pytest

from calib import Grading, InputError
from calib.models import filters, grouting
from column_logs import POSITIONS, REFERENCE, RIG, SAND, analyse, log_of, rising

STANDING = 9.81 * (1 - POSITIONS)


def said(history):
    return {notice.code for notice in history.notices} & {"static-head-read", "static-head-ignored"}


def test_the_default_curve_loses_no_part_of_a_profile_that_clogs_at_the_inlet():
    log = log_of([150, 90, 50, 40, 30, 20])
    assert np.isfinite(grouting.column(log, **RIG).porosity).all()
    assert np.isnan(grouting.column(log, curve="parabola", **RIG).porosity).any()


@pytest.mark.parametrize("sign", [1, 0, -1])
@pytest.mark.parametrize(("rows", "noise", "logged"), [(1, 0, False), (40, 0.3, False), (3, 0.1, True)])
def test_the_rows_before_the_flow_tell_the_static_head(sign, rows, noise, logged):
    friction = np.vstack([np.zeros((rows, 6)), rising()]) + np.random.default_rng(0).normal(
        0, noise, (rows + 200, 6)
    )
    flow = {"flow [mL/min]": np.repeat([0, 100], [rows, 200])} if logged else {}
    rig = RIG | ({"flow": "flow"} if logged else {})
    history = grouting.column(log_of(friction + sign * STANDING + 20 * abs(sign), **flow), **rig)
    assert history.to_dict()["static_gradient"] == pytest.approx(sign * 9810)
    assert set(history.status[:rows].flat) == {"no-flow"}
    expected = grouting.column(log_of(friction[rows:]), static_head=False, **RIG).porosity
    np.testing.assert_allclose(history.porosity[rows:], expected)
    assert said(history) == {"static-head-read"}


def test_without_such_rows_a_porosity_that_it_would_move_is_doubtful_until_a_flag_says_which():
    unknown, left_in, taken_off = (
        analyse(REFERENCE / 2, values=SAND, static_head=flag) for flag in (None, False, True)
    )
    moved = ~(np.abs(taken_off.porosity - left_in.porosity) < 0.01)[0]
    assert 0 < moved.mean() < 1
    assert ["static-head" in status for status in unknown.status[0]] == moved.tolist()
    assert (said(unknown), said(left_in), said(taken_off)) == ({"static-head-ignored"}, set(), set())


def test_friction_in_clean_sand_is_not_taken_for_standing_water():
    history = analyse(np.geomspace(1, 8, 3000)[:, None] * STANDING, distances=[0.3])
    assert history.to_dict()["static_gradient"] == 0
    assert "static-head" in history.status[0, 0]


def test_offsets_before_the_flow_are_not_read_as_open_sand():
    offsets = np.array([1.2, -0.6, 0.9, 0.1, -0.8, -0.3])
    assert set(analyse(np.vstack([np.zeros((20, 6)), rising()]) + offsets).status[:20].flat) == {"no-flow"}


def test_a_flag_overrules_the_rows_but_a_direction_against_them_is_refused():
    log = np.vstack([STANDING, REFERENCE + STANDING])
    assert analyse(log, static_head=False).to_dict()["static_gradient"] == 0
    with pytest.raises(InputError, match="shows the opposite"):
        analyse(log, direction="down")


SOIL = Grading([0.1, 1], [0, 100])
PIPE = {
    "porosity": 0.3,
    "conductivity": 1e-4,
    "source_radius": 0.02,
    "viscosity": 0.01,
    "time": 600,
    "head": 9,
}


@pytest.mark.parametrize(
    "call",
    [
        lambda count: analyse(REFERENCE, distances=count),
        lambda count: grouting.injection(**PIPE).advance(count),
        lambda count: filters.check(SOIL, SOIL, samples=count),
        lambda count: filters.Geotextile("0.2 mm", layers=count),
    ],
)
def test_every_count_has_a_limit(call):
    with pytest.raises(InputError, match=r"past the limit|cannot be tabulated"):
        call(10**9)
