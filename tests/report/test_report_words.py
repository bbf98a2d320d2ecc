"""What the summary, the conclusion and the report say, and that they say no more than the run showed."""

import copy
import re
from html import unescape

import numpy as np
import pytest
from made_up import only, run

import calib
from calib.common.notices import LEADING
from calib.report.conclusion import conclusion
from calib.report.html import report_html
from calib.report.ledger import finding_and_advice
from calib.report.text import fit_text, result_text
from support import DATA


def flat(text):
    return " ".join(text.split())


def visible(result, section=None):
    page = report_html(result, figures=False).partition("<body>")[2]
    page = re.search(f'<section id="{section}">(.*?)</section>', page, re.DOTALL)[1] if section else page
    return flat(unescape(re.sub("<[^>]+>", " ", page)))


def warnings_in(record):
    """Every warning, wherever it stands in a result."""
    if isinstance(record, dict):
        own = [record] if record.keys() == {"code", "message"} and record["code"] != "synthetic" else []
        return own + warnings_in(list(record.values()))
    return [each for item in record for each in warnings_in(item)] if isinstance(record, list) else []


def test_a_long_summary_gives_up_its_folds_before_a_remedy(line):
    result = line(
        rows=60,
        groups=range(30),
        validate={"folds": 14},
        variants={f"b{b}": {"parameters": {"b": b}} for b in range(14)},
    )
    text = result_text(result)
    assert len(text.splitlines()) <= 40
    assert ("fold 1" in text, "calib show" in text) == (False, True)
    assert all(name in text for name in result["ranking"])
    assert all(each["message"] in flat(text) for each in only(result)["warnings"])


def test_a_summary_that_cannot_fit_keeps_every_warning_whole(line):
    result = line()
    only(result)["warnings"] = [{"code": "x", "message": f"Fault {n}. Mend it by {n}."} for n in range(50)]
    assert all(f"Mend it by {n}." in result_text(result) for n in range(50))


@pytest.mark.parametrize("code", LEADING)
def test_a_doubtful_reading_of_the_input_leads(line, code):
    result = line(variants={"first": {}, "last": {"parameters": {"b": 50}}})
    result["fits"]["last"]["warnings"].append({"code": code, "message": "The column a was taken."})
    for text in (result_text(result), visible(result, "conclusion"), result_text(result, in_full=True)):
        assert text.count("The column a was taken.") == 1
        assert text.index("The column a was taken.") < text.index("The variant")
    assert fit_text(result["fits"]["last"]).splitlines()[1] == "- The column a was taken."


def test_show_prints_everything(refit, analysed, parametric, line):
    many = line(rows=120, groups=range(30), parameters={"b": {"per_group": True}})
    folded = line(
        rows=120,
        groups=range(30),
        validate={"folds": "groups"},
        variants={"a": {}, "b": {"parameters": {"b": 0}}},
    )
    old = calib.load(DATA / "formats" / "version-1" / "result.json").to_dict()
    for result in (refit, analysed, parametric, many, folded, old):
        text = flat(result_text(result, in_full=True))
        assert not re.search(r"and \d+ more(?! [a-z])", text.replace(" more,", "").replace(" more.", ""))
        assert all(text.count(flat(each["message"])) == 1 for each in warnings_in(result))
        for entry in result["fits"].values():
            assert all(f"{each['value']:.5g}"[:-1] in text for each in entry["parameters"].values())
            assert all(f"{fold['rmse']:.4g}" in text for fold in entry.get("validation", {}).get("folds", ()))
            assert all(line in text for line in entry["fix"]["lines"])
    assert all(
        f"{value:.5g}" in result_text(parametric, in_full=True)
        for value in parametric["sweep"]["table"]["predicted"]
    )


def test_the_title_block_has_the_details_and_the_rows_that_were_used(refit):
    text = visible(refit | {"details": {"Project": "Dam <raising>", "Job": 2614}})
    block = text[: text.index("Contents")]
    assert "Project Dam <raising> Job 2614" in block
    assert "42 rows Rows used 28 fitted and 14 held out" in block
    assert visible(refit, "rows").count("held out") == 14


def test_rows_with_gaps_are_not_counted_as_used():
    result = run({"x": [1, 2, 3, 4, 5], "y": [2, np.nan, 6.1, 8, 9.9]}, "y = a*x")
    assert "5 rows Rows used 4 fitted" in visible(result)


def test_the_contents_lead_to_every_section(refit):
    page = report_html(refit, figures=False)
    contents = re.search("<nav.*</nav>", page, re.DOTALL)[0]
    assert re.findall(r'href="#(\w+)"', contents) == re.findall(r'<section id="(\w+)"', page)
    assert set(re.findall(r'href="#([\w-]+)"', page)) <= set(re.findall(r'id="([\w-]+)"', page))


def test_the_best_variant_comes_before_the_losers(line):
    result = line(variants={"loser": {"parameters": {"b": 0}, "uncertainty": {"profile": True}}, "best": {}})
    assert re.findall(r"(\w+) ranks (\d)", visible(result, "parameters")) == [("best", "1"), ("loser", "2")]


