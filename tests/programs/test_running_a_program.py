"""One run of a program: its deck, its processes and its output. The programs are small Python scripts."""

import itertools
import os
import subprocess
import sys
import tempfile
import time
import tomllib
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
from pytest import approx

from calib import InputError
from calib.programs.interpolation import interpolate
from calib.programs.one_run import Case, run_program
from calib.programs.program import Program
from calib.programs.template import Template
from calib.running.context import running

PYTHON = [sys.executable, "-I", "-S"]
X = np.array([1.0, 2, 3])


@pytest.fixture(autouse=True)
def scratch(folder, monkeypatch):
    """Every test also shows that no temporary folder is left."""
    (folder / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder / "scratch"))
    yield
    assert list((folder / "scratch").glob("calib-*")) == []


def program(script, **keys):
    Path("solver.py").write_text(script)
    usual = {"command": [*PYTHON, "solver.py"], "copy": ["solver.py"], "read": "out.csv", "output": "y"}
    return Program.of(usual | keys, Path())


def run(script, units=None, **keys):
    return run_program(program(script, **keys), Case({"a": 2.0}, {"x": X}, 3, units or {}))


def writes(table):
    return f"open('out.csv', 'w').write({table!r})"


def is_gone(pid):
    deadline = time.monotonic() + 20
    while time.monotonic() < deadline:
        try:
            if psutil.Process(pid).status() == psutil.STATUS_ZOMBIE:
                return True
        except psutil.NoSuchProcess:
            return True
        time.sleep(0.01)
    return False


def test_a_template_changes_nothing_but_its_placeholders():
    content = b"\xef\xbb\xbf*E \xb0\r\n{{E}}, {{ nu:.3e }}|{{n:4d}}|{{n}}|{{name}} {x} ${y} {{1, 2}, {3}}\r\n"
    values = {"E": 1.2345678901234567e-05, "nu": 0.3, "n": 20, "name": "$(a); b"}
    filled = b"*E \xb0\r\n1.23456789012e-05, 3.000e-01|  20|20|$(a); b {x} ${y} {{1, 2}, {3}}\r\n"
    assert Template("deck", content).filled(values) == filled


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"\n{{a:%12.4E}}", "line 2: this placeholder cannot be read"),
        (b"{{}}", "cannot be read"),
        (b"{{a}}\n{{E} 0.3", "line 2: a placeholder is not closed"),
        ("{{a}}".encode("utf-16"), "UTF-8"),
        (b"{{a:d}}", 'a is 2.5, which cannot be written as "d"'),
    ],
)
def test_a_faulty_template_is_refused_at_its_line(content, words):
    with pytest.raises(InputError, match=words):
        Template("deck", content).filled({"a": 2.5})


def test_a_run_gets_its_deck_its_copies_and_its_inputs():
    Path("deck.template").write_text("{{a}}")
    Path("mesh/fine").mkdir(parents=True)
    Path("mesh/fine/offset").write_text("10")
    script = """
a, b = float(open("in/deck").read()), float(open("mesh/fine/offset").read())
print("y", *(a * float(x) + b for x in open("inputs.csv").read().split()[1:]), sep="\\n")
"""
    found = run(script, write={"in\\deck": "deck.template"}, copy=["solver.py", "mesh"], read="stdout.log")
    assert (found.failure, found.outputs["y"].tolist()) == (None, [12, 14, 16])


def test_a_result_is_converted_and_interpolated_to_the_measured_rows():
    table = {"file": "out.csv", "decimal": ","}
    found = run(writes("x [cm];y [MPa]\n0;0\n0,4;0,2\n"), {"x": "mm", "y": "kPa"}, along="x", read=table)
    assert found.outputs["y"] == approx([50, 100, 150])


@pytest.mark.parametrize("answer", [[5, 6, 7], {"y": np.array([5.0, 6, 7])}])
def test_a_parser_is_given_the_folder(answer):
    found = run("open('done', 'w')", read=lambda folder: answer if (folder / "done").exists() else None)
    assert found.outputs["y"].tolist() == [5, 6, 7]


@pytest.mark.parametrize(
    ("script", "keys", "words"),
    [
        (
            "print(' *ERROR in step 2'); print('bye'); raise SystemExit(7)",
            {},
            ["status 7", '"*ERROR in step 2"'],
        ),
        ("import time; time.sleep(100)", {"timeout": 0.05}, ["timeout of 0.05 s", "Raise timeout"]),
        ("open('other.csv', 'w')", {}, ["without writing out.csv", "other.csv", "Set read"]),
        ("", {"copy": []}, ['add copy = ["solver.py"]']),
        (writes("x,y\n0,0\n2.5,1\n"), {"along": "x"}, ["stops short", "0 to 2.5", "need 1 to 3", "where"]),
        (writes("x,y\n1,0\n2,1\n"), {}, ["2 rows for 3 measured rows", "along"]),
        (writes("x,Q\n1,0\n2,1\n3,1\n"), {}, ['no column "y"', "x and Q"]),
        (writes("x,y\n1,0\n2,nan\n3,1\n"), {}, ['no number in row 3 of "y"']),
        ("", {"read": lambda folder: (folder / "job.dat").read_text()}, ["FileNotFoundError", "job.dat"]),
        ("", {"read": lambda folder: None}, ["gave no table"]),
    ],
)
def test_a_failure_names_its_cause_and_its_remedy(script, keys, words):
    failure = run(script, **keys).failure
    assert [each for each in words if each not in failure] == []
    assert "scratch" not in failure


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"command": ["no-such-solver"]}, "is not found.*Install it"),
        ({"command": "solver deck.inp"}, "must be a list"),
        ({"command": [*PYTHON, ">", "out.csv"]}, "stdout.log"),
        ({"command": [*PYTHON, "--a={{a}}"]}, "in a template"),
        ({"command": ["solver.py"], "copy": []}, "interpreter"),
        ({"write": {"../deck": "solver.py"}}, "not in the folder of a run"),
        ({"write": {"deck": "absent"}}, "does not exist"),
        ({"read": "solver.py.csv", "write": {"solver.py.csv": "solver.py"}}, "before the program runs"),
        ({"read": {"file": "out.csv", "shet": "a"}}, 'Did you mean "sheet"'),
        ({"read": None}, "has no read"),
        ({"timeout": 0}, "above 0"),
        ({"timout": 1}, 'Did you mean "timeout"'),
    ],
)
def test_a_faulty_table_is_refused_before_anything_runs(keys, words):
    with pytest.raises(InputError, match=words):
        program("", **keys)


