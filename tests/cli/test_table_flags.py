"""Layouts from the command line. All data are synthetic."""

import shlex
import tomllib
from pathlib import Path

import pytest
from pytest import approx

from calib import datasets
from spreadsheets import workbook

LINE = '--model "e = a - b * stress"'
LONG = "specimen,stress,e\nA,1,9\nA,2,7.5\nA,3,5\nB,1,9.5\nB,2,7\nB,3,5.5\n"
FILES = {
    "long.csv": LONG,
    "A.csv": "stress,e\n1,9\n2,7.5\n3,5\n",
    "B.csv": "stress,e\n1,9.5\n2,7\n3,5.5\n",
    "wide.csv": "stress,A,B\n1,9,9.5\n2,7.5,7\n3,5,5.5\n",
    "blocks.csv": "A,,B,\nstress,e,stress,e\n1,9,1,9.5\n2,7.5,2,7\n3,5,3,5.5\n",
    "first.csv": "specimen,stress,e\nA,1,9\n,2,7.5\n,3,5\nB,1,9.5\n,2,7\n,3,5.5\n",
    "bare.csv": LONG.partition("\n")[2],
    "more.csv": LONG + "C,1,99\n",
}


@pytest.fixture(autouse=True)
def files(folder):
    for name, content in FILES.items():
        Path(name).write_text(content)


def values(result, variant="default"):
    return {name: each["value"] for name, each in result["fits"][variant]["parameters"].items()}


@pytest.mark.parametrize(
    "data",
    [
        "A.csv B.csv --name-as specimen",
        "wide.csv --melt keep=stress --melt value_as=e --name-as specimen",
        """wide.csv --melt '{ keep = ["stress"], value_as = "e" }' --name-as specimen""",
        "blocks.csv --name-as specimen",
        "first.csv --fill specimen",
        "bare.csv --names specimen,stress,e",
        "bare.csv --names specimen --names stress --names e",
        """more.csv --where 'specimen != "C"'""",
    ],
)
def test_flags_give_the_fit_of_the_long_table(command, data):
    found = command(f"fit {data} {LINE} --group specimen --driver least-squares --json").json
    assert (values(found), found["data"]["rows"]) == (approx({"a": 11.25, "b": 2}), 6)


@pytest.mark.parametrize("data", ["wide.csv", "blocks.csv", "first.csv", "A.csv --data B.csv"])
def test_init_proposes_the_layout(command, data):
    assert "Proposed under data" in command(f'init "e = a - b * stress" mine --data {data}').err
    found = command("check mine/study.toml --json").json["variants"]["default"]
    assert (found["rows"], found["group"], found["columns"]["e"]["max"]) == (6, "specimen", 9.5)


@pytest.mark.parametrize("name", ["stress, vertical", "σ'v, mean", 'sieve 2"'])
@pytest.mark.parametrize("rows", ["A,B\n1,9,8\n2,7,6\n", "x,e\nA,1,9\n,2,8\nB,1,7\n,2,6\n"])
def test_the_flags_that_are_offered_can_be_pasted(command, name, rows):
    Path("odd.csv").write_text('"{}",{}'.format(name.replace('"', '""'), rows), encoding="utf-8")
    flags = command("check odd.csv --json").json["advice"].splitlines()[-1]
    found = command(f"check odd.csv {flags} --json").json
    assert (found["data"]["rows"], found["columns"][name]["gaps"], found["advice"]) == (4, 0, "")


def test_a_line_to_paste_names_its_file_from_the_studys_folder(command, folder):
    Path("mine").mkdir()
    for study, line in (("s.toml", "in the study:"), ("mine/s.toml", "with the file's whole path:")):
        Path(study).write_text(f"data = '{folder / 'blocks.csv'}'\nmodel = 'e = a * stress'")
        assert line in command(f"check {study}").err


def test_a_row_that_looks_like_a_summary_can_be_kept(command):
    Path("mean.csv").write_text("specimen,x,y\nS1,1,2\nS2,2,7\nS3,6,9\nS4,3,10\nMean,3,7\n")
    rows = [command(f"check mean.csv --json {flags}").json["data"]["rows"] for flags in ("", "--keep-rows 6")]
    assert rows == [4, 5]


def test_init_writes_the_flags_that_it_is_given(command):
    command("""init "e = a * stress" mine --data "mo*.csv" --encoding gbk --where 'e < 50'""")
    keys = tomllib.loads(Path("mine/study.toml").read_text())
    assert (keys["data"], keys["where"]) == ({"file": "../mo*.csv", "encoding": "gbk"}, "e < 50")
    assert "--data" in command("init hazen other --properties").err


