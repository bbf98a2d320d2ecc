import csv
import io
import subprocess
import sys
from pathlib import Path

import pytest
from pytest import approx

import calib
from calib import datasets, experiments, models
from calib.drivers import DRIVERS
from support import LINE_CSV

FIT = 'fit line.csv --model "y = a*x + b"'


@pytest.fixture(autouse=True)
def line_csv(folder):
    Path("line.csv").write_text(LINE_CSV)


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_a_fit_writes_its_three_files_and_touches_nothing_else(command):
    Path("out").mkdir()
    Path("out/notes.txt").write_text("mine")
    Path("out/result.json").write_text("an earlier run")
    finished = command(f"{FIT} --out out")
    assert (finished.status, "1.800 to 2.180" in finished.out) == (0, True)
    assert sorted(file.name for file in Path("out").iterdir()) == [
        "notes.txt",
        "predictions.csv",
        "report.html",
        "result.json",
    ]
    table = rows(Path("out/predictions.csv").read_text())
    assert [float(row["predicted"]) for row in table] == approx([2.04, 4.03, 6.02, 8.01, 10.0])
    assert [row["row"] for row in table] == list("23456")


def test_with_json_standard_output_is_nothing_else(command):
    Path("noisy.py").write_text("print('loading')\ndef f(x, a):\n    print('called')\n    return a*x")
    finished = command("fit line.csv --model noisy.py:f --driver least-squares --json")
    assert finished.json["fits"]["default"]["parameters"]["a"]["value"] == approx(2.003636)
    assert "loading" in finished.err


def test_a_failed_fit_exits_with_1(command):
    finished = command('fit line.csv --model "y = sqrt(-1 - a**2) * x"')
    assert (finished.status, finished.out) == (1, "")
    assert "no usable answer" in finished.err


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("fit absent.csv --model hazen", "absent.csv"),
        ("fit line.csv --model hazen", "--column"),
        ('fit bad.csv --model "y = a*x"', 'bad.csv, row 3, column "y"'),
        (f"{FIT} --column x", "NAME=VALUE"),
        (f"{FIT} --set a=two", "not a number"),
        (f"{FIT} --driver lsqq", "least-squares"),
        (f"{FIT} --jobs 0", "jobs is 0"),
        (f"{FIT} --resume", "--out"),
        (f"{FIT} --out line.csv", "cannot write to line.csv"),
        ("run damping", "damping-refit"),
        ("run clogging --data line.csv", "--group"),
        ("predict line.csv", "--result FILE"),
        ("show hazn", 'Did you mean "hazen"'),
        ("frobnicate", "No such command"),
    ],
)
def test_bad_input_exits_with_2(command, line, words):
    Path("bad.csv").write_text("x,y\n1,2\n2,ND\n3,6\n")
    finished = command(line)
    assert (finished.status, finished.out) == (2, "")
    assert words in finished.err


def test_columns_units_and_constants_from_the_command_line(command):
    Path("sand.csv").write_text("n,D,K\n40,200,3.348\n")
    mapping = '--column "porosity=n [%]" --column "grain_size=D [um]" --column "conductivity=K [m/day]"'
    found = command(f'fit sand.csv --model kozeny-carman {mapping} --column "viscosity=2 mPa s" --json').json
    expected = 3.950617e-11 * 2.5 * 9.81e6 / 2 / (3.348 / 86400)
    assert found["fits"]["default"]["parameters"]["tortuosity"]["value"] == approx(expected)


def test_predicting_from_a_result(command):
    command(f"{FIT} --out out")
    Path("new.csv").write_text("id,x\n007,6\n=1+1,\n")
    finished = command("predict new.csv --result out/result.json")
    first, second = rows(finished.out)
    assert (first["id"], float(first["predicted"]), first["extrapolated"]) == ("007", approx(11.99), "True")
    assert float(first["prediction_low"]) < float(first["confidence_low"]) < 11.99
    assert (second["id"], second["predicted"]) == ("'=1+1", "")
    assert "Outside the range" in finished.err
    assert command("predict new.csv --result out --json").json[0]["predicted"] == approx(11.99)


def test_predicting_with_published_values(command):
    Path("sand.csv").write_text("porosity,grain_size [mm]\n0.4,0.2\n")
    for options, factor in (("", 1), ("--set tortuosity=5", 0.5)):
        (row,) = rows(command(f"predict sand.csv --model kozeny-carman {options}").out)
        assert (float(row["predicted"]), row["predicted_unit"]) == (
            approx(factor * 3.950617e-11 * 9.81e6),
            "m/s",
        )


