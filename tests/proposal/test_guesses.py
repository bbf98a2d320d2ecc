"""What is guessed, what is asked, and what is left alone. All tables are synthetic."""

import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import calib
from calib import models
from calib.common.shell import command_line, unescaped
from calib.proposal.columns import match_columns
from calib.proposal.files import Files
from calib.proposal.proposal import propose
from spreadsheets import workbook

SAND = "n,d10 [mm],k [m/s]\n0.36,0.1,4e-5\n0.38,0.2,2e-4\n0.4,0.3,6e-4\n0.42,0.2,3e-4\n"
SAND_ROWS = [
    SAND.splitlines()[0].split(","),
    *([*map(float, row.split(","))] for row in SAND.splitlines()[1:]),
]


def source(model, name, columns):
    table = calib.Dataset({heading: [value, value] for heading, value in columns.items()})
    return match_columns(models.get(model), table, {}).sources.get(name)


def proposed(model, **keys):
    return propose({"data": "lab.csv", "model": model, **keys}, Files(Path()))


def pasted(finished):
    assert (finished.status, finished.out) == (2, "")
    return finished.err.splitlines()[-1].strip().removeprefix("calib ")


@pytest.mark.parametrize(
    ("model", "name", "value", "headings"),
    [
        (
            "hazen",
            "conductivity",
            1e-4,
            "K|kf-Wert [m/s]|Coefficient of permeability (cm/s)|Permeability|k_m_s",
        ),
        ("hazen", "conductivity", 1e-4, "Hydraulic conductivity at 20 °C|Vezetőképesség [m/s]|PTST_K [m/s]"),
        ("kozeny-carman", "permeability", 1e-11, "k [m2]|Permeability|Intrinsic permeability [darcy]"),
        ("darendeli-curves", "plasticity_index", 18, "PI|Ip|I_p [%]|P.I.|Plasticity index, PI (%)|IP"),
        ("darendeli-curves", "ratio", 0.8, "G/Gmax|G/G_max [-]|G/G₀|G_Gmax|Normalised shear modulus G/Gmax"),
        ("darendeli-curves", "damping", 3, "D|d [%]|ξ (%)|Damping ratio D|DampingRatio|Dämpfung [%]"),
        ("darendeli-curves", "stress", 100, "p'|σ′₀ [kPa]|Effective confining pressure (kPa)|sigma_m_kPa"),
        ("hypoplastic-sand", "axial_strain", 5, "εa [%]|ε₁|epsilon_a|Axial strain εa (%)"),
    ],
)
def test_usual_names_are_known(model, name, value, headings):
    for heading in headings.split("|"):
        (column,) = calib.Dataset({heading: [value]})
        assert source(model, name, {heading: value})["column"] == column


@pytest.mark.parametrize(
    ("model", "name", "columns"),
    [
        ("kozeny-carman", "porosity", {"N": 25}),
        ("kozeny-carman", "porosity", {"n tests": 3}),
        ("kozeny-carman", "porosity", {"phi [deg]": 35}),
        ("hazen", "grain_size", {"d50 [mm]": 0.3, "d60/d10": 4}),
        ("hazen", "conductivity", {"log k": -4, "k sd [m/s]": 1e-5, "Vs [m/s]": 200}),
        ("hazen", "conductivity", {"k [kPa]": 1}),
        ("darendeli-curves", "ratio", {"Void ratio": 0.7, "Poisson's ratio": 0.3, "Damping ratio": 0.5}),
        ("darendeli-curves", "stress", {"Pore pressure [kPa]": 20, "Back pressure [kPa]": 300}),
        ("darendeli-curves", "strain", {"Axial strain [%]": 1, "Strain rate": 1, "γ [kN/m3]": 19}),
        ("darendeli-curves", "cycles", {"n [%]": 35}),
        ("darendeli-curves", "damping", {"D [mm]": 50}),
        ("menq-modulus", "stress", {"σ'v [kPa]": 100, "σ'h [kPa]": 50, "σx [kPa]": 50}),
        ("menq-modulus", "shear_modulus", {"G/Gmax": 0.9}),
        ("menq-modulus", "uniformity", {"cu [kPa]": 60}),
        ("menq-modulus", "void_ratio", {"E [MPa]": 60}),
        ("van-genuchten", "water_content", {"Water content w [%]": 20}),
    ],
)
def test_other_quantities_are_not_taken(model, name, columns):
    assert source(model, name, columns) is None


