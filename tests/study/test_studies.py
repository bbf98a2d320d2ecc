import json
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import calib
from calib import experiments
from calib.report.figure_list import list_figures
from support import EXACT, LINE, LINE_CSV, X, codes, formula, function, noisy_line

LINE_STUDY = 'data = "line.csv"\nmodel = "y = a*x + b"\n'


@pytest.fixture
def study(folder):
    """Write a study in a folder of its own, beside line.csv, and return its path."""
    home = folder / "study"
    home.mkdir()
    (home / "line.csv").write_text(LINE_CSV)

    def write(text, **files):
        for name, content in {
            "study.toml": text,
            **{f"{key}.py": code for key, code in files.items()},
        }.items():
            (home / name).write_text(content, encoding="utf-8")
        return home / "study.toml"

    return write


def values(result, name="default"):
    return {key: each["value"] for key, each in result.fits[name]["parameters"].items()}


def test_the_result_file(study, folder):
    result = calib.run(study(LINE_STUDY + "[validate]\nfolds = 5"))
    assert [file.name for file in folder.iterdir()] == ["study"]
    result.save("result.json")
    content = json.loads(Path("result.json").read_text(), parse_constant=pytest.fail)
    assert (content["format"], content["version"], content["ranking"]) == ("calib-result", 3, ["default"])
    entry = content["fits"]["default"]
    assert entry["parameters"]["a"]["interval"] == approx([1.799939, 2.180061])
    assert {"value", "stderr", "interval", "unit", "verdict"} <= entry["parameters"]["a"].keys()
    assert {"n", "rank", "dof", "rss", "rmse", "mae", "r2", "aicc"} <= entry["statistics"].keys()
    assert {"name", "n", "rmse", "values"} <= entry["validation"]["folds"][0].keys()
    assert (content["seed"], len(content["data"]["sha256"]), content["versions"]["numpy"]) == (
        0,
        64,
        np.__version__,
    )
    assert content["study"]["model"] == "y = a*x + b"


def test_variants_are_laid_over_the_study():
    data = {**noisy_line(), "x2": 2 * noisy_line()["x"]}
    variants = {
        "free": {"parameters": {"b": {}}},
        "narrow": {"parameters": {"a": {"max": 1.5}}},
        "doubled": {"columns": {"x": "x2"}},
        "other": {"model": "y = a*x", "fit": {"driver": "least-squares"}},
    }
    keys = {"data": data, "model": "y = a*x + b", "parameters": {"a": {"min": 0, "max": 1.8}, "b": 1}}
    result = calib.run(keys | {"variants": variants})
    assert values(result, "narrow") == {"a": 1.5, "b": 1}
    assert values(result, "free")["a"] == 1.8
    assert values(result, "doubled")["a"] == approx(1, abs=0.02)
    assert (values(result, "other")["a"] > 2, result.fits["other"]["driver"]) == (True, "least-squares")


def test_a_variant_with_another_model_takes_the_studys_residual_scale():
    variants = {
        "law": {},
        "power": {"model": "permeability = c * porosity**m", "parameters": {"c": {"scale": "log"}}},
    }
    result = calib.run(
        {"data": "grout-permeability-synthetic", "model": "kozeny-carman", "variants": variants}
    )
    assert [entry["residual"] for entry in result.fits.values()] == ["log", "log"]


def test_a_variant_that_the_data_do_not_suit_fails_alone():
    data = {
        "porosity": [0.25, 0.3, 0.4],
        "grain_size": [0.1, 0.2, 0.3],
        "permeability": [1e-12, 9e-12, 7e-11],
    }
    result = calib.run("tortuosity", data=data, group="none")
    assert sorted(result.ranking) == ["constant-180", "constant-300", "constant-tuned"]
    assert sorted(result.to_dict()["failures"]) == ["variable-180", "variable-300", "variable-tuned"]