def test_a_result_never_runs_its_model_file_unasked(command):
    Path("m.py").write_text(
        "open('ran', 'w').close()\ndef f(x, a):\n    return a*x\ndef g(x, b):\n    return b*x"
    )
    command("fit line.csv --model m.py:f --out out")
    Path("ran").unlink()
    assert [command(line).status for line in ("show out", "report out/result.json")] == [0, 0]
    refused = command("predict line.csv --result out")
    assert (refused.status, "--model m.py:f" in refused.err, Path("ran").exists()) == (2, True, False)
    assert float(rows(command("predict line.csv --result out --model m.py:f").out)[0]["predicted"]) == approx(
        2.003636
    )
    assert "not the model of this result" in command("predict line.csv --result out --model m.py:g").err


def test_a_sweep_of_a_saved_fit(command):
    command("fit gravel-damping-synthetic --model biot-damping --set psi1=0 --set zeta=1 --out out")
    found = command("run damping-parametric --result out/result.json --json").json
    fitted = calib.load("out").fits["default"]["parameters"]
    assert found["sweep"]["values"] == approx({name: each["value"] for name, each in fitted.items()})
    assert found["synthetic"]
    assert "undetermined-prediction" in [each["code"] for each in found["sweep"]["warnings"]]


def test_a_sweep_refuses_a_fit_for_each_specimen(command):
    data = {"test": ["A", "A", "B", "B"], "x": [1, 2, 1, 2], "y": [2, 4.1, 3, 6.2]}
    calib.run({"data": data, "model": "y = a*x", "each": "test"}).save("each.json")
    assert "without `each`" in command("run damping-parametric --result each.json").err


def test_a_warnings_code_is_explained(command):
    assert "--group none" in command("show group-guessed").out
    assert command("show group-guessed --json").json["level"] == "assumption"
    assert 'Did you mean "at-bound"' in command("show at-bounds").err


def test_check_shows_notes_too(command):
    Path("titled.csv").write_text("A title\n\n" + LINE_CSV)
    Path("study.toml").write_text('data = "titled.csv"\nmodel = "y = a*x"')
    assert all("(rows-skipped)" in command(f"check {name}").out for name in ("titled.csv", "study.toml"))


def test_the_errors_and_the_axis_can_be_chosen(command):
    Path("study.toml").write_text('data = "line.csv"\nmodel = "y = a*x"\nplot.yscale = "log"')
    for line in (FIT, "run study.toml"):
        study = command(f"{line} --errors independent --x x --json").json["study"]
        assert (study["errors"], study["plot"]["x"]) == ("independent", "x")
    assert study["plot"]["yscale"] == "log"


def test_the_synthetic_mark_survives_our_own_files(command):
    command("fit grout-permeability-synthetic --model kozeny-carman --out out")
    assert calib.read_table("out/predictions.csv").synthetic


def test_users_text_stays_text_in_the_terminal(command):
    Path("odd.csv").write_text("g,x,y\n[bold]A,1,2\n[bold]A,2,4\n\x1b[31mB,1,3\n\x1b[31mB,2,5\n")
    Path("odd.toml").write_text('data = "odd.csv"\nmodel = "y = a*x"\neach = "g"')
    out = command("run odd.toml").out
    assert "[bold]A" in out
    assert "\x1b" not in out


def test_everything_listed_can_be_shown(command):
    listed = command("list --json").json
    assert [list(each) for each in listed.values()] == [
        models.names(),
        datasets.names(),
        experiments.names(),
        list(DRIVERS),
    ]
    for name in (name for each in listed.values() for name in each):
        assert name in command(f"show {name}").out
        assert command(f"show {name} --json").json["title"]
    shown = command("show biot-damping").out
    assert all(words in shown for words in ("alpha0 ·", "kPa", "1.48 to 2.12", "10.4203/ccc.6.3.3"))


DOWNLOADING = {"tortuosity-sands", "modulus-reduction", "triaxial-sand", "retention-curves", "sand-laws"}
SLOW_TO_VALIDATE = {"hypoplastic-sand", "hardening-soil", "norsand", "menq-curves", "darendeli-curves"}


