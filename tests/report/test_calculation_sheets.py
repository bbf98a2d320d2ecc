import html
import re

import pytest

import calib
from calib.models import filters

GRADINGS = {
    "soil": ([0.02, 0.075, 0.15, 0.3, 1.5, 2.5, 4.75], [0, 8, 28, 45, 46, 70, 100]),
    "filter": ([1, 2, 4, 8], [0, 20, 70, 100]),
    "dusty": ([0.02, 0.06, 4, 32], [0, 3, 4, 100]),
}
PLACED = '--thickness "300 mm" --relative-density 0.7 --soil-conductivity "1e-5 m/s" --gradient 3'
# Each command, with an input, an equation, a result and a caution that its sheet must show.
SHEETS = {
    'grout injection --porosity 0.35 --conductivity "1e-4 m/s" --viscosity "8 cP" --source-radius "25 mm" '
    '--head "20 m" --radius "0.75 m" --depth "5 m" --unit-weight "19 kN/m3"': (
        "γ = 19 kN/m³",
        "n·R³·(1/r₀ − 1/R)",
        "7612.5 s",
        "above the overburden, 95 kPa",
    ),
    "grout column grout-pressures-synthetic --select concentration=7 --measured grout-columns "
    '--flow "100 mL/min" --diameter "5 cm" --length "1 m" --viscosity "1.1 mPa s" '
    "--clip 0.333 0.407 --curve parabola": (
        "0 m: 78.61",
        "Segment volume, inferred",
        "K = Q·μ/(A·G)",
        "0.3603",
        "Synthetic data",
    ),
    'grout compaction --pressure "1 MPa" --modulus "11 MPa"': ("11000 kPa", "p/(ksb − p)", "10 %", "Heave"),
    'grout jet --density "1500 kg/m3" --diameter "2 mm" --velocity "200 m/s"': (
        "1500 kg/m³",
        "ρ·A·v²",
        "188.5 N",
        "at the nozzle",
    ),
    f"filter check soil.csv filter.csv {PLACED} --ignore flow-size": (
        "0.3→45",
        "4·d85",
        "0.8878 mm",
        "on request",
    ),
    'filter check soil.csv --opening-size "0.2 mm"': (
        "O95 = 0.2 mm",
        "O95 ≤ 1 d85",
        "0.2278 mm",
        "Set aside",
    ),
    'filter design soil.csv dusty.csv --thickness "20 mm" --relative-density 0.7 '
    '--soil-conductivity "1e-5 m/s" --filter-conductivity "1e-3 m/s" --ignore stability-soil': (
        "dusty.csv",
        "H/F",
        "none found",
        "lose its own",
    ),
    f"filter check site.csv filter.csv {PLACED}": ("site.csv", "4·d85", "Of 30 pairs", "indicative"),
    f"filter design soil.csv filter.csv {PLACED}": ("Rd = 0.7", "limit/value", "0.478 to", "Not checked"),
    "filter design site.csv": ("N = 30", "D15 ≥ 5 d15", "for S29", "Not checked"),
    'filter flow --soil-conductivity "1e-5 m/s" --filter-conductivity "2e-5 m/s" --soil-thickness "1 m" '
    '--filter-thickness "1 m" --head "2 m"': ("kf = 2e-05 m/s", "(p + ts)/ts", "0.33333 m", "saturated"),
    "filter zones filter-tests-synthetic": ("N = 160", "ratio ≤ r", "51 failed", "Synthetic data"),
}


@pytest.fixture(scope="module")
def page(browser):
    return browser.new_page(offline=True)


@pytest.fixture
def gradings(folder):
    tables = {
        name: [(name, *point) for point in zip(*curve, strict=True)] for name, curve in GRADINGS.items()
    }
    tables["site"] = [
        (f"S{number}", size * 1.02**number, passing)
        for number in range(30)
        for _, size, passing in tables["soil"]
    ]
    for name, rows in tables.items():
        lines = ["sample,size [mm],passing [%]", *(",".join(map(str, row)) for row in rows)]
        (folder / f"{name}.csv").write_text("\n".join(lines), encoding="utf-8")


@pytest.mark.usefixtures("gradings")
@pytest.mark.parametrize("line", SHEETS, ids=lambda line: "-".join(line.split()[:3]))
def test_each_sheet_holds_its_working_on_one_page(command, folder, page, line):
    finished = command(f'{line} --report sheet.html --detail "project=Dam raising"')
    assert finished.status == 0, finished.err
    page.goto((folder / "sheet.html").as_uri())
    text = " ".join(page.inner_text("body").split())
    assert [
        part for part in ("Project Dam raising", "Checked by", "[1]", *SHEETS[line]) if part not in text
    ] == []
    assert page.locator("figure > svg path").count() > 5
    # As narrow as A4 and as short as Letter.
    assert len(re.findall(rb"/Type /Page\b", page.pdf(width="210mm", height="11in"))) == 1


def test_a_sheet_needs_no_other_file_and_shows_names_as_text(tmp_path):
    name = "<script>BH1 & $x$</script>"
    found = filters.check(calib.Grading(*GRADINGS["soil"], name=name), calib.Grading(*GRADINGS["filter"]))
    found.report(tmp_path / "sheet.html", {"Job": name})
    page = (tmp_path / "sheet.html").read_text(encoding="utf-8")
    assert html.escape(name) in page
    assert not re.search(r"<script|https?:|src=\"", page)
    with pytest.raises(calib.InputError, match=r"End the name in \.html"):
        found.report(tmp_path / "sheet.pdf")


def test_details_need_a_sheet(command):
    finished = command('grout compaction --pressure "1 MPa" --modulus "11 MPa" --detail Job=1')
    assert (finished.status, "Add --report" in finished.err) == (2, True)