CLASS_MODEL = """
import calib
from neighbour import slope

class Mine(calib.Model):
    columns = {"x": calib.Column(), "y": calib.Column()}
    output = "y"
    parameters = {"a": calib.Parameter(1)}

    def evaluate(self, inputs, values):
        return slope(values["a"]) * inputs["x"]

made = calib.Model.from_function(lambda x, a: slope(a) * x, parameters={"a": calib.Parameter(1)})

def plain(x, a):
    return slope(a) * x
"""


@pytest.mark.parametrize("name", ["Mine", "made", "plain"])
def test_a_model_file_with_a_neighbour_runs_in_workers_and_is_read_afresh(study, name):
    text = f'data = "line.csv"\nmodel = "mine.py:{name}"\n[validate]\nfolds = 2'
    for factor in (2, 4):
        path = study(text, mine=CLASS_MODEL, neighbour=f"def slope(a):\n    return {factor} * a\n")
        result = calib.run(path, jobs=2)
        assert values(result)["a"] == approx(2.003636 / factor)
        assert result.fits["default"]["validation"]["folds"][0]["values"]["a"] == approx(2 / factor, rel=0.02)
    assert not list(path.parent.glob("__pycache__"))


def test_a_plain_function_predicts_the_mapped_column_that_it_does_not_read(study):
    path = study(
        'data = "line.csv"\nmodel = "m.py:f"\n[columns]\nload = "x"\nsettlement = "y"',
        m="def f(load, a):\n    return a*load",
    )
    assert calib.run(path).fits["default"]["model"]["output"] == "settlement"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_saved_by_notepad(study, encoding):
    path = study("")
    path.write_bytes(
        ('title = "Größe"\n' + LINE_STUDY.replace('"line.csv"', "'.\\line.csv'"))
        .replace("\n", "\r\n")
        .encode(encoding)
    )
    assert calib.run(path).to_dict()["title"] == "Größe"


def test_rows_are_joined_selected_and_computed(study):
    path = study(
        LINE_STUDY
        + 'join = { data = "more.csv", on = "x" }\nwhere = "depth < 10"\n[columns]\nx = { formula = "x * k" }'
    )
    path.with_name("more.csv").write_text("x;depth;k\n1;1,5;2\n2;2,5;2\n3;30;2\n4;4,5;2\n")
    result = calib.run(path)
    assert values(result)["a"] == approx(np.polyfit([2, 4, 8], [2.1, 3.9, 7.8], 1)[0])
    assert result.fits["default"]["statistics"]["n"] == 3


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('model = "y = a*x"', "names no data"),
        ('data = "line.csv"', "names no model"),
        (LINE_STUDY + 'grup = "x"', 'Did you mean "group"'),
        (LINE_STUDY + 'group = "site"', 'no column "site"'),
        (LINE_STUDY + "[fit]\nsede = 1", r'\[fit\].*Did you mean "seed"'),
        (LINE_STUDY + '[fit]\ngroup = "x"', "Move it to the top"),
        (LINE_STUDY + "[fit]\nseed = 1.5", "whole number"),
        (LINE_STUDY + "[variants.v]\nparamters.a = 1", r'variants.v.*Did you mean "parameters"'),
        (LINE_STUDY + "[variants.v]\nparameters.c = 1\n[variants.w]", 'variant "v".*unknown parameter "c"'),
        (LINE_STUDY + '[variants.v]\nwhere = "x > 1"', "share rows"),
        (LINE_STUDY + '[columns]\nz = "x"', 'unknown model column "z"'),
        (LINE_STUDY + "[sensitivity]", "Give a min and a max"),
        (LINE_STUDY + '[uncertainty]\nbootstrap = 9\nmethod = "groups"', "two groups"),
        (LINE_STUDY + '[suggest]\ncandidates = "none.csv"', "none.csv"),
        (LINE_STUDY + '[plot]\nx = "z"', 'plot.*no column "z"'),
        (LINE_STUDY + "[sweep.grid]\nz = [1]", 'unknown input "z"'),
        (LINE_STUDY + "sigma = 0,5", "line 3(?s:.*)decimals with a point"),
        ('data = "C:\\Users\\lab.csv"', "single quotes"),
        ("data = “line.csv”", "curly quotes"),
        ('data = "lines.csv"\nmodel = "y = a*x"', "lines.csv"),
        ('data = "grout-column"\nmodel = "y = a*x"', 'Did you mean "grout-columns"'),
        ('data = "line.csv"\nmodel = "kozeny-karman"', 'Did you mean "kozeny-carman"'),
        ('data = "line.csv"\nmodel = "a*x"', "name of the predicted column"),
        ('data = "line.csv"\nmodel = "y = __import__(\'os\').getcwd()"', "is not arithmetic"),
        ('data = "line.csv"\nmodel = "absent.py:f"', "absent.py"),
        ('data = "line.csv"\nmodel = "good.py"', '"good.py:f"'),
        ('data = "line.csv"\nmodel = "good.py:g"', 'unknown model "g"'),
        ('data = "line.csv"\nmodel = "syntax.py:f"', "syntax.py, line 2.*SyntaxError"),
        ('data = "line.csv"\nmodel = "raises.py:f"', "raises.py, line 2.*ModuleNotFoundError"),
    ],
)
def test_bad_studies_exit_with_one_message(study, command, text, words):
    study(
        text,
        good="def f(x, a):\n    return a*x",
        syntax="\ndef f(x a): pass",
        raises="\nimport no_such_module",
    )
    with pytest.raises(calib.InputError, match=words):
        calib.run("study/study.toml")
    finished = command("run study/study.toml --out results")
    assert (finished.status, finished.out, finished.err.count("Error: ") >= 1) == (2, "", True)
    assert "Traceback" not in finished.err
    assert not Path("results").exists()


