"""Reading a column's log, its options and the constants of its law."""

import numpy as np
import pytest

import calib
from calib import datasets, models
from calib.models import grouting
from column_logs import DARCY, POSITIONS, REFERENCE, RIG, SAND, analyse, codes, log_of, rising, true_porosity


def test_named_sensors_clock_times_and_other_units():
    log = {"clock": ["9:59:30", "10:00:30"], "A": 1.5, "B [Pa]": 92_500, "C": 0.225, "cell [kPa]": 300}
    sensors = {"C": "750 mm", "A": 0, "B": "25 cm"}
    history = grouting.column(
        log, time="clock", sensors=sensors, pressure_unit="bar", curve="parabola", **RIG
    )
    assert history.time.tolist() == [0, 60]
    np.testing.assert_allclose(history.porosity[:1], analyse(REFERENCE).porosity)
    assert codes(history) == {"sensor-unused"}


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"time [s]": [0, 0]}, {}, 'row 2, column "time": the time goes from 0 to 0'),
        ({"time [s]": [0, np.nan]}, {}, "the time is missing"),
        ({"time [s]": ["10:00", "10:01"]}, {}, "is not a time"),
        ({"5 cm [kPa]": ["1", "ERR"]}, {}, 'row 2, column "5 cm": "ERR"'),
        ({"90 cm [m]": 1}, {}, 'column "90 cm": the unit "m"'),
        ({"50 mm [kPa]": 1}, {}, "both at 0.05 m"),
        ({"flow": 100}, {"flow": "flow"}, "has no unit"),
        ({}, {"flow": "Q"}, 'no column "Q" for the flow'),
        ({}, {"flow": "100 mL"}, 'flow: the unit "mL"'),
        ({}, {"length": "50 cm"}, "outside a column 0.5 m long"),
        ({}, {"ignore": ["0 cm", "5 cm", "15 cm", "25 cm"]}, "2 sensors with a known position"),
        ({}, {"model": "kozeny-carman"}, "needs the grain size"),
        ({}, {"model": "hazen"}, "unknown model for a column"),
        ({}, {"values": {"tortuosty": 2}}, 'Did you mean "tortuosity"'),
        ({}, {"values": {"initial_porosity": 44.1}}, "between 0 and 1"),
        ({}, {"clip": (0.4, 0.3)}, "lowest porosity and then"),
        ({}, {"direction": "down"}, "--static-head"),
        ({}, {"distances": [1.2]}, "Leave out 1.2 m"),
        ({}, {"distances": 10**9}, "cannot be tabulated"),
        ({}, {"start": "1 h"}, "no row with flow"),
        ({}, {"injected": "10 g", "expelled": "1 kg"}, "mass balance"),
        ({}, {"measured": {"start": 2, "end": 10, "porosity": 0.4}}, "beyond a column 1 m long"),
        ({}, {"measured": {"start": [0, 0], "end": 0.1, "porosity": 0.4}}, "row 2: .*overlaps"),
        ({}, {"measured": {"from": 0, "end": 0.1, "porosity": 0.4}}, "needs start, end and porosity"),
        ({"test": "A"}, {"select": {"test": "B"}}, 'unknown test "B"'),
    ],
)
def test_bad_input(changes, options, message):
    with pytest.raises(calib.InputError, match=message):
        grouting.column(log_of(rising(2)) | changes, **RIG | options)


def fit_of(model, **settings):
    return calib.fit(
        calib.Problem(models.get(model), datasets.load("grout-permeability-synthetic"), **settings)
    )


def test_a_fit_gives_its_constants_and_its_synthetic_mark():
    fit = fit_of("kozeny-carman", columns={"grain_size": {"value": 200, "unit": "um"}})
    history = analyse(REFERENCE, result=fit, distances=[0.05])
    assert history.porosity[0] == pytest.approx(
        true_porosity(DARCY / 248, 72 * fit.values["tortuosity"], 0.2, 0)
    )
    assert history.synthetic


def test_a_confounded_fit_is_called_doubtful():
    fit = fit_of("kozeny-carman-variable", parameters={"clean_size": {}, "size_slope": {}})
    assert fit.statistics["rank"] == 2
    assert "doubtful-fit" in codes(analyse(REFERENCE, result=fit))


@pytest.mark.parametrize(
    ("model", "settings", "message"),
    [
        ("grout-porosity", {"columns": {"grain_size": {"formula": "end"}}}, "--set grain_size=VALUE"),
        ("kozeny-carman", {"parameters": {"tortuosity": {"per_group": "concentration"}}}, "for each group"),
        ("hazen", {}, 'unknown model for a column "hazen"'),
    ],
)
def test_fits_that_give_no_single_law(model, settings, message):
    with pytest.raises(calib.InputError, match=message):
        analyse(REFERENCE, result=fit_of(model, **settings))


@pytest.mark.parametrize("sensor", ["P {} cm (kPa)", "p_{}cm [kPa]", "Pressure at {} cm [kPa]"])
def test_columns_named_as_loggers_name_them(sensor):
    log = {sensor.format(round(100 * x)): [p] for x, p in zip(POSITIONS, REFERENCE, strict=True)}
    log |= {"T [degC]": [20], "Elapsed time [min]": [2], "Flow rate [L/h]": [6]}
    history = grouting.column(log, distances=[0.45], **RIG | {"flow": "flow"})
    assert history.time == pytest.approx([120])
    assert history.porosity[0] == pytest.approx([0.361835], abs=5e-7)


def test_the_inlet_needs_no_unit():
    log = {"inlet [kPa]": [150], **log_of(REFERENCE[1:], POSITIONS[1:])}
    history = grouting.column(log, sensors={"inlet": "0"}, **RIG)
    assert history.record.positions == pytest.approx(POSITIONS)


@pytest.mark.parametrize(
    ("options", "assumed"),
    [
        ({}, True),
        ({"values": {"tortuosity": 3}}, True),
        ({"values": {"grain_size": 0.2948}}, True),
        ({"values": SAND}, False),
        ({"model": "kozeny-carman-180", "values": {"grain_size": 0.2}}, False),
    ],
)
def test_the_papers_sand_is_said_first_and_leaves_no_row_sound(options, assumed):
    history = grouting.column(log_of(rising(5)) | {"cell [kPa]": 1}, **RIG, **options)
    assert ("ok" in history.status) != assumed
    assert ("Chua" in str(history).splitlines()[0]) == assumed
    assert ("Chua" in history.plot("final").axes[0].get_title()) == assumed
    assert history.notices[0].code == "constants-assumed"


def test_a_log_without_units_says_what_is_assumed():
    log = {header.split(" [")[0]: cells for header, cells in log_of(REFERENCE).items()}
    assert codes(grouting.column(log, **RIG)) == {"unit-assumed"}


def test_the_fit_taken_from_several_is_named():
    assert "variant-chosen" in codes(analyse(REFERENCE, result=calib.run("tortuosity")))
