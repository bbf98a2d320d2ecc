import re

import pytest

import calib


@pytest.mark.parametrize(("name", "figures"), [("refit", 6), ("awkward", 6)])
def test_a_report_opens_offline_with_its_figures(browser, request, tmp_path, name, figures):
    result, path = request.getfixturevalue(name), tmp_path / "report.html"
    calib.Result(result).report(path)
    page, complaints, requests = (
        browser.new_page(offline=True, viewport={"width": 420, "height": 800}),
        [],
        [],
    )
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda complaint: complaints.append(complaint))
    page.on("request", lambda each: requests.append(each.url))
    page.goto(path.as_uri())

    widths = page.eval_on_selector_all("figure img", "images => images.map(image => image.naturalWidth)")
    assert len(widths) >= figures
    assert min(widths) > 300
    assert page.inner_text("h1") == result["title"]
    assert not page.locator("#appendix table").first.is_visible()
    assert page.evaluate("document.scripts.length") == 0
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert complaints == []
    assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]


def test_the_damping_report_opens_with_its_answer_and_its_body_prints_on_five_pages(browser, refit, tmp_path):
    calib.Result(refit).report(tmp_path / "report.html")
    page = browser.new_page(offline=True, viewport={"width": 1280, "height": 720})
    page.goto((tmp_path / "report.html").as_uri())
    for part in ("header dl", "#answer table", "#figure img"):
        box = page.locator(part).bounding_box()
        assert box["y"] + box["height"] <= 720
    assert page.locator("#methods math msup").count() >= 5
    page.evaluate("document.getElementById('appendix').remove()")
    assert len(re.findall(rb"/Type /Page\b", page.pdf(width="210mm", height="11in"))) <= 5