def test_every_analysis_is_in_the_result_and_its_views(study):
    sections = "[uncertainty]\n[sensitivity]\nsamples = 64\n[sweep.grid]\nx = [1, 2]\n"
    sections += '[suggest]\ncandidates = "line.csv"'
    result = calib.run(
        study(LINE_STUDY + "[parameters]\na = {min = 0, max = 4}\nb = {min = -1, max = 1}\n" + sections)
    )
    entry = result.fits["default"]
    assert entry["profile"]["parameters"]["a"]["interval"] == approx(
        entry["parameters"]["a"]["interval"], rel=1e-5
    )
    assert (len(entry["bootstrap"]["samples"]["a"]), entry["sensitivity"]["samples"]) == (1000, 64)
    assert entry["suggestions"][0]["rows"] in ([0], [4])
    assert result.to_dict()["sweep"]["table"]["predicted"] == approx([2.04, 4.03])
    assert all(
        words in str(result) for words in ("bootstrap", "profile", "Sobol", "Tests to run", "is least")
    )


@pytest.mark.parametrize(
    "problem",
    [
        formula("y = a*x", {"x": X, "y": 3e-12 * X}, a=calib.Parameter(1e-11, 1e-14, 1e-9)),
        function(lambda x, a, c: a * x, LINE, a=calib.Parameter(1), c=calib.Parameter(1)),
        formula("y = 0.6*x", EXACT),
    ],
)
def test_a_result_is_saved_and_loaded_unchanged(folder, problem):
    fit = calib.fit(problem)
    fit.save("first.json")
    loaded = calib.load("first.json")
    loaded.save("second.json")
    assert Path("first.json").read_bytes() == Path("second.json").read_bytes()
    assert values(loaded) == fit.values
    assert loaded.bands({"x": [2]}, model=problem.model).to_dict() == fit.bands({"x": [2]}).to_dict()


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("x,y", "not a result file"),
        ("[1]", "not a soilcalib result"),
        ('{"format": "calib-result", "version": 99}', "Upgrade"),
        ('{"format": "calib-result", "version": 1}', "damaged"),
        ('{"format": "calib-result", "version": 1, "fits": {"a": {}}, "ranking": ["a"]}', "damaged"),
    ],
)
def test_what_is_not_a_result_is_refused(command, content, words):
    Path("result.json").write_text(content)
    for line in ("show result.json", "report result.json", "predict gravel-specimens --result result.json"):
        finished = command(line)
        assert (finished.status, words in finished.err) == (2, True)