def test_the_ratio_follows_from_two_moduli_in_different_units(folder):
    Path("lab.csv").write_text("strain [%],G [kPa],Gmax [MPa]\n0.001,79000,80\n0.1,20000,80\n")
    proposal = proposed("hyperbolic-curves")
    problem = calib.Problem(proposal.model, proposal.table, columns=proposal.keys["columns"])
    assert problem.binding.columns["ratio"] == approx([79 / 80, 0.25])


def bound(model, text):
    """The columns that the model is given in the end."""
    Path("lab.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
    (variant,) = proposed(model).prepared(Files(Path())).setup.variants.values()
    return {name: values.tolist() for name, values in variant.problem.binding.columns.items()}


def test_a_suction_follows_from_pf_or_a_negative_head(folder):
    for heading, cells in (("pF", (1, 2, 3)), ("Pressure head [m]", (-0.1, -1, -10))):
        text = "{},theta|{},0.4|{},0.3|{},0.2".format(heading, *cells)
        assert bound("van-genuchten", text)["suction"] == approx([10, 100, 1000])


def test_a_plasticity_index_with_words_in_it_is_never_taken_as_0(command):
    Path("lab.csv").write_text("PI,p,f,D\nNP,50,1,1.2\nNP,100,1,1\n20,200,1,0.9\n")
    assert 'row 2, column "PI"' in command("fit lab.csv --model darendeli-damping").err


def test_an_undrained_test_starts_from_its_first_row(folder):
    rows = "a,100,0,0,300|a,90,1,45,325|a,80,2,60,340|b,200,0,0,400|b,190,1,60,430|b,170,2,90,460"
    columns = bound("cam-clay", "e0,0.9||Test,p' [kPa],εa [%],q [kPa],u [kPa]|" + rows)
    assert columns["cell_pressure"] == [100] * 3 + [200] * 3
    assert columns["pore_pressure"] == [0, 25, 40, 0, 30, 60]


@pytest.mark.parametrize("model", ["cam-clay", "hardening-soil"])
def test_a_void_ratio_that_stays_the_same_is_the_initial_one(folder, model):
    columns = bound(model, "σ3 [kPa],e,εa [%],q [kPa]|100,0.9,0,0|100,0.9,1,45|100,0.9,2,60")
    assert (columns["void_ratio"], "current_void_ratio" in columns) == ([0.9] * 3, False)


def test_an_oedometers_load_drives_it_and_its_void_ratio_is_measured(folder):
    columns = bound("cam-clay", "Vertical effective stress [kPa],Void ratio|10,1|40,0.95|160,0.8|40,0.82")
    assert (columns["applied_stress"], columns["current_void_ratio"]) == (
        [10, 40, 160, 40],
        [1, 0.95, 0.8, 0.82],
    )
    assert (columns["void_ratio"], columns["initial_axial_stress"]) == ([1] * 4, [10] * 4)


def test_a_test_with_two_strains_is_no_oedometer_so_its_kind_is_asked(folder):
    Path("lab.csv").write_text(
        "e0,sigma_r,sigma_v,eps_a,eps_v\n0.8,100,100,0,0\n0.8,100,190,1,0.2\n0.8,100,230,2,0.3"
    )
    assert [question.name for question in proposed("norsand").questions] == ["test_type"]
    columns = proposed("norsand", columns={"test_type": "drained"}).keys["columns"]
    assert (columns["test_type"], columns["axial_stress"]) == ({"value": "drained"}, "sigma_v")


@pytest.mark.parametrize(("mean_stress", "kind"), [(90, {"value": "undrained"}), (120, None)])
def test_a_radial_stress_that_falls_shows_an_undrained_test(folder, mean_stress, kind):
    rows = f"a,0,100,0\na,2,{mean_stress},60\nb,0,300,0\nb,2,{3 * mean_stress},180"
    Path("lab.csv").write_text("e0,0.9\n\ntest,ea [%],p [kPa],q [kPa]\n" + rows)
    assert proposed("cam-clay").keys["columns"].get("test_type") == kind


def test_a_strength_is_fitted_to_the_peaks_of_whole_tests(folder):
    shape = (0, 0.5, 0.9, 1, 0.9, 0.8)
    rows = [
        f"{stress},{step},{share * stress / 2}"
        for stress in (50, 100, 200)
        for step, share in enumerate(shape)
    ]
    columns = bound("mohr-coulomb", "|".join(["σn [kPa],Displacement [mm],τ [kPa]", *rows]))
    assert columns["shear_strength"] == [25, 50, 100]


def test_all_that_is_unclear_is_asked_at_once_and_the_command_then_works(command):
    Path("my lab.csv").write_text(
        "Hohlraum $(x),d10 sieve [mm],d10 laser [mm],k\n0.4,0.2,0.1,33.48\n0.4,0.2,0.1,33.48\n"
    )
    asked = command('fit "my lab.csv" --model kozeny-carman --json')
    assert all(words in asked.err for words in ("for porosity", '"d10 laser"', "states no unit"))
    assert "$" not in pasted(asked)
    value = command(pasted(asked)).json["fits"]["default"]["parameters"]["tortuosity"]["value"]
    assert value == approx(2.5, rel=1e-3)


def test_a_percentage_that_looks_like_a_fraction_is_asked_about(command):
    Path("lab.csv").write_text("strain [%],D\n0.001,0.01\n0.1,0.09\n")
    assert '"damping=D [-]"' in pasted(command("fit lab.csv --model hyperbolic-curves"))


@given(st.lists(st.text("a \\\"$`!%(u“\n'", min_size=1), min_size=1))
def test_a_pasted_command_gives_its_words_back(words):
    line = command_line(words)
    assert [unescaped(word) for word in shlex.split(line)] == words
    assert not set(line) & set("$`!“\n")


def test_a_flag_overrules_each_guess(folder):
    Path("lab.csv").write_text(
        "test,rig,γ [%],G/Gmax,other,D [%]\nA,1,1,0.5,0.4,9\nA,1,2,0.4,0.3,9\nB,2,1,0.5,0.4,9\n"
    )
    assert proposed("hyperbolic-curves").keys["group"] == "test"
    proposal = proposed("hyperbolic-curves", group="rig", columns={"ratio": "other", "damping": "none"})
    assert (proposal.keys["group"], proposal.keys["columns"]) == ("rig", {"ratio": "other", "strain": "γ"})
    assert [guess.code for guess in proposal.guesses] == ["columns-guessed"]
    with pytest.raises(calib.InputError, match="always read as other"):
        proposed("other = a * rig", columns={"other": "none"})


def test_a_formulas_parameters_are_not_taken_for_columns(folder):
    Path("lab.csv").write_text("porosity,Stress_kPa,a_mm,y\n0.3,1,2,3\n0.4,2,3,4\n")
    assert proposed("y = a * stress**n").keys["columns"] == {
        "stress": {"column": "Stress_kPa", "unit": "kPa"}
    }


def test_an_output_that_was_measured_once_is_not_carried_down(folder):
    Path("lab.csv").write_text(
        "core,h [cm],theta,k [m/s]\nA,0,0.4,1e-5\n,10,0.3,\n,99,0.2,\nB,0,0.4,2e-5\n,9,0.3,\n"
    )
    assert proposed("van-genuchten").keys["data"]["fill"] == ["core"]


def test_specimens_without_a_name_cost_no_row(command):
    Path("lab.csv").write_text("sample,x,y\nA,1,2\nA,2,4\nB,1,2.1\nB,2,4.1\n,3,6\n")
    assert "group" not in proposed("y = a * x").keys


def test_sheets_that_differ_in_a_remark_are_all_read_and_their_summary_is_not(folder):
    remarked = [[*SAND_ROWS[0], "Remark"], [*SAND_ROWS[1], "wet"], *SAND_ROWS[2:]]
    summary = [["Sample", *SAND_ROWS[0]], ["A", *SAND_ROWS[1]], ["B", *SAND_ROWS[2]], ["C", *SAND_ROWS[3]]]
    Path("lab.xlsx").write_bytes(workbook(Summary=summary, A=SAND_ROWS, B=remarked, C=SAND_ROWS))
    proposal = proposed("kozeny-carman", data="lab.xlsx")
    assert (proposal.keys["data"]["sheet"], len(proposal.table)) == (["A", "B", "C"], 12)


def test_sheets_that_serve_under_different_headings_are_asked_about(command):
    Path("lab.xlsx").write_bytes(
        workbook(Old=SAND_ROWS, New=[["porosity", "D10 [mm]", "kf [m/s]"], *SAND_ROWS[1:]])
    )
    asked = command("fit lab.xlsx --model kozeny-carman --json")
    assert '"Old" or "New"' in asked.err
    assert command(pasted(asked)).json["data"]["rows"] == 4


def test_measured_tables_are_read_as_their_authors_head_them(reference_data):
    sands = proposed("beyer", data=str(reference_data / "sands" / "sands.csv")).keys["columns"]
    assert (sands["conductivity"]["unit"], sands["uniformity"]["formula"]) == ("m/day", "`d60_mm` / `d10_mm`")
    site = proposed("grading-sigmoid", data=str(reference_data / "ags" / "woolwich.ags")).keys
    assert (site["data"]["table"], site["group"]) == ("GRAT", ["LOCA_ID", "SAMP_REF"])


def test_without_a_model_those_that_the_table_serves_are_listed(command):
    Path("lab.csv").write_text(SAND)
    listed = command("fit lab.csv")
    commands = [line.strip() for line in listed.out.splitlines() if line.startswith(" ")]
    assert listed.status == 2
    assert {"calib fit lab.csv --model kozeny-carman", "calib fit lab.csv --model hazen"} <= set(commands)
    assert not any(name in listed.out for name in ("usbr", "beyer", "genuchten", "damping"))
    Path("other.csv").write_text("x,y\n1,2\n2,3\n")
    assert "No built-in model" in command("fit other.csv").err


@pytest.mark.parametrize(
    "flags", ["--group hole --group tube", "--group hole,tube", "--group \"['hole', 'tube']\""]
)
def test_a_group_of_several_columns(command, flags):
    Path("lab.csv").write_text("hole,tube,x,y\n1,a,1,2\n1,a,2,4\n2,a,1,2.1\n2,a,2,4.3\n")
    assert command(f'fit lab.csv --model "y = a*x" {flags} --json').json["study"]["group"] == ["hole", "tube"]


def test_a_fit_loads_neither_a_plotting_library_nor_numba(folder):
    Path("lab.csv").write_text(SAND)
    script = (
        "import sys, contextlib, calib.cli\n"
        "for line in ('fit lab.csv', 'fit lab.csv --model hazen'):\n"
        "    with contextlib.suppress(SystemExit): calib.cli.main(line.split())\n"
        "print({'matplotlib', 'numba'} & sys.modules.keys())"
    )
    shown = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert ("hazen" in shown, shown.splitlines()[-1]) == (True, "set()")
