"""Files that released versions wrote must keep opening. Never remake them: add new ones beside them."""

import json
import shutil
from pathlib import Path

import pytest
from pytest import approx

import calib
from support import DATA

FORMATS = DATA / "formats"


def numbers(content):
    """Every float in a file, wherever it stands. A predictor is judged by what it predicts."""
    if isinstance(content, dict):
        content = {key: value for key, value in content.items() if key != "predictor"}
    if isinstance(content, dict | list):
        return set().union(*map(numbers, content.values() if isinstance(content, dict) else content))
    return {content} if isinstance(content, float) else set()


@pytest.fixture
def version_1(folder):
    shutil.copytree(FORMATS / "version-1", folder, dirs_exist_ok=True)


def test_a_result_of_version_1_opens_whole(version_1, command):
    result = calib.load("result.json")
    result.save("again.json")
    assert calib.load("again.json").to_dict() == result.to_dict()
    assert numbers(json.loads(Path("result.json").read_text())) <= numbers(result.to_dict())
    assert result.ranking == ["product", "line"]
    assert result.bands({"x": [6]}, variant="line").predicted == approx([11.99])
    assert result.bands({"x": [2]}, variant="product").determined.all()
    assert "0.05972" in command("show result.json").out
    assert command("report result.json").status == 0


def test_a_study_of_version_1_gives_the_result_that_it_gave(version_1):
    then, now = calib.load("result.json").fits["line"], calib.run("study.toml").fits["line"]
    for name, each in then["parameters"].items():
        assert now["parameters"][name]["interval"] == approx(each["interval"], rel=1e-5)
    assert now["validation"]["rmse"] == approx(then["validation"]["rmse"])


def test_a_checkpoint_of_version_1_resumes_without_repeating_its_tasks(version_1, monkeypatch):
    Path("checkpoint").rename(".calib-checkpoint")
    monkeypatch.setattr("calib.fitting.runner.solve", None)
    resumed = calib.run("study.toml", out=".", resume=True).fits["line"]
    assert resumed["parameters"]["a"]["stderr"] == approx(0.059722, abs=1e-6)
    assert resumed["validation"]["complete"]


@pytest.fixture
def version_2(folder):
    shutil.copytree(FORMATS / "version-2", folder, dirs_exist_ok=True)


@pytest.mark.parametrize("name", ["study", "outputs", "each"])
def test_a_result_of_version_2_opens_whole(version_2, command, name):
    calib.load(f"{name}.json").save("again.json")
    content = json.loads(Path(f"{name}.json").read_text())
    again = calib.load("again.json").to_dict()
    assert (content["version"], again["version"]) == (2, 3)
    assert numbers(content) <= numbers(again)
    assert command(f"show {name}.json").status == 0


def test_a_result_of_version_2_predicts_as_it_did(version_2):
    result, rows = calib.load("study.json"), {"x": [2, 2], "g": ["C", "new"]}
    assert result.bands(rows, variant="random").predicted == approx(
        [2 * 2.627 + 0.976, 2 * 2.075 + 0.976], abs=2e-3
    )
    assert result.bands(rows, variant="priors").predicted == approx(2 * 2.07 + 0.999, abs=2e-3)
    assert calib.load("outputs.json").bands(rows)["z"].predicted == approx(2 * 3.0228, abs=1e-4)


def test_a_study_of_version_2_gives_the_result_that_it_gave(version_2):
    then, now = calib.load("study.json").fits, calib.run("study.toml").fits
    for variant in ("groups", "noise", "random", "priors"):
        for name, each in then[variant]["parameters"].items():
            assert now[variant]["parameters"][name]["interval"] == approx(each["interval"], rel=1e-3)


def test_a_checkpoint_of_version_2_resumes_without_repeating_its_tasks(version_2, monkeypatch):
    Path("checkpoint").rename(".calib-checkpoint")
    monkeypatch.setattr("calib.fitting.runner.solve", None)
    resumed = calib.run("outputs.toml", out=".", resume=True).fits["default"]
    assert resumed["validation"]["score"] == approx(1.198, abs=1e-3)


@pytest.fixture
def version_3(folder):
    shutil.copytree(FORMATS / "version-3", folder, dirs_exist_ok=True)


@pytest.mark.parametrize("name", ["study", "each"])
def test_a_result_of_version_3_opens_whole(version_3, command, name):
    content = json.loads(Path(f"{name}.json").read_text())
    assert numbers(content) <= numbers(calib.load(f"{name}.json").to_dict())
    assert command(f"show {name}.json").status == 0


def test_a_result_of_version_3_predicts_as_it_did(version_3):
    result = calib.load("study.json")
    rows = {"x": [2, 2], "hole": ["H2", "H9"], "sample": ["U1", "U1"]}
    tested, new = result.bands(rows, variant="correlated").prediction
    assert [*tested, *new] == approx([5.1953, 5.8765, 3.3342, 6.4111], abs=1e-4)
    assert result.bands(rows, variant="noisy").prediction[0] == approx([2.7049, 7.0354], abs=1e-4)
    assert calib.load("each.json").bands({"x": [2], "hole": ["H2"]}).prediction[0] == approx(
        [2.5884, 7.5749], abs=1e-4
    )


def test_a_checkpoint_of_version_3_resumes_without_repeating_its_tasks(version_3, monkeypatch):
    Path("checkpoint").rename(".calib-checkpoint")
    monkeypatch.setattr("calib.fitting.runner.solve", None)
    assert calib.run("study.toml", out=".", resume=True).ranking == calib.load("study.json").ranking