def test_the_damping_refit():
    result = calib.run("damping-refit")
    refit, published = result.fits["refit"], result.fits["published"]
    assert (refit["statistics"]["n"], refit["statistics"]["rank"], refit["validation"]["n"]) == (28, 7, 14)
    assert refit["statistics"]["rss"] < published["statistics"]["rss"]
    assert values(result, "published") == {
        name: each.start for name, each in calib.models.get("biot-damping").parameters.items()
    }
    assert result.ranking[-2:] == ["menq", "darendeli"]
    assert set(refit["series"]["damping"]["held_out"]["group"]) == {"A-2", "B-1"}
    assert "SYNTHETIC" in str(result)
    summary, priors = str(result), result.fits["priors"]
    assert len(summary.splitlines()) <= 40
    assert (priors["posterior"]["mixed"], len(priors["posterior"]["parameters"])) == (True, 9)
    assert result.ranking[0] != "priors"
    assert summary.index("priors: biot-damping") < summary.index("  alpha0 ")
    assert "flatter the result" in " ".join(summary.split())
    names = [each.name for each in list_figures(result.to_dict())]
    assert names[0] == "fit-priors"
    assert set(names) >= {
        *(f"{kind}-{name}" for kind in ("fit", "agreement", "residuals") for name in ("refit", "published")),
        *("comparison", "convergence", "suggest-refit"),
    }


def test_the_tortuosity_study_recovers_what_its_synthetic_data_were_made_with():
    result = calib.run("tortuosity")
    assert set(result.ranking[:2]) == {"variable-300", "variable-tuned"}
    low, high = result.fits["variable-tuned"]["derived"]["factor"]["interval"]
    assert low < 300 < high
    assert result.fits["variable-180"]["derived"]["factor"]["value"] == approx(180)


def test_the_clogging_study():
    result = calib.run("clogging")
    assert result.ranking == ["power", "exponential", "uniform"]
    assert [each["validation"]["rmse"] for each in result.fits.values()] == approx(
        [0.009240, 0.012129, 0.017111], abs=1e-6
    )
    assert "synthetic" not in str(result).lower()


def test_a_holdout_that_names_no_group_of_a_new_table_becomes_leave_one_out(folder):
    study = {"data": "theirs.csv", "model": "y = a*x", "group": "g", "validate": {"holdout": ["A-2"]}}
    result = calib.run(study, data=noisy_line(groups=4), jobs=1)
    assert "holdout-replaced" in codes(result)
    assert len(result.fits["default"]["validation"]["folds"]) == 4


def test_overrides_reach_every_variant():
    keys = {"data": LINE, "model": "y = a*x", "fit": {"driver": "pso", "options": {"particles": 5}}}
    result = calib.run(
        keys | {"variants": {"a": {}, "b": {"fit": {"seed": 3}}}}, driver="least-squares", seed=9
    )
    assert {(each["driver"], each["seed"]) for each in result.fits.values()} == {("least-squares", 9)}


def test_bundled_studies_are_named_in_the_readme():
    readme = (Path(__file__).parents[2] / "README.md").read_text(encoding="utf-8")
    assert [name for name in experiments.names() if f"`{name}`" not in readme] == []


def test_an_analysis_that_cannot_be_made_costs_only_itself():
    # A line through two points has no errors to start a profile from.
    keys = {"data": {"x": [1, 3], "y": [2, 6]}, "model": "y = a*x + b", "uncertainty": {"profile": True}}
    entry = calib.run(keys).fits["default"]
    assert entry["parameters"]["a"]["value"] == approx(2)
    assert "profile" not in entry
    said = {each["code"]: each["message"] for each in entry["warnings"]}
    assert "profile needs a fit with standard errors" in said["analysis-failed"]