def test_flags_reach_a_studys_own_table(command):
    Path("study.toml").write_text('data = "first.csv"\nmodel = "e = a * stress"\ngroup = "specimen"')
    rows = [
        command(f"check study.toml --json {flags}").json["variants"]["default"]["rows"]
        for flags in ("", "--fill specimen", "--fill specimen --where 'e > 6'")
    ]
    assert rows == [2, 6, 4]


def test_the_damping_refit_takes_a_sheet_for_each_specimen(command):
    clean, sheets = datasets.load("gravel-damping-synthetic"), {"Cover": [["Job", 2614], ["Revision", "B"]]}
    for name in dict.fromkeys(clean["specimen"]):
        rows = clean.take(clean["specimen"] == name)
        block = [[each.replace("_", " "), rows[each][0], rows.unit(each)] for each in list(clean)[1:-2]]
        readings = map(list, zip(rows["frequency"], rows["damping"], strict=True))
        sheets[name] = [["Resonant column"], *block, [], ["Frequency (Hz)", "Damping (%)"], *readings]
    Path("rc.xlsx").write_bytes(workbook(**sheets))
    refused = command("run damping-refit --data rc.xlsx")
    flags = refused.err.partition("command:\n")[2].splitlines()[0]
    assert (refused.status, shlex.split(flags)) == (
        2,
        ["--sheet", "*", "--name-as", "specimen", "--properties"],
    )
    found = command(f"run damping-refit --data rc.xlsx {flags} --jobs 1 --json").json
    expected = command("run damping-refit --jobs 1 --json").json
    assert found["ranking"] == expected["ranking"]
    assert values(found, "no-moisture")["alpha3"] == approx(values(expected, "no-moisture")["alpha3"])


def test_check_shows_how_a_file_is_read(command):
    Path("lab.txt").write_text("Height,20,mm\n\nid,t,k [m/s]\n007,09:00:00,1\n008,09:01:00,<5\n")
    shown = command("check lab.txt")
    assert shown.status == 0
    for words in (
        "007 and 008",
        "0 to 60",
        'row 5, column "k": "<5"',
        'data = { file = "lab.txt", properties',
    ):
        assert words in shown.out
    found = command("check lab.txt --properties --json").json
    assert (found["columns"]["Height"]["max"], found["columns"]["t"]["kind"]) == (20, "times")
    assert command('check "?.csv"').status == 2
    assert command("check A.csv B.csv --json").json["data"]["parts"] == ["A.csv", "B.csv"]


def test_a_study_that_notepad_saved_as_text_is_still_a_study(command):
    Path("study.txt").write_text('data = "long.csv"\nmodel = "e = a * stress"')
    assert "ready for `calib run`" in command("check study.txt").out


def test_a_run_never_overwrites_one_of_several_files(command):
    Path("predictions.csv").write_text(FILES["A.csv"])
    assert "would be overwritten" in command(f'fit "pre*.csv" B.csv {LINE} --out .').err


def test_a_study_joins_on_the_nearest_depth(command):
    Path("k.csv").write_text("depth [m],k\n1.1,2\n2.9,8\n7,1\n")
    Path("d.csv").write_text("depth [m],d\n1,1\n3,2\n")
    Path("s.toml").write_text(
        'data = { file = ["k.csv"] }\nmodel = "k = c * d**2"\n'
        'join = { data = "d.csv", nearest = { depth = "0.5 m" } }'
    )
    assert values(command("run s.toml --json").json) == approx({"c": 2})


def test_a_fit_counts_clock_times_from_each_groups_first_row(command):
    rows = ["A,09:00:00,", "A,09:01:00,6", "A,09:02:00,12", "B,23:59:00,99", "B,00:00:00,6", "B,00:02:00,18"]
    Path("log.csv").write_text("\n".join(["test,t,y", *rows]))
    found = command('fit log.csv --model "y = a * t" --group test --where "t > 0" --json').json
    assert (values(found), found["data"]["rows"]) == (approx({"a": 0.1}), 4)


@pytest.mark.parametrize(("unit", "slope"), [("mm:ss", 0.1), ("min", 6)])
def test_the_unit_of_a_two_part_time_can_be_given_with_its_column(command, unit, slope):
    Path("log.csv").write_text("t,y\n0:30,3\n1:00,6\n2:00,12\n")
    assert "mm:ss" in command('fit log.csv --model "y = a * t"').err
    found = command(f'fit log.csv --model "y = a * t" --column "t=t [{unit}]" --out out --json').json
    assert values(found) == approx({"a": slope})
    assert command("predict log.csv --result out --json").json[2]["predicted"] == approx(12)
