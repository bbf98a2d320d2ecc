"""The manual's examples run, its links lead somewhere, and it leaves out no key or flag."""

import csv
import re
import shutil
import tomllib
from pathlib import Path

import pytest
import typer

from calib.cli import app
from calib.common import limits
from calib.common.formula_functions import FUNCTIONS, PICKS
from calib.schema import fit, result
from spreadsheets import workbook

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w*)(?: title="(.+?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)


def read(page):
    return page.read_text(encoding="utf-8")


def in_one_line(text):
    return " ".join(text.split())


def readme_workbook():
    """The first table of the worked examples, as a laboratory would save it."""
    _, _, table = BLOCK.findall(read(ROOT / "docs" / "examples.md"))[0]
    rows = [
        [float(cell) if cell[0].isdigit() else cell for cell in row] for row in csv.reader(table.splitlines())
    ]
    return workbook(Tests=rows)


@pytest.mark.filterwarnings("ignore::calib.CalibWarning")
@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(read(page))], ids=lambda page: page.name
)
def test_the_examples_run(page, command):
    if page.name == "README.md":
        Path("lab.xlsx").write_bytes(readme_workbook())
    names = {"__name__": "example"}
    for language, title, code in BLOCK.findall(read(page)):
        if '["ccx"' in code and not shutil.which("ccx"):
            pytest.skip("CalculiX is not installed, so the examples from here on were not run")
        if title:
            Path(title).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language == "sh":
            for line in re.findall(r"^calib (.*)", code.replace("\\\n", " "), re.MULTILINE):
                line, _, target = line.partition("  #")[0].partition(" > ")
                finished = command(line)
                assert finished.status == 0, f"calib {line}\n{finished.err}"
                if target:
                    Path(target.strip()).write_text(finished.out, encoding="utf-8")
        elif language == "output":
            assert in_one_line(code) in in_one_line(finished.out)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", BLOCK.sub("", read(page))):
        target = page.parent / path if path else page
        assert target.is_file(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", read(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in headings]


def test_the_readme_leads_to_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in read(PAGES[0])] == []


def test_the_diagram_shows_the_layers_that_are_enforced():
    layers = tomllib.loads(read(ROOT / "pyproject.toml"))["tool"]["importlinter"]["contracts"][0]["layers"]
    drawn = re.findall(r"^[│▼]  (\w+(?:, \w+)*)", read(ROOT / "docs" / "developing.md"), re.MULTILINE)
    assert drawn == [layer.replace(" |", ",") for layer in layers if layer != "__main__"]


def unmentioned(names, *pages):
    quoted = " ".join(re.findall(r"`[^`\n]+`", "".join(read(ROOT / "docs" / page) for page in pages)))
    return sorted(set(names) - set(re.findall(r"[\w-]+", quoted)))


@pytest.mark.parametrize("name", ["run", "fit", "app", "predict", "init", "check", "report", "list", "show"])
def test_every_flag_is_in_the_manual(name):
    options = typer.main.get_command(app).commands[name].params
    flags = [flag for option in options for flag in option.opts if flag.startswith("--")]
    assert flags
    assert unmentioned(flags, "reference.md", "data.md") == []


def test_every_key_of_a_result_is_in_the_manual():
    schemas = (result.ResultRecord, fit.FitRecord, fit.EstimateRecord, fit.StatisticsRecord)
    assert unmentioned([key for schema in schemas for key in schema.__annotations__], "reference.md") == []


def test_every_function_of_a_formula_is_in_the_manual():
    assert unmentioned(FUNCTIONS, "own-model.md") == []
    assert unmentioned(PICKS, "data.md") == []


def test_every_limit_is_in_the_manual():
    table = read(ROOT / "docs" / "reference.md").partition("## Limits")[2]
    stated = {
        int(number.replace(",", "")) * (1_000_000 if megabytes else 1)
        for number, megabytes in re.findall(r"(\d[\d,]*)( MB)?", table)
    }
    assert [name for name, most in vars(limits).items() if name.isupper() and most not in stated] == []
