import json

import pandas as pd
import pytest
from typer.testing import CliRunner

import calib
from calib import datasets
from calib.cli.soil.grout import app

RIG = ["--flow", "100 mL/min", "--diameter", "5 cm", "--length", "1 m", "--viscosity", "1.1 mPa s"]
GROUND = ["--porosity", "0.35", "--conductivity", "1e-4 m/s", "--source-radius", "25 mm"]
LOG = """\
time [s],0 cm [kPa],5 cm [kPa],15 cm [kPa],25 cm [kPa],45 cm [kPa],75 cm [kPa]
0,0,0,0,0,0,0
1,150,137.3,113.7,92.5,57.3,22.5
"""


def run(*arguments):
    outcome = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert outcome.exit_code == 0, outcome.output
    return json.loads(outcome.stdout) if "--json" in arguments else outcome.stdout


@pytest.fixture
def log(tmp_path):
    (tmp_path / "log.csv").write_text(LOG, encoding="utf-8")
    return tmp_path / "log.csv"


def test_column_then_fit_then_column(log, tmp_path):
    measured = tmp_path / "measured.csv"
    measured.write_text(
        "start [cm],end [cm],porosity\n0,10,0.36\n40,50,0.37\n60,70,0.385\n", encoding="utf-8"
    )
    first = run("column", log, *RIG, "--measured", measured, "--out", tmp_path / "out", "--json")
    table = pd.read_csv(tmp_path / "out" / "porosity.csv").set_index(["time", "distance"])
    assert table.porosity[1, 0.45] == pytest.approx(0.361835, abs=5e-7)
    assert table.porosity[0].isna().all()

    segments = calib.read_table(tmp_path / "out" / "segments.csv")
    fit = calib.fit(calib.Problem(calib.models.get("grout-porosity"), segments))
    fit.save(tmp_path / "fit.json")
    second = run("column", log, *RIG, "--measured", measured, "--result", tmp_path / "fit.json", "--json")
    assert second["errors"]["rmse"] == pytest.approx(fit.statistics["rmse"])
    assert second["errors"]["rmse"] < first["errors"]["rmse"] / 3


@pytest.mark.parametrize("size", ["0.2", "200 um"])
def test_set_takes_the_models_unit_or_a_stated_one(log, size):
    summary = run(
        "column",
        log,
        *RIG,
        "--model",
        "kozeny-carman-180",
        "--set",
        f"grain_size={size}",
        "--at",
        "5 cm",
        "--json",
    )
    (n,) = summary["final"]["porosity"]
    assert n**3 * 0.2e-3**2 / (180 * (1 - n) ** 2) == pytest.approx(3.764956e-12, rel=1e-6, abs=0)


def test_a_bundled_log_is_called_synthetic():
    options = [
        "--select",
        "concentration=5",
        "--measured",
        "grout-columns",
        "--clip",
        "0.333",
        "0.407",
        "--curve",
        "parabola",
    ]
    text = run("column", "grout-pressures-synthetic", *RIG, *options)
    assert all(words in text for words in ("Synthetic", "6 of 10 segments", "378.3 g retained", "Without it"))


def test_injection(tmp_path):
    options = ["--viscosity", "8 cP", "--head", "20 m", "--radius", "0.75 m", "--out", tmp_path]
    design = run("injection", "--shape", "spherical", *GROUND, *options, "--json")
    assert [design[key] for key in ("time", "radius", "head", "volume")] == pytest.approx(
        [7612.5, 0.75, 20, 0.618501]
    )
    assert (tmp_path / "radius.png").read_bytes().startswith(b"\x89PNG")
    assert pd.read_csv(tmp_path / "radius.csv").iloc[-1].tolist() == pytest.approx([7612.5, 0.75])


@pytest.mark.parametrize("grout", datasets.load("grout-materials").labels("grout"))
def test_every_named_grout_says_what_its_viscosity_is_worth(grout):
    text = run("injection", *GROUND, "--grout", grout, "--time", "2 h", "--pressure", "2 bar")
    assert ("only a limit" in text) == (grout in ("silicates", "lignosulfites", "polyurethane"))


def test_compaction_and_jet():
    assert run("compaction", "--pressure", "1 MPa", "--modulus", "11 MPa", "--json")["gain"] == pytest.approx(
        0.1
    )
    assert "188.496 N" in run("jet", "--density", "1500 kg/m3", "--diameter", "2 mm", "--velocity", "200 m/s")


def test_the_study_compares_the_papers_attempts_with_tuned_ones():
    result = calib.run("grout-column")
    fits = result.to_dict()["fits"]
    assert fits["variable-tuned"]["parameters"]["tortuosity"]["value"] == pytest.approx(300 / 72, rel=0.1)
    assert result.to_dict()["ranking"][-2:] == ["constant-tuned", "constant-180"]
    for fit in fits.values():
        assert [fold["name"] for fold in fit["validation"]["folds"]] == ["3", "5", "7"]
        assert all(0 < fold["mae"] <= fold["rmse"] for fold in fit["validation"]["folds"])
    assert "cannot show which grain-size law is true" in " ".join(str(result).split())


def test_the_log_and_the_measured_segments_can_share_a_workbook(log, tmp_path):
    book = tmp_path / "test.xlsx"
    with pd.ExcelWriter(book) as writer:
        pd.read_csv(log).to_excel(writer, sheet_name="Log", index=False)
        cores = pd.DataFrame({"start [cm]": [40], "end [cm]": [50], "porosity": [0.37]})
        cores.to_excel(writer, sheet_name="Cores", index=False)
    options = ["--sheet", "Log", "--measured", book, "--read-measured", "sheet=Cores", "--json"]
    assert run("column", book, *RIG, *options)["errors"]["mae"] == pytest.approx(0.37 - 0.361835, abs=5e-7)