def test_each_warning_is_given_once_and_study_keys_are_set_apart(refit):
    text, advice = visible(refit), visible(refit, "advice")
    for warning in warnings_in(refit):
        finding, remedy = finding_and_advice(warning["message"])
        assert (text.count(flat(finding)), flat(remedy) in advice) == (1, True)
    findings = text[: text.rindex("Advice on the study file")].replace(visible(refit, "sources"), "")
    assert "[columns]" in advice
    assert not re.search(r"\[(columns|parameters)\]", findings)


@pytest.mark.parametrize(
    ("finding", "advice"),
    [
        ("The scatter grows. So errors are small.", 'Add noise = { scatter = "power" }. Then look again.'),
        ("A lead is unsure.", "Add [validate] to test it."),
        ("Another optimum fits. It has a = 3 in x [mm], and a[fit] is low.", ""),
        ('With loss = "huber" there are no errors.', ""),
    ],
)
def test_advice_is_parted_from_its_finding(finding, advice):
    assert finding_and_advice(f"{finding} {advice}".strip()) == (finding, advice)


def test_a_rank_is_only_ever_a_variants_place(refit):
    for text in (visible(refit), result_text(refit), result_text(refit, in_full=True)):
        assert not re.search(r"\brank\b", text)


def test_a_log_error_is_also_a_factor(line):
    result = line(residual="log", validate={"folds": 3})
    only(result)["validation"] |= {"rmse": np.log(2), "score": np.log(2)}
    only(result)["validation"]["outputs"]["y"]["rmse"] = np.log(2)
    only(result)["statistics"]["outputs"]["y"]["rmse"] = np.log(1.004)
    for text in (flat(result_text(result)), visible(result)):
        assert "0.6931 (log residuals, a factor of 2)" in text
        assert "(a factor of 1.004)" in text


def test_a_pure_number_has_no_unit_to_name():
    assert "(absolute residuals)" in conclusion(run({"x": [1, 2, 3], "y [-]": [2, 4.1, 5.9]}, "y = a*x"))[0]


def test_the_methods_say_what_was_run_and_nothing_else(line, analysed):
    plain, robust = (
        visible(line(), "methods"),
        visible(line(loss="huber", residual="log", sigma=0.1), "methods"),
    )
    assert "squares of the absolute residuals of y." in plain
    assert "huber loss of the log residuals of y, each over its given sigma" in robust
    full = visible(analysed, "methods")
    for words in ("40 refits", "Profile", "64 samples", "3 folds that keep each specimen whole"):
        assert (words in full, words in plain) == (True, False)
    mixed = visible(line(variants={"a": {}, "b": {"uncertainty": {"profile": True}}}), "methods")
    assert "In the variant b: Profile intervals" in mixed


@pytest.mark.parametrize("keys", [{}, {"validate": {"folds": 3}}])
def test_a_winner_that_is_worse_than_a_constant_is_not_said_to_predict(keys):
    data = {"d": [0.1, 0.2, 0.3, 0.4, 0.5, 0.6], "k": [5, 3, 6, 2, 5, 4]}
    variants = {"whole": {"parameters": {"c": 100}}, "half": {"parameters": {"c": 50}}}
    words = " ".join(conclusion(run(data, "k = c*d**2", variants=variants, **keys)))
    assert "No variant beats a constant" in words
    assert "predicts best" not in words


def test_the_conclusion_follows_the_score_and_the_folds_that_finished(line):
    result = line(validate={"folds": "groups"}, variants={"a": {}, "b": {"parameters": {"b": 0}}})
    assert "constant" not in " ".join(conclusion(result))
    for score, entry in zip((0.75, 4.25), result["fits"].values(), strict=True):
        entry["validation"] |= {"score": score, "complete": False}
    text = flat(result_text(result))
    assert "predicts best by the weighted score" in text
    assert "over only the folds that did not fail" in text
    assert re.search(r"variant score .* a 0\.75 .* b 4\.25", text)


def test_a_lead_over_a_variant_that_was_not_validated_is_not_called_clear(line):
    result = line(validate={"folds": "groups"}, variants={"a": {}, "b": {"parameters": {"b": 0}}})
    del result["fits"]["b"]["validation"]
    assert "clear" not in " ".join(conclusion(result))


def test_a_value_that_rests_on_a_fixed_one_is_not_simply_determined(line):
    result = copy.deepcopy(line())
    only(result)["parameters"]["a"]["explanation"] = "given c"
    text = flat(result_text(result))
    assert "determined: given c" in text
    assert "determine a only given what was fixed" in text
    assert "every fitted parameter" not in text


def test_a_rival_that_did_not_converge_leaves_the_order_open(line):
    result = line(variants={"a": {}, "b": {"fit": {"driver": "pso", "budget": 5}}})
    assert "The order may change, as b did not converge." in conclusion(result)
