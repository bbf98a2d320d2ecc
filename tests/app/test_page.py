"""The page in Chromium, from upload to download. All data are synthetic."""

import zipfile
from pathlib import Path

import openpyxl
import pytest
from playwright.sync_api import expect
from pytest import approx

import calib
from calib import datasets
from calib.report.html import result_html
from spreadsheets import workbook

SANDS = [
    ["Sample", "n [%]", "D10", "k [m/day]"],
    *(["north", 36.1, 0.12, 3.1], ["north", 38.4, 0.18, 10.2], ["north", 40.2, 0.25, 19.5]),
    *(["east", 35.0, 0.09, 1.9], ["east", 37.7, 0.21, 110], ["east", 41.3, 0.16, 10.8]),
    *(["south", 33.9, 0.30, 15.2], ["south", 39.0, 0.14, 5.6], ["south", 36.8, 0.23, 13.9]),
]


@pytest.fixture
def page(browser, server, folder):
    context = browser.new_context(viewport={"width": 1280, "height": 720})
    requests, faults = [], []
    context.on("request", lambda request: requests.append(request.url))
    context.on("weberror", lambda fault: faults.append(fault.error))
    tab = context.new_page()
    tab.goto(server.address)
    yield tab
    assert tab.evaluate("document.documentElement.scrollWidth <= innerWidth")
    context.close()
    assert faults == []
    assert all(url.startswith((server.address.partition("?")[0], "data:")) for url in requests)


def settled(page):
    page.wait_for_selector("body:not([aria-busy])")


def open_files(page, *paths):
    page.set_input_files("[type=file]", paths)
    settled(page)


def open_sands(page):
    Path("sands.xlsx").write_bytes(workbook(Cover=[["Job", 12]], Tests=[["Synthetic sands"], [], *SANDS]))
    open_files(page, "sands.xlsx")


def choose(page, label, value):
    page.get_by_label(label, exact=True).select_option(value)
    settled(page)


def enter(page, label, text):
    page.get_by_label(label, exact=True).fill(text)
    page.keyboard.press("Tab")
    settled(page)


def fit(page):
    page.get_by_role("button", name="Fit", exact=True).click()
    expect(page.get_by_role("status")).to_have_text("Fitted.", timeout=120_000)


def download(page, link):
    with page.expect_download(timeout=120_000) as started:
        page.get_by_role("link", name=link).click()
    started.value.save_as(started.value.suggested_filename)
    return Path(started.value.suggested_filename)


def run_the_zip(page):
    """What `calib run` gives for the downloaded study, once the page's answer is shown to be the same."""
    with zipfile.ZipFile(download(page, "Study and data")) as archive:
        archive.extractall("unpacked")
    result = calib.run("unpacked/study.toml", jobs=1)
    parsed = "html => new DOMParser().parseFromString(html, 'text/html').body.innerHTML"
    expected = page.evaluate(parsed, f"<div>{result_html(result.record)}</div>")
    assert page.locator(".answer > div").evaluate("answer => answer.outerHTML") == expected
    return result


def value(result, name):
    return result.fits[result.ranking[0]]["parameters"][name]["value"]


def test_a_permeability_workbook_from_upload_to_download_and_back(page, server):
    open_sands(page)
    expect(page.get_by_label("Column for porosity")).to_have_value("column:n")
    expect(page.get_by_label("Specimen column")).to_have_value("Sample")
    page.get_by_label("row 8").uncheck()
    choose(page, "Column for viscosity", "constant")
    enter(page, "Value of viscosity", "1.3")
    choose(page, "Unit of viscosity", "mPa s")
    fit(page)
    expect(page.get_by_role("img", name="fitted curve")).to_be_in_viewport()

    kept = {name: [row[place] for row in SANDS[1:] if row[3] != 110] for place, name in enumerate(SANDS[0])}
    columns = {"porosity": "n", "grain_size": "D10", "conductivity": "k", "viscosity": 0.0013}
    expected = calib.fit(calib.Problem(calib.models.get("kozeny-carman"), kept, columns=columns))
    assert value(run_the_zip(page), "tortuosity") == approx(expected.values["tortuosity"])
    assert "tortuosity" in download(page, "Report").read_text(encoding="utf-8")
    cells = [
        cell
        for sheet in openpyxl.load_workbook(download(page, "Tables"))
        for row in sheet.values
        for cell in row
    ]
    assert approx(expected.values["tortuosity"], rel=0.02) in cells

    page.get_by_role("button", name="Add a variant").click()
    settled(page)
    choose(page, "Model", "hazen")
    fit(page)
    result = run_the_zip(page)
    assert sorted(result.ranking) == ["hazen", "kozeny-carman"]
    assert len(result.fits["hazen"]["validation"]["folds"]) == 3

    answer = page.locator(".answer > div").inner_text()
    page.goto(server.address)
    open_files(page, "study.zip")
    expect(page.get_by_label("row 8")).not_to_be_checked()
    expect(page.get_by_label("Value of viscosity")).to_have_value("1.3")
    fit(page)
    assert page.locator(".answer > div").inner_text() == answer


