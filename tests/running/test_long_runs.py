"""Interruptions, checkpoints, dying workers, full disks and clusters."""

import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import chdir
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
from pytest import approx

import calib
from calib import Parameter
from calib.running.calls import Caller
from calib.running.context import running
from support import LINE, LINE_CSV, function, noisy_line

posix_only = pytest.mark.skipif(os.name != "posix", reason="it sends POSIX signals")

# A model that notes each call, and misbehaves when told to by a file.
SLOW_MODEL = """
import os, pathlib, time
HERE = pathlib.Path(__file__).parent

def slow(x, a, b):
    with open(HERE / "calls", "a") as file:
        file.write(".")
    if len(x) > 5 and x.min() > 0 and (HERE / "crash").exists():
        if (HERE / "crash").read_text() == "once":
            (HERE / "crash").unlink()
        os._exit(1)
    time.sleep(0.004)
    return a * x + b
"""
SLOW_STUDY = """
data = "data.csv"
model = "slow.py:slow"
group = "g"
parameters = { a = { min = 0, max = 5 }, b = { min = -5, max = 5 } }
fit = { driver = "pso", options = { particles = 10, iterations = 8 } }
validate = { folds = "groups" }
"""


@pytest.fixture(autouse=True)
def no_report(monkeypatch):
    """Figures take most of such a run's time, and are tested elsewhere."""
    monkeypatch.setattr("calib.report.html.report_html", lambda content, **_: content["status"])


@pytest.fixture
def slow_study(folder):
    write_slow_study()


@pytest.fixture(scope="module")
def uninterrupted(tmp_path_factory):
    """The slow study's fits, and the calls that they take."""
    with chdir(tmp_path_factory.mktemp("whole")):
        write_slow_study()
        return calib.run("study.toml", jobs=1).fits, calls()


def write_slow_study():
    data = noisy_line(rows=20, groups=4)
    Path("data.csv").write_text(
        "x,y,g\n" + "".join(f"{x},{y},{g}\n" for x, y, g in zip(*data.values(), strict=True))
    )
    Path("slow.py").write_text(SLOW_MODEL)
    Path("study.toml").write_text(SLOW_STUDY)
    Path("calls").touch()


def calls():
    return Path("calls").stat().st_size


def start(line):
    return subprocess.Popen(
        [sys.executable, "-m", "calib", *line.split()],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.005)


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Interrupting:
    """A line that counts its calls, and on which Ctrl-C is pressed after some of them."""

    def __init__(self, after=None):
        self.calls, self.after = 0, after

    def __call__(self, x, a, b):
        if self.calls == self.after:
            self.after = None
            raise KeyboardInterrupt
        self.calls += 1
        return a * x + b


def swarm_study(model, **keys):
    return {
        "data": LINE,
        "model": calib.Model.from_function(model),
        "fit": {"driver": "pso", "budget": 24},
        **keys,
    }


def test_a_resumed_fit_repeats_no_evaluation(folder):
    whole = calib.run(swarm_study(Interrupting())).fits
    model = Interrupting(after=5)
    with pytest.raises(KeyboardInterrupt):
        calib.run(swarm_study(model), out="out")
    saved = calib.load("out").fits["default"]
    assert (saved["status"], saved["evaluations"]) == ("interrupted", 5)
    assert calib.run(swarm_study(model), out="out", resume=True).fits == whole
    assert model.calls - 5 == 19
    assert sorted(file.name for file in Path("out").iterdir()) == [
        "predictions.csv",
        "report.html",
        "result.json",
    ]
    assert (calib.run(swarm_study(model), out="out", resume=True).fits, model.calls) == (whole, 24)


def test_finished_variants_folds_and_resamples_are_not_computed_again(folder):
    keys = {
        "variants": {"free": {}, "half": {"parameters": {"b": 0}}},
        "validate": {"folds": 3},
        "uncertainty": {"bootstrap": 60},
    }
    keys["fit"] = {"driver": "least-squares"}
    whole = calib.run(swarm_study(counter := Interrupting(), **keys), jobs=1).fits
    for after in (30, 120, counter.calls - 40):
        model = Interrupting(after)
        shutil.rmtree("out", ignore_errors=True)
        with pytest.raises(KeyboardInterrupt):
            calib.run(swarm_study(model, **keys), out="out", jobs=1)
        assert "interrupted" in {each["status"] for each in calib.load("out").fits.values()}
        assert calib.run(swarm_study(model, **keys), out="out", resume=True, jobs=1).fits == whole
        assert model.calls <= counter.calls + 20


