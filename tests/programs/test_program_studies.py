"""Studies whose model is a program. All their data are synthetic."""

import json
import re
import shutil
import sys
import tomllib
from contextlib import chdir
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import calib
from support import ordinary_least_squares

# q = a * strain + b * cell, at its own steps. It notes each run, and misbehaves when told to by a file.
SOLVER = """
import os, sys
a, b, cell, name = open("deck").read().split("|")
a, b, cell, home = float(a), float(b), float(cell), sys.argv[1]
with open(home + "/runs", "a") as runs:
    runs.write(name + "\\n")
if os.path.exists(home + "/limit") and a > float(open(home + "/limit").read()):
    sys.exit("no convergence")
end = max(float(line.split(",")[0]) for line in open("inputs.csv").read().split()[1:])
with open("out.csv", "w") as out:
    out.write(f"strain,q,v\\n0,{b * cell:12.4E},0\\n{end},{a * end + b * cell:12.4E},{b * end:12.4E}\\n")
"""
STUDY = """
data = "tests.csv"
group = "test"
[model]
command = ['{python}', "-I", "-S", "solver.py", '{home}']
write = {{ deck = "deck.template" }}
copy = ["solver.py"]
read = "out.csv"
output = "q"
along = "strain"
[parameters]
a = {{ start = 20, min = 0, max = 100 }}
b = {{ start = 1, min = 0, max = 5 }}
"""
STRAIN, CELL = np.tile([1.0, 2, 3, 4], 2), np.repeat([50.0, 100], 4)
Q = np.array([56.1, 84.2, 116.3, 143.9, 78.8, 111.4, 139.1, 171.2])
TESTS = ["$(A); B"] * 4 + ["C"] * 4
BRIEF = "fit = { budget = 3 }\n"


@pytest.fixture(autouse=True)
def study(folder, monkeypatch):
    """In a folder of its own, so that its paths are not the working folder's."""
    monkeypatch.setattr("calib.report.html.report_html", lambda content, **_: "")
    Path("lab").mkdir()
    rows = "".join(f"{','.join(map(str, row))}\n" for row in zip(TESTS, STRAIN, CELL, Q, strict=True))
    files = {
        "tests.csv": "test,strain,cell,q\n" + rows,
        "solver.py": SOLVER,
        "deck.template": "{{a}}|{{b}}|{{cell}}|{{test}}",
        "study.toml": STUDY.format(python=sys.executable, home=folder),
    }
    for name, content in files.items():
        Path("lab", name).write_text(content)
    Path("runs").touch()


@pytest.fixture
def in_process(monkeypatch):
    """The same script, without the cost of starting Python some hundreds of times."""

    def run_command(command, folder, timeout):
        with chdir(folder), monkeypatch.context() as patch:
            patch.setattr(sys, "argv", command[3:])
            try:
                exec(Path("solver.py").read_text(), {})
            except SystemExit as stop:
                Path("stderr.log").write_text(stop.code)
                return 1
        return 0

    monkeypatch.setattr("calib.programs.one_run.run_command", run_command)


def edit(name, old, new):
    text = Path("lab", name).read_text()
    assert old in text
    Path("lab", name).write_text(text.replace(old, new, 1))


def runs():
    return Path("runs").read_text().splitlines()


def test_a_program_with_rounded_output_gives_the_values_and_errors_of_least_squares(command, in_process):
    Path("limit").write_text("45")
    edit("study.toml", "start = 20", "start = 60")
    result = command("run lab/study.toml --out out --jobs 1 --json").json
    fit = result["fits"]["default"]
    values, covariance = ordinary_least_squares(np.column_stack([STRAIN, CELL]), Q)
    errors = np.sqrt(np.diag(covariance))
    found = list(fit["parameters"].values())
    assert ([each["value"] for each in found] - values) / errors == approx([0, 0], abs=0.05)
    assert [each["stderr"] for each in found] == approx(errors, rel=0.02)
    assert (set(runs()), fit["evaluations"] < 250) == (set(TESTS), True)

    assert (fit["failures"] > 0, "no convergence" in str(fit["warnings"]), result["files"]) == (
        True,
        True,
        ["failed/"],
    )
    assert tomllib.loads(Path("out/failed/run-1/failure.toml").read_text())["values"]["a"] == 60
    assert "no convergence" in Path("out/failed/run-1/stderr.log").read_text()

    before = len(runs())
    assert command("report out").status == command("show out/result.json").status == 0
    refused = command("predict lab/tests.csv --result out")
    assert (refused.status, "--model STUDY.toml" in refused.err, len(runs())) == (2, True, before)
    predicted = command("predict lab/tests.csv --result out --model lab/study.toml --json").json
    assert [row["predicted"] for row in predicted] == approx(values @ [STRAIN, CELL], rel=1e-3)
    edit("deck.template", "{{b}}", "-{{b}}")
    assert (
        "not the model of this result"
        in command("predict lab/tests.csv --result out --model lab/study.toml").err
    )

    Path("limit").unlink()
    edit("study.toml", "group =", BRIEF + "group =")
    assert (command("run lab/study.toml --out out").status, Path("out/failed").exists()) == (0, False)