def test_the_damping_example_can_be_stopped_and_fitted_again(page):
    choose(page, "Bundled example", "damping-refit")
    page.get_by_role("button", name="Fit", exact=True).click()
    page.get_by_role("button", name="Stop").click()
    expect(page.get_by_role("status")).to_have_text("Stopped.")
    fit(page)
    result = run_the_zip(page)
    assert sorted(result.ranking) == ["darendeli", "menq", "no-moisture", "priors", "published", "refit"]
    assert result.fits["published"]["parameters"]["alpha0"]["value"] == 7.3
    assert result.to_dict()["study"]["validate"] == {"holdout": ["A-2", "B-1"]}


def test_triaxial_tests_in_a_file_each(page):
    tests = datasets.load("triaxial-synthetic")
    for name in set(tests["test"]):
        rows = tests.take(tests["test"] == name)
        lines = [
            f"σ3,{rows['cell_pressure'][0]},kPa",
            f"e0,{rows['void_ratio'][0]}",
            "",
            "εa [%],q [kPa],εv [%]",
        ]
        readings = zip(rows["axial_strain"], rows["q"], rows["volumetric_strain"], strict=True)
        lines += [",".join(map(str, reading)) for reading in readings]
        Path(f"{name}.csv").write_text("\n".join(lines), encoding="utf-8")
    open_files(page, *sorted(Path().glob("*.csv")))
    choose(page, "Model", "hypoplastic-sand")
    fit(page)
    result = run_the_zip(page)
    # The table was made with the model's own values.
    assert value(result, "phi") == approx(
        calib.models.get("hypoplastic-sand").parameters["phi"].start, rel=0.03
    )
    assert (result.to_dict()["data"]["rows"], result.to_dict()["study"]["group"]) == (len(tests), "specimen")


def test_bad_input_is_named_beside_its_field_and_loses_nothing(page):
    open_sands(page)
    choose(page, "Model", "")
    enter(page, "Formula", "k = c * D10**m")
    enter(page, "Start of m", "2")
    enter(page, "Least of c", "0,5")
    expect(page.locator("form", has=page.get_by_label("Least of c"))).to_contain_text("0,5")
    page.get_by_role("button", name="Fit", exact=True).click()
    expect(page.get_by_role("status")).to_contain_text("Not ready")
    enter(page, "Formula", "k = c * (D10**m")
    expect(page.locator("[action='/model'] + .fault")).to_contain_text("(D10**m")
    enter(page, "Formula", "k = c * D10**m")
    Path("broken.zip").write_bytes(b"no archive")
    open_files(page, "broken.zip")
    expect(page.locator("#refusal")).to_contain_text("cannot be unpacked")
    page.reload()
    expect(page.get_by_label("Least of c")).to_have_value("0,5")
    expect(page.get_by_label("Start of m")).to_have_value("2")


def test_two_tabs_go_their_own_ways(page):
    open_sands(page)
    other = page.context.new_page()
    other.goto(page.url)
    choose(other, "Model", "hazen")
    page.reload()
    expect(page.get_by_label("Model", exact=True)).to_have_value("kozeny-carman")


def test_priors_and_specimens_by_keyboard(page):
    open_sands(page)
    page.get_by_label("row 4").focus()
    for key in ("ArrowDown", "ArrowDown", "ArrowDown", "ArrowDown", "Space"):
        page.keyboard.press(key)
    expect(page.get_by_label("row 8")).not_to_be_checked()
    choose(page, "Prior of tortuosity", "log-normal")
    page.get_by_label("Prior of tortuosity", exact=True).focus()
    for text in ("2.5", "3"):
        page.keyboard.press("Tab")
        page.keyboard.type(text)
    page.get_by_label("One fit for the soil").press("ArrowRight")
    fit(page)
    setting = run_the_zip(page).to_dict()["study"]["parameters"]["tortuosity"]
    assert (setting["prior"], setting["random"]) == ({"median": 2.5, "factor": 3}, True)
    page.get_by_label("Specimens vary").press("ArrowRight")
    fit(page)
    assert run_the_zip(page).to_dict()["study"]["each"] == "Sample"