def test_a_checkpoint_never_mistakes_one_table_for_another_of_its_length(folder, monkeypatch):
    # Every evaluation is now slow enough to be recorded at once.
    monkeypatch.setattr("calib.running.calls._SLOW_SECONDS", 0)
    monkeypatch.setattr("calib.running.calls._PIECE_SECONDS", 0)
    keys = {"data": noisy_line(rows=12, groups=2), "model": "y = a*x + b", "group": "g", "validate": {}}
    keys |= {"fit": {"driver": "least-squares"}, "uncertainty": {"bootstrap": 20, "profile": True}}
    expected = calib.run(keys, jobs=1).fits
    assert calib.run(keys, out="out", jobs=1).fits == expected
    with monkeypatch.context() as patch:
        patch.setattr("calib.study.checkpoint.Checkpoint.discard", lambda _: None)
        calib.run(keys, out="kept", jobs=1)
    for file in Path("kept").glob("*/*-tasks.jsonl"):
        file.unlink()
    assert calib.run(keys, out="kept", resume=True, jobs=1).fits == expected


def test_a_slip_loses_neither_a_finished_result_nor_a_checkpoint(folder):
    finished = calib.run(swarm_study(Interrupting()), out="out").fits
    for after in (10, 1):
        with pytest.raises(KeyboardInterrupt):
            calib.run(swarm_study(Interrupting(after)), out="out")
    assert calib.load("out").fits == finished
    calib.run(swarm_study(model := Interrupting()), out="out", resume=True)
    assert model.calls == 14


def test_a_model_cannot_swallow_ctrl_c(slow_study, command):
    swallowing = "try:\n        __import__('signal').raise_signal(2)\n    except:\n        pass"
    Path("slow.py").write_text(SLOW_MODEL.replace("time.sleep(0.004)", swallowing))
    assert (command("run study.toml").status, calls()) == (130, 1)


def test_ctrl_c_in_python_carries_the_best_fit_so_far():
    with pytest.raises(KeyboardInterrupt) as stop:
        calib.fit(
            function(Interrupting(after=30), LINE, a=Parameter(1, 0, 5), b=Parameter(0, -1, 1)), driver="pso"
        )
    assert (stop.value.partial.status, stop.value.partial.statistics["rss"] < 10) == ("interrupted", True)
    assert "interrupted" in str(stop.value.partial)


@posix_only
@pytest.mark.parametrize(("how", "jobs"), [("SIGINT", 1), ("SIGTERM", 2), ("SIGKILL", 1), ("SIGKILL", 2)])
def test_a_stopped_run_leaves_no_workers_and_resumes_to_the_same_answer(slow_study, uninterrupted, how, jobs):
    whole, total = uninterrupted
    process = start(f"run study.toml --out out --jobs {jobs}")
    wait_until(lambda: calls() > 0.7 * total)
    workers = psutil.Process(process.pid).children(recursive=True)
    assert bool(workers) == (jobs > 1)
    process.send_signal(getattr(signal, how))
    process.wait(60)
    wait_until(lambda: all(map(is_gone, workers)))
    error = process.communicate()[1]
    if how != "SIGKILL":
        assert (process.returncode, "Traceback" in error, "--resume" in error) == (130, False, True)
        assert calib.load("out").fits["default"]["status"] == "interrupted"
    for file in Path("out/.calib-checkpoint").glob("*.jsonl"):
        assert all(json.loads(line) for line in file.read_text().split("\n")[1:-1])
        with file.open("a") as torn:
            torn.write('\n["half a line", [0.')
    before = calls()
    assert calib.run("study.toml", out="out", resume=True, jobs=1).fits == whole
    assert calls() - before < 0.55 * total


@pytest.mark.parametrize(
    ("file", "old", "new", "part"),
    [
        ("study.toml", "max = 5", "max = 6", "study"),
        ("slow.py", "a * x", "x * a", "model"),
        ("data.csv", "0.0,", "0.1,", "data"),
    ],
)
@pytest.mark.parametrize("finished", [False, True])
def test_resuming_refuses_changed_work(slow_study, command, file, old, new, part, finished):
    Path("study.toml").write_text(
        SLOW_STUDY.replace("validate =", "# ").replace("iterations = 8", "iterations = 1")
    )
    if not finished:
        Path("slow.py").write_text(SLOW_MODEL.replace("time.sleep(0.004)", "raise KeyboardInterrupt"))
    assert command("run study.toml --out out").status == (0 if finished else 130)
    Path(file).write_text(Path(file).read_text().replace(old, new))
    refused = command("run study.toml --out out --resume")
    assert (refused.status, f"the {part} changed" in refused.err) == (2, True)


def test_a_worker_that_dies_costs_only_its_own_fold(slow_study):
    Path("crash").write_text("always")
    folds = calib.run("study.toml", driver="least-squares", jobs=2).fits["default"]["validation"]["folds"]
    assert [fold["status"] for fold in folds] == ["failed", "converged", "converged", "converged"]
    assert "worker died" in folds[0]["error"]