def numbers_in(fit):
    own = fit["each"]["C"] if "each" in fit else fit
    found = [each[key] for each in own["parameters"].values() for key in ("value", "stderr")]
    return [*found, *([fit["validation"]["score"]] if "validation" in fit else [])]


@pytest.mark.parametrize(
    ("keys", "changes"),
    [
        ({"validate": {"holdout": ["C"]}}, {}),
        ({"each": "test"}, {}),
        ({}, {"a": {"per_group": True}}),
        ({}, {"b": {"prior": {"mean": 0.55, "sd": 0.02}}}),
    ],
    ids=["holdout", "each", "per_group", "prior"],
)
def test_a_program_gives_what_its_formula_gives(in_process, monkeypatch, keys, changes):
    monkeypatch.chdir("lab")
    study = tomllib.loads(Path("study.toml").read_text()) | keys | {"fit": {"driver": "least-squares"}}
    for name, change in changes.items():
        study["parameters"][name] |= change
    program, formula = (
        calib.run(study | {"model": model}, jobs=1).fits["default"]
        for model in (study["model"], "q = a*strain + b*cell")
    )
    assert numbers_in(program) == approx(numbers_in(formula), rel=0.02)


@pytest.mark.parametrize(("form", "told"), [(".1f", True), (".6e", False)])
def test_a_placeholder_that_drops_digits_which_matter_is_named(in_process, form, told):
    edit("deck.template", "{{b}}", f"{{{{b:{form}}}}}")
    fit = calib.run("lab/study.toml", driver="least-squares", jobs=1).fits["default"]
    said = [each["message"] for each in fit["warnings"] if each["code"] == "rounded-input"]
    assert ["b (deck.template, line 1)" in each for each in said] == [True] * told


def test_two_outputs_cost_one_run_for_each_group(in_process):
    edit("study.toml", 'output = "q"', 'output = ["q", "v"]')
    edit("study.toml", "group =", BRIEF + "group =")
    data = {"test": TESTS, "strain": STRAIN, "cell": CELL, "q": Q, "v": STRAIN / 2}
    fit = calib.run("lab/study.toml", data=data).fits["default"]
    assert (list(fit["statistics"]["outputs"]), len(runs())) == (["q", "v"], 2 * fit["evaluations"])


def test_auto_searches_a_program_as_frugal_does(in_process):
    edit("study.toml", "group =", "fit = { budget = 12 }\ngroup =")
    auto, frugal = (calib.run("lab/study.toml", driver=each).fits["default"] for each in ("auto", "frugal"))
    assert (auto["parameters"], auto["evaluations"]) == (frugal["parameters"], frugal["evaluations"])


def test_failed_runs_are_kept_when_none_succeeds(command):
    Path("limit").write_text("-1")
    edit("study.toml", "group =", "fit = { budget = 5 }\ngroup =")
    finished = command("run lab/study.toml --out out")
    assert (finished.status, "no convergence" in finished.err, "run-1" in finished.err) == (1, True, True)
    assert sorted(each.name for each in Path("out").glob("*/*")) == ["run-1", "run-2", "run-3"]


