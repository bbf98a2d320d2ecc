import base64
import itertools
import re
import subprocess
import sys
import tomllib
from html import escape, unescape
from xml.etree import ElementTree

import pytest

import calib
from calib.report.conclusion import conclusion
from calib.report.html import report_html
from calib.report.study_toml import study_text

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def sections(page):
    return re.findall(r'<section id="(\w+)"', page)


def figures(page):
    """The words in each figure, by its name."""
    found = re.findall(r'id="figure-([\w-]+)">\s*<img [^>]*base64,([^"]+)"', page)
    return {name: " ".join(ElementTree.fromstring(base64.b64decode(svg)).itertext()) for name, svg in found}


def test_sections_and_figures_come_in_order(analysed):
    page = report_html(analysed)
    body, appendix = map(sections, page.split('id="appendix"'))
    assert body == ["answer", "figure", "assumptions", "methods", "agreement", "uncertainty"]
    assert {"convergence", "rows", "advice", "reproduce"} <= set(appendix)
    assert re.findall(r"<strong>Figure (\d+)", page) == list("12345678")
    assert all("Synthetic data" in words for words in figures(page).values())
    assert page.index("SYNTHETIC DATA", page.index("<body>")) < page.index("<h1>")


def test_it_says_what_the_terminal_says_and_every_warning(refit):
    page = unescape(report_html(refit, figures=False))
    assert conclusion(refit) in page
    for entry in refit["fits"].values():
        warnings = [*entry["warnings"], *entry["validation"]["warnings"]]
        assert all(f"({each['code']}" in page for each in warnings if each["code"] != "synthetic")
        assert all(line in page for line in entry["fix"]["lines"])
        assert entry["model"]["equation"] in page
        assert entry["model"]["source"] in page
    assert refit["data"]["sha256"] in page


def test_measured_data_carry_no_mark(line):
    page = report_html(line())
    assert "synthetic" not in (re.sub('base64,[^"]+', "", page) + "".join(figures(page).values())).lower()


def test_users_text_stays_text(awkward):
    page = report_html(awkward)
    assert "<script" not in page
    assert "<b>" not in page
    assert "\x1b" not in page
    assert escape(awkward["title"]) in page
    assert "{{ 7 * 7 }}" in page
    drawn = figures(page)
    for name in ("<script>alert(1)</script>", r"$\frac{$", "_hidden", "砂質土"):
        assert name in drawn["fit"]
    assert "../<b>$x^$" in drawn["comparison"]
    assert "_B x" in drawn["convergence"]


def test_without_figures_matplotlib_is_not_loaded(refit, tmp_path):
    path = tmp_path / "result.json"
    calib.Result(refit).save(path)
    script = (
        "import sys, calib; from calib.report.html import report_html;"
        "page = report_html(calib.load(sys.argv[1]).to_dict(), figures=False);"
        "sys.exit('matplotlib' in sys.modules or '<img' in page or 'alpha3' not in page)"
    )
    subprocess.run([sys.executable, "-c", script, path], check=True)


@pytest.mark.parametrize(
    "keys",
    [
        {"rows": 1, "parameters": {"b": 3}},
        {"data": {"x": [2, 2, 2], "y": [5, 5, 5], "site": ["A"] * 3}},
        {"model": "y = a", "uncertainty": {"bootstrap": 20, "profile": True}},
        {"fit": {"driver": "pso", "budget": 5}},
        {"parameters": {"a": 2, "b": 3}, "validate": {"holdout": ["B"]}},
        {
            "variants": {
                "good": {},
                "bad": {"model": "y = a*log(-x)"},
                "fixed": {"parameters": {"a": 2, "b": 3}},
            }
        },
    ],
    ids=["one row", "constant", "no inputs", "out of budget", "nothing free", "failed variant"],
)
def test_thin_results_have_reports(line, keys):
    result = line(**keys)
    page = report_html(result)
    assert {name.split("-")[0] for name in figures(page)} >= {"fit", "agreement", "residuals"}
    assert all(message in unescape(page) for message in result["failures"].values())
    assert not re.search(r"\b(None|nan)\b", re.sub('base64,[^"]+', "", page))


def test_a_run_stopped_before_any_fit_has_a_report(refit):
    empty = {**refit, "status": "interrupted", "fits": {}, "ranking": [], "comparison": {}}
    page = report_html(empty)
    assert sections(page) == ["answer", "assumptions", "reproduce"]
    assert "interrupted" in page


