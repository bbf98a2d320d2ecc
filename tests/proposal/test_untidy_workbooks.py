"""`calib fit WORKBOOK --model NAME`, with no other flag.

Every workbook is synthetic. Its readings are those of the model at chosen values, written in a laboratory's
own headings, units and layout, so the right fit is those values.
"""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from calib import models
from spreadsheets import workbook

pytestmark = pytest.mark.filterwarnings("ignore::calib.CalibWarning")
STRAINS = np.geomspace(1e-4, 0.5, 9)


def made(model, values, **inputs):
    return models.get(model).predict(inputs, values)


def rows(*columns):
    return np.column_stack(columns).tolist()


def fitted(command, model, flags="", **sheets):
    Path("synthetic.xlsx").write_bytes(workbook(**sheets))
    result = command(f"fit synthetic.xlsx --model {model} --jobs 1 --json {flags}").json
    fit = result["fits"]["default"]
    values = {name: entry["value"] for name, entry in fit["parameters"].items()}
    guesses = {each["code"]: each for each in fit["warnings"] if each["code"].endswith("-guessed")}
    assert {guess["level"] for guess in guesses.values()} == {"assumption"}
    return values, result, {code: guess["finding"] for code, guess in guesses.items()}


def test_permeability_behind_a_cover_with_void_ratios_and_samples_in_boreholes(command):
    voids = np.array([0.55, 0.62, 0.70, 0.58, 0.66, 0.75, 0.52, 0.60])
    sizes = np.array([0.12, 0.12, 0.2, 0.2, 0.31, 0.31, 0.16, 0.16])
    k = made("kozeny-carman", {"tortuosity": 3.4}, porosity=voids / (1 + voids), grain_size=sizes)
    names = [[hole, sample] for hole in ("BH1", "BH2") for sample in ("U1", "U1", "U2", "U2")]
    readings = rows(2.5 * sizes, sizes, voids, 100 * k)
    values, result, guesses = fitted(
        command,
        "kozeny-carman",
        Cover=[["Job", 2614], ["Revision", 2], ["Pages", 3]],
        Results=[
            ["Constant-head tests (synthetic)"],
            [],
            ["Borehole", "Sample No.", "D50", "D₁₀", "Void ratio, e", "Permeability k20", "Tested by"],
            [None, None, "mm", "mm", "-", "cm/s"],
            *([*name, *reading, "AB"] for name, reading in zip(names, readings, strict=True)),
        ],
    )
    assert values["tortuosity"] == approx(3.4)
    assert result["study"]["group"] == ["Borehole", "Sample No."]
    assert guesses.keys() == {"layout-guessed", "columns-guessed", "group-guessed"}
    assert all(words in guesses["columns-guessed"] for words in ("D₁₀", "Void ratio", "k20"))


def test_reduction_curves_on_a_sheet_for_each_specimen_with_properties_above(command):
    truth, sheets = {"reference": 0.045, "plasticity_factor": 0.0013, "curvature": 0.85}, {}
    for name, (stress, index) in {
        "RC-1": (50, 18),
        "RC-2": (200, 0),
        "RC-3": (400, 35),
        "RC-4": (90, 9),
    }.items():
        curves = made("darendeli-curves", truth, strain=STRAINS, stress=stress, plasticity_index=index)
        sheets[name] = [
            ["Mean effective stress σ'm", stress, "kPa"],
            ["Ip", index, "%"],
            [],
            ["Shear strain γ (%)", "G/Gmax", "D (%)"],
            *rows(STRAINS, curves["ratio"], curves["damping"]),
        ]
    values, result, _ = fitted(command, "darendeli-curves", "--driver least-squares", **sheets)
    assert {name: values[name] for name in truth} == approx(truth, rel=1e-4)
    assert (result["data"]["rows"], result["study"]["group"]) == (36, "specimen")
    assert result["study"]["columns"].keys() == {"ratio", "damping", "strain", "stress", "plasticity_index"}


def test_retention_with_a_column_for_each_core(command):
    truth = {"theta_r": 0.06, "theta_s": 0.41, "alpha": 0.03, "n": 1.7}
    suction = np.geomspace(0.2, 1500, 10)
    water = 100 * made("van-genuchten", truth, suction=suction * 10.19716)["water_content"]
    table = [["Matric suction ψ [kPa]", "Core 1", "Core 2", "Core 3"], *rows(suction, water, water, water)]
    values, result, guesses = fitted(command, "van-genuchten", Plate=table)
    assert {name: values[name] for name in truth} == approx(truth, rel=1e-4)
    assert (result["data"]["rows"], "in %" in guesses["columns-guessed"]) == (30, True)


def test_modulus_ratios_and_damping_in_blocks_side_by_side(command):
    truth = {"reference": 0.06, "curvature": 0.9, "least": 1.2, "masing": 0.55}
    curves = made("hyperbolic-curves", truth, strain=STRAINS)
    block = [STRAINS / 100, curves["ratio"], curves["damping"]]
    table = [
        ["Sand A", None, None, "Sand B"],
        ["gamma [-]", "G / G0", "Damping ratio [%]"] * 2,
        *rows(*block, *block),
    ]
    values, result, _ = fitted(command, "hyperbolic-curves", Blocks=table)
    assert values == approx(truth, rel=1e-4)
    assert (result["data"]["rows"], result["study"]["group"]) == (18, "specimen")


def test_moduli_with_each_sample_described_on_its_first_row_only(command):
    truth, stresses = {"coefficient": 80, "stress_exponent": 0.44}, np.array([25, 50, 100, 200, 400])
    table = [["Probe", "Cu", "d50_mm", "n", "p_kPa", "Gmax_kPa", "Bemerkung"]]
    for name, cu, size, porosity in (("P1", 2, 0.3, 42), ("P2", 8, 1.5, 35), ("P3", 25, 4, 27)):
        voids = porosity / (100 - porosity)
        moduli = made("menq-modulus", truth, uniformity=cu, d50=size, void_ratio=voids, stress=stresses)
        first, *later = rows(stresses, 1000 * moduli)
        table += [[name, cu, size, porosity, *first, "ok"], *([None] * 4 + row for row in later)]
    values, result, _ = fitted(command, "menq-modulus", Messung=table)
    assert {name: values[name] for name in truth} == approx(truth, rel=1e-4)
    assert (result["data"]["rows"], result["study"]["group"]) == (15, "Probe")


def test_damping_whose_atterberg_limits_are_on_another_sheet(command):
    truth = {"base": 0.9, "plasticity_factor": 0.02, "stress_exponent": -0.25}
    index = [
        ["Sample ID", "LL (%)", "PL (%)", "OCR"],
        ["C1", 40, 22, 1],
        ["C2", 65, 25, 2],
        ["C3", 30, 22, 4],
    ]
    index.append(["C4", 52, 24, 1.5])
    readings = [["Sample ID", "Confining pressure (MPa)", "Back pressure (MPa)", "f (Hz)", "Dmin (%)"]]
    stress, frequency = np.repeat([50, 200], 2), np.tile([0.5, 20], 2)
    for name, liquid, plastic, ocr in index[1:]:
        soil = {"plasticity_index": liquid - plastic, "ocr": ocr}
        damping = made("darendeli-damping", truth, stress=stress, frequency=frequency, **soil)
        readings += [[name, *row] for row in rows(stress / 1000, [0.3] * 4, frequency, damping)]
    values, _, guesses = fitted(command, "darendeli-damping", Index=index, Readings=readings)
    assert {name: values[name] for name in truth} == approx(truth, rel=1e-4)
    assert "plasticity_index" in guesses["layout-guessed"]