def with_children(folder, ending, apart=False):
    return f"""
import os, subprocess, sys, time
child = subprocess.Popen([*{PYTHON!r}, "-c", "import time; time.sleep(100)"], start_new_session={apart})
open({str(folder / "pids.new")!r}, "w").write(f"{{os.getpid()}} {{child.pid}}")
os.rename({str(folder / "pids.new")!r}, {str(folder / "pids")!r})
{ending}
"""


def all_gone():
    return [is_gone(int(pid)) for pid in Path("pids").read_text().split()] == [True, True]


@pytest.mark.parametrize("apart", [False, True])
def test_a_timeout_ends_the_whole_tree(folder, monkeypatch, apart):
    # The clock stands until the child has started, however busy the machine is.
    ticks = itertools.count(0, 40)
    clock = SimpleNamespace(monotonic=lambda: next(ticks) if Path("pids").exists() else 0)
    monkeypatch.setattr("calib.programs.processes.time", clock)
    assert "timeout of 30 s" in run(with_children(folder, "time.sleep(100)", apart), timeout=30).failure
    assert all_gone()


def test_a_crash_leaves_no_child(folder):
    assert run(with_children(folder, "os.kill(os.getpid(), 9)")).failure
    assert all_gone()


def test_a_program_does_not_outlive_a_run_that_is_killed(folder):
    command = [*PYTHON, "-c", with_children(folder, "time.sleep(100)")]
    code = f"import pathlib, calib.programs.processes as p; p.run_command({command!r}, pathlib.Path(), None)"
    with subprocess.Popen([sys.executable, "-c", code]) as caller:
        while not Path("pids").exists():
            assert caller.poll() is None
            time.sleep(0.01)
        caller.kill()
    assert all_gone()


@pytest.mark.skipif(os.name != "posix", reason="it needs a script that runs by itself")
@pytest.mark.parametrize("copy", [[], ["solve"]])
def test_a_program_beside_the_study_is_found_and_hashed(copy):
    Path("solve").write_text("#!/bin/sh\nprintf 'y\\n4\\n5\\n6\\n' > out.csv")
    Path("solve").chmod(0o755)
    assert run("", command=["./solve"], copy=copy).outputs["y"].tolist() == [4, 5, 6]
    assert list(program("", command=["solve"], copy=copy).digests()) == ["solve"]


def test_the_first_few_failures_are_kept_with_their_values_and_logs(folder):
    (folder / "failed").mkdir()
    with running(failures=folder / "failed"):
        for number in range(4):
            run(f"raise SystemExit('attempt {number}')")
    logs = sorted(log.read_text().strip() for log in Path("failed").glob("*/stderr.log"))
    assert logs == ["attempt 0", "attempt 1", "attempt 2"]
    assert tomllib.loads(Path("failed/run-1/failure.toml").read_text())["values"] == {"a": 2}


def at(measured, computed, values):
    return interpolate("x", np.array(computed, float), {"y": np.array(values, float)}, np.array(measured))[
        "y"
    ]


def test_a_loop_is_interpolated_branch_by_branch():
    # Loading along y = x, unloading along y = 2x - 10, reloading along y = x - 4. One reading jitters back.
    measured = [1, 5, 4.9, 8, 10, 8, 6.5, 6, 7, 12]
    assert at(measured, [0, 10, 6, 12], [0, 10, 2, 8]) == approx([1, 5, 4.9, 8, 10, 6, 3, 2, 3, 8])


def test_readings_in_any_order_are_found_on_a_path_that_only_falls():
    assert at([-1, -3, -2, -4.0001], [0, -2, -2, -4], [0, 2, 2, 8]) == approx([1, 5, 2, 8])


@pytest.mark.parametrize(
    ("measured", "computed", "words"),
    [
        ([0, 10, 6, 12, 3], [0, 10, 6, 12], "path in x differs"),
        ([10, 6, 12], [0, 10, 6, 12], "opposite directions"),
        ([0, 10, 5], [0, 10, 6, 12], "stops short"),
        ([0, 5, 5], [0, 5, 5, 6], "stays at 5"),
    ],
)
def test_a_path_that_cannot_be_matched_is_refused(measured, computed, words):
    with pytest.raises(InputError, match=words):
        at(measured, computed, [0, 1, 2, 3])