@pytest.mark.parametrize("name", sorted({*models.names(), *experiments.names()} - DOWNLOADING))
def test_what_init_writes_runs_as_it_is(command, name):
    assert command(f"init {name} mine").status == 0
    assert command("check mine/study.toml").status == 0
    if name in SLOW_TO_VALIDATE:
        study = Path("mine/study.toml")
        study.write_text(study.read_text("utf-8").partition("[validate]")[0], "utf-8")
    driver = "--driver least-squares" if name in SLOW_TO_VALIDATE else ""
    found = command(f"run mine/study.toml --jobs 1 --json {driver}").json
    assert (found["failures"], {each["status"] for each in found["fits"].values()} - {"converged"}) == (
        {},
        set(),
    )
    assert found["synthetic"] == any("synthetic" in file.name for file in Path("mine").iterdir())
    assert "would be overwritten" in command(f"init {name} mine").err
    assert len(str(calib.Result(found)).splitlines()) <= 40


def test_init_proposes_a_mapping_that_check_then_shows(command):
    table = "soil,n,d10_mm,Kf_m_per_day\nA,35,0.1,3\nA,40,0.2,20\nB,38,0.3,35\nB,36,0.15,8\n"
    Path("lab.csv").write_text(table)
    assert "proposed" in command("init kozeny-carman mine --data lab.csv").err
    found = command("check mine/study.toml --json").json["variants"]["default"]
    assert found["group"] == "soil"
    assert (found["columns"]["porosity"]["max"], found["columns"]["conductivity"]["max"]) == approx(
        (0.4, 35 / 86400)
    )
    assert "m/s (from m/day)" in command("check mine/study.toml").out


@pytest.mark.parametrize("name", ["tortuosity", '"K = c * d10**2"'])
def test_init_suits_a_bundled_study_or_a_formula_to_a_table(command, name):
    Path("lab.csv").write_text("n,d10,K\n" + "".join(f"0.3{i},0.{i},{i * i}e-4\n" for i in range(3, 9)))
    command(f"init {name} mine --data lab.csv")
    assert command("run mine/study.toml --json").json["ranking"]


def test_help_and_import_load_no_heavy_library():
    script = "import sys, calib.cli; print({'numpy', 'scipy', 'pandas', 'pint'} & sys.modules.keys())"
    assert (
        subprocess.run(
            [sys.executable, "-c", script], capture_output=True, text=True, check=True
        ).stdout.strip()
        == "set()"
    )


def test_a_missing_extra_is_named(command, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    finished = command("run clogging --scheduler tcp://127.0.0.1:1")
    assert (finished.status, "[cluster]" in finished.err) == (2, True)


@pytest.mark.parametrize("body", ["return a*x", "return a*x.cumsum()"])
def test_a_model_that_has_changed_since_its_fit_is_refused(command, body):
    Path("m.py").write_text(f"def f(x, a):\n    {body}")
    command("fit line.csv --model m.py:f --out out")
    Path("m.py").write_text(f"# A comment changes nothing.\ndef f(x, a):\n    {body}")
    assert command("predict line.csv --result out --model m.py:f").status == 0
    Path("m.py").write_text(f"def f(x, a):\n    {body} + 1")
    assert "no longer gives" in command("predict line.csv --result out --model m.py:f").err


def test_what_a_models_own_program_prints_stays_out_of_the_json():
    Path("m.py").write_text("import os\ndef f(x, a):\n    os.write(1, b'solver')\n    return a*x")
    line = [sys.executable, "-m", "calib", "fit", "line.csv", "--model", "m.py:f", "--json"]
    assert subprocess.run(line, capture_output=True, text=True, check=True).stdout.startswith("{")


def test_a_run_never_overwrites_its_own_data(command):
    Path("predictions.csv").write_text(LINE_CSV)
    assert command('fit predictions.csv --model "y = a*x" --out .').status == 2
    assert Path("predictions.csv").read_text() == LINE_CSV


def test_init_keeps_the_options_that_a_table_is_read_with(command):
    Path("lab.csv").write_text("x;y\n1;2,100\n2;3,900\n3;6,200\n")
    command('init "y = a*x" mine --data lab.csv --decimal ,')
    assert command("check mine/study.toml --json").json["variants"]["default"]["columns"]["y"]["max"] == 6.2


def test_a_file_that_a_model_leaves_open_is_written(folder):
    Path("line.csv").write_text(LINE_CSV)
    Path("law.py").write_text(
        "import calib\n"
        "log = open('log.txt', 'w')\n"
        "def f(x, a):\n"
        "    log.write('call ')\n"
        "    return a * x\n"
        "law = calib.Model.from_function(f, output='y', parameters={'a': calib.Parameter(1)})"
    )
    line = [sys.executable, "-m", "calib", "fit", "line.csv", "--model", "law.py:law"]
    subprocess.run(line, capture_output=True, check=True)
    assert Path("log.txt").read_text().startswith("call call")