def test_a_slow_models_swarm_is_spread_and_survives_a_crash(folder):
    def slow(x, a):
        time.sleep(0.02)
        (folder / str(os.getpid())).touch()
        if a > 4.5 and os.getpid() != parent:
            os._exit(1)
        return a * x

    parent, problem = os.getpid(), function(slow, LINE, a=Parameter(1, 0, 5))
    fit = calib.fit(problem, driver="pso", options={"particles": 10, "iterations": 1}, jobs=2)
    assert fit.values["a"] == approx(2.003636)
    assert len(list(folder.iterdir())) > 1
    assert "worker died" in fit.warnings[0].message


def test_by_default_quick_work_starts_no_workers(monkeypatch):
    monkeypatch.setattr("joblib.Parallel", None)
    assert calib.run("clogging").ranking[0] == "power"


@pytest.mark.parametrize(("for_a_call", "for_a_set", "shared"), [(1, 0, False), (0, 1, True)])
def test_a_batch_goes_to_workers_only_if_its_cost_grows_with_its_sets(
    monkeypatch, for_a_call, for_a_set, shared
):
    clock, sent = [0.0], []

    def call(x):
        clock[0] += for_a_call + for_a_set * len(x)
        return 2 * x, None

    def spread(calls, jobs):
        sent.extend(calls)
        return enumerate(each() for each in calls)

    monkeypatch.setattr("calib.running.calls.time", SimpleNamespace(perf_counter=lambda: clock[0]))
    monkeypatch.setattr("calib.running.workers.spread", spread)
    with running(jobs=2):
        caller = Caller("model", call, (1,), batched=True)
    for sets in (1, 8, 1, 8):
        x = np.arange(sets)[:, None]
        assert (caller(x)[0] == 2 * x).all()
    assert bool(sent) == shared


def test_a_model_that_cannot_be_sent_says_so(folder):
    with Path("log").open("w") as log:
        problem = function(lambda x, a: a * x + 0 * log.write(""), LINE, a=Parameter(1))
        with pytest.raises(calib.InputError, match="jobs = 1"):
            calib.cross_validate(problem, jobs=2)


@pytest.mark.parametrize("failing_write", [2, 3, 4])
def test_a_full_disk_leaves_the_earlier_result_whole_and_the_work_resumable(
    command, monkeypatch, failing_write
):
    Path("line.csv").write_text(LINE_CSV)
    command('fit line.csv --model "y = a*x" --out out')
    before, writes = {file: file.read_bytes() for file in Path("out").iterdir()}, []

    def fill_up(descriptor):
        writes.append(descriptor)
        if len(writes) == failing_write:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fill_up)
    finished = command('fit line.csv --model "y = a*x + b" --out out')
    assert (finished.status, "No space left" in finished.err) == (2, True)
    assert {file: file.read_bytes() for file in Path("out").iterdir() if file.is_file()} == before
    assert command('fit line.csv --model "y = a*x + b" --out out --resume').status == 0


def test_an_unwritable_folder_is_refused_before_the_work(slow_study, command):
    assert command("run study.toml --out data.csv/results").status == 2
    assert calls() == 0


@pytest.fixture(scope="module")
def scheduler():
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "allowed_failures": 1},
    ) as cluster:
        yield cluster.scheduler_address


def on_cluster(scheduler):
    return f"run study.toml --driver least-squares --scheduler {scheduler} --json"


def test_a_program_and_its_files_travel_to_a_cluster(scheduler, command):
    Path("data.csv").write_text("x,y,g\n1,2.1,A\n2,3.9,A\n1,1.8,B\n2,4.2,B\n")
    Path("solver.template").write_text("print('x,y\\n0,0\\n2,', 2 * {{a}})")
    Path("study.toml").write_text(f"""
        data = "data.csv"
        group = "g"
        parameters = {{ a = {{ start = 1 }} }}
        validate = {{ folds = "groups" }}
        [model]
        command = ['{sys.executable}', "-I", "-S", "solver.py"]
        write = {{ "solver.py" = "solver.template" }}
        read = "stdout.log"
        output = "y"
        along = "x"
    """)
    folds = command(on_cluster(scheduler)).json["fits"]["default"]["validation"]["folds"]
    assert [fold["values"]["a"] for fold in folds] == approx([2.04, 1.98])


def test_a_cluster_gives_the_same_result_though_a_worker_is_killed(slow_study, scheduler, command):
    expected = calib.run("study.toml", driver="least-squares", jobs=1).fits
    Path("crash").write_text("once")
    assert command(on_cluster(scheduler)).json["fits"] == expected
    assert not Path("crash").exists()


def test_a_task_that_kills_every_worker_of_a_cluster_costs_only_itself(slow_study, scheduler):
    Path("crash").write_text("always")
    # In a process of its own, since the fault to fear is an endless wait.
    with start(on_cluster(scheduler)) as process:
        try:
            out, error = process.communicate(timeout=180)
        finally:
            process.kill()
    assert process.returncode == 0, error
    folds = json.loads(out)["fits"]["default"]["validation"]["folds"]
    assert [fold["status"] for fold in folds] == ["failed", "converged", "converged", "converged"]