def test_an_interrupted_fit_gets_its_figures_later(tmp_path):
    calls = itertools.count()

    def law(x, a):
        if next(calls) == 30:
            raise KeyboardInterrupt
        return a * x

    model = calib.Model.from_function(law, output="y", parameters={"a": calib.Parameter(1, min=0, max=9)})
    with pytest.raises(KeyboardInterrupt):
        calib.run(
            {"data": {"x": [1, 2, 3], "y": [2, 4, 7]}, "model": model, "fit": {"driver": "pso"}}, out=tmp_path
        )
    assert not figures((tmp_path / "report.html").read_text(encoding="utf-8"))
    page = report_html(calib.load(tmp_path).to_dict())
    assert "status interrupted" in page
    assert list(figures(page)) == ["fit", "agreement", "residuals", "convergence"]


def test_a_sweep_alone(parametric):
    page = report_html(parametric)
    assert sections(page)[:5] == ["answer", "figure", "assumptions", "sweep", "methods"]
    assert list(figures(page)) == ["sweep", "parts", "least"]
    assert parametric["sweep"]["warnings"][0]["finding"] in unescape(page)


def test_a_dozen_variants_of_100000_rows_stay_under_5_mb(line):
    result = line(rows=100_000, variants={"a": {}, "b": {"parameters": {"b": 0}}}, validate={"folds": 2})
    for name in "cdefghijkl":
        result["fits"][name], result["comparison"][name] = result["fits"]["b"], result["comparison"]["b"]
        result["ranking"].append(name)
    page = report_html(result)
    assert len(page.encode()) < 5_000_000
    assert re.search(r"Drawn from [23],\d{3} of the 100,000 rows", page)


def test_400_groups_each_have_their_row_and_no_legend(line):
    groups = [f"G{number}" for number in range(400)]
    page = report_html(line(rows=1200, groups=groups, parameters={"b": {"per_group": True}}))
    assert all(f"<td>b[{name}]</td>" in page for name in groups)
    assert "G0" not in figures(page)["fit"]


def test_the_study_shown_is_the_study_run(refit, parametric):
    for result in (refit, parametric):
        shown = re.search(r'<pre id="study">(.*?)</pre>', report_html(result, figures=False), re.DOTALL)
        assert tomllib.loads(unescape(shown[1])) == result["study"]


def test_the_study_loses_its_folders_and_nothing_else():
    def study(folder):
        return {
            "data": {"file": f"{folder}lab.xlsx", "join": {"data": f"{folder}sizes.csv", "on": ["hole"]}},
            "model": f"{folder}law.py:law",
            "columns": {"data": "a/b", "k": {"column": 'k "20 °C"', "unit": "m/s"}},
            "sensitivity": {},
            "variants": {
                "columns": {"model": "y = a/x", "suggest": {"candidates": f"{folder}next.csv"}},
                "as it.is": {},
            },
        }

    for folder in ("C:\\Users\\ann\\", "/home/ann/", "../ann/"):
        assert tomllib.loads(study_text(study(folder))) == study("")


def test_a_report_names_no_folder(tmp_path):
    folder = tmp_path / "confidential-client"
    folder.mkdir()
    (folder / "lab.csv").write_text("Tests\n\nx,y\n1,2.1\n2,3.9\n3,6.2\n4,\n")
    (folder / "law.py").write_text(
        "import calib\n"
        "parameters = {'a': calib.Parameter(1)}\n"
        "law = calib.Model.from_function(lambda x, a: a * x, output='y', parameters=parameters)"
    )
    result = calib.run({"data": str(folder / "lab.csv"), "model": f"{folder / 'law.py'}:law"})
    page = report_html(result.to_dict(), figures=False)
    assert "lab.csv" in page
    assert "confidential-client" not in page


def test_a_damaged_result_is_bad_input(refit, tmp_path):
    calib.Result({key: value for key, value in refit.items() if key != "versions"}).save(tmp_path / "r.json")
    with pytest.raises(calib.InputError, match="damaged"):
        calib.load(tmp_path / "r.json").report(tmp_path / "report.html")


def test_a_programs_whole_paths_lose_their_folders():
    model = {"command": ["C:\\ann\\solver.exe", "in/deck"], "write": {"deck": "/home/ann/deck.template"}}
    shown = {"command": ["solver.exe", "in/deck"], "write": {"deck": "deck.template"}}
    assert tomllib.loads(study_text({"model": model})) == {"model": shown}