def test_a_resumed_study_repeats_no_run(in_process, monkeypatch):
    from calib.programs import one_run

    edit("study.toml", "group =", "fit = { budget = 8 }\ngroup =")
    whole, total, real = calib.run("lab/study.toml").fits, len(runs()), one_run.run_command

    def until_ctrl_c(*arguments):
        if len(runs()) == total + 10:
            raise KeyboardInterrupt
        return real(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(one_run, "run_command", until_ctrl_c)
        with pytest.raises(KeyboardInterrupt):
            calib.run("lab/study.toml", out="out")
    assert calib.run("lab/study.toml", out="out", resume=True).fits == whole
    assert len(runs()) == 2 * total


@pytest.mark.parametrize(("file", "old"), [("deck.template", "{{a}}"), ("solver.py", "sys.argv[1]")])
def test_a_changed_file_refuses_a_resume(command, in_process, file, old):
    edit("study.toml", "group =", BRIEF + "group =")
    assert command("run lab/study.toml --out out").status == 0
    edit(file, old, f" {old}")
    refused = command("run lab/study.toml --out out --resume")
    assert (refused.status, "the model changed" in refused.err) == (2, True)


def test_check_runs_the_program_once_and_shows_both_ends(command):
    shown = command("check lab/study.toml")
    assert (shown.status, runs()) == (0, TESTS[:1])
    assert all(each in shown.out for each in ("20.0|1.0|50.0|$(A); B", "strain,cell", "2 rows from out.csv"))
    assert re.search(r"4 +130 +143.9", shown.out)
    Path("limit").write_text("0")
    failed = command("check lab/study.toml --json")
    assert (failed.status, "status 1" in failed.err) == (2, True)
    assert json.loads(failed.out)["variants"]["default"]["program"]["log"] == ["no convergence"]


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        (
            "deck.template",
            "{{cell}}",
            "{{cel}}",
            'deck.template, line 1: {{cel}} names neither.*Did you mean "cell"',
        ),
        ("deck.template", "{{cell}}", "{{strain}}", "row 3: strain changes here.*inputs.csv"),
        ("deck.template", "{{b}}", "1", '"b"'),
        ("study.toml", "['", "['no-such-solver', '", "is not found.*Install it"),
        ("study.toml", '"out.csv"', '"solver.py:parse"', "solver.py, line 3"),
        ("study.toml", '"strain"', '"time"', 'no column "time"'),
    ],
)
def test_a_faulty_study_is_refused_before_the_program_runs(command, file, old, new, words):
    edit(file, old, new)
    refused = command("run lab/study.toml")
    assert (refused.status, runs()) == (2, [])
    assert re.search(words, refused.err), refused.err


def test_from_python_the_program_reads_its_rows_and_a_function_reads_its_result():
    Path("line.template").write_text(
        "print(*({{a}} * float(x) for x in open('inputs.csv').read().split()[1:]))"
    )
    model = calib.Model.from_program(
        [sys.executable, "-I", "-S", "line.py"],
        write={"line.py": Path("line.template")},
        read=lambda folder: np.loadtxt(folder / "stdout.log"),
        output="y",
    )
    assert model.predict({"x": [1, 2]}, {"a": 3}).tolist() == [3, 6]
    # A gap in a reading leaves its row in the program's input.
    data = {"load": [1, 2, 3], "read": [2, np.nan, 6]}
    problem = calib.Problem(model, data, columns={"x": "load", "y": "read"}, parameters={"a": {"start": 1}})
    fit = calib.fit(problem, driver="least-squares")
    assert (fit.values["a"], fit.predict({"load": [1.5, 2.5]})) == (approx(2), approx([3, 5]))


@pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX is not installed")
def test_calculix_recovers_the_stiffness_and_poissons_ratio_of_one_element_with_two_jobs(monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "own-model.md").read_text(encoding="utf-8")
    for name, content in re.findall(r'^```\w* title="(.+?)"\n(.*?)^```', page, re.MULTILINE | re.DOTALL):
        Path(name).write_text(content)
    # Hooke's law for a 100 mm cube of 72 MPa and 0.35, read with 0.1 % of scatter.
    stress = np.linspace(50, 400, 8)
    axial, lateral = np.outer([1, 0.35], 100 * stress / 72_000) * np.random.default_rng(0).normal(
        1, 1e-3, (2, 8)
    )
    data = {"stress [kPa]": stress, "axial [mm]": axial, "lateral [mm]": lateral}
    # One element is solved too quickly to be sent to workers otherwise.
    monkeypatch.setattr("calib.running.calls.Caller._repays_workers", lambda _, sets: sets > 1)
    fit = calib.run("cube.toml", data=data, jobs=2).fits["default"]
    assert [each["value"] for each in fit["parameters"].values()] == approx([72_000, 0.35], rel=2e-3)
    assert {each["verdict"] for each in fit["parameters"].values()} == {"determined"}
