"""What the summary, the conclusion and the report say, and that they say no more than the run showed."""

import copy
import re
from html import unescape

import numpy as np
import pytest
from made_up import only, run

import calib
from calib.report.conclusion import conclusion
from calib.report.html import report_html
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
        own = [record] if "finding" in record and record["code"] != "synthetic" else []
        return own + warnings_in(list(record.values()))
    return [each for item in record for each in warnings_in(item)] if isinstance(record, list) else []


def notice(level, number=0):
    return calib.Notice(
        f"own-{level}", f"Finding {level} {number}.", f"Remedy {level} {number}.", level
    ).to_dict()


def test_a_long_comparison_is_summed_up_with_every_variant_and_the_first_ones_values(line):
    variants = {"tuned": {"parameters": {"b": 30}}} | {
        f"b{b}": {"parameters": {"b": b / 2}} for b in range(19)
    }
    result = line(validate={"folds": 3}, variants=variants)
    text = result_text(result)
    assert (result["ranking"][-1], len(text.splitlines()) <= 30) == ("tuned", True)
    assert all(re.search(rf"\b{name}\b", text) for name in result["ranking"])
    shown = re.search(r"tuned .* a = (\S+) \((\S+) to ([-\d.]+)", text).groups()
    a = result["fits"]["tuned"]["parameters"]["a"]
    assert list(map(float, shown)) == pytest.approx([a["value"], *a["interval"]], abs=0.06 * a["stderr"])


def test_a_summary_that_cannot_fit_keeps_every_action_and_assumption(line):
    result = line()
    only(result)["warnings"] = [notice(level, n) for n in range(30) for level in ("action", "assumption")]
    text = result_text(result)
    assert all(f"Remedy action {n}." in text and f"Finding assumption {n}." in text for n in range(30))


def test_actions_come_before_the_values_assumptions_after_and_notes_only_in_full(line):
    result = line()
    only(result)["warnings"] = [notice(level) for level in ("note", "assumption", "action")]
    body = visible(result).partition("Appendix")[0]
    for text in (result_text(result), fit_text(only(result)), body):
        assert text.index("Finding action") < text.index("95 % interval") < text.index("Finding assumption")
        assert "Finding note" not in text
    assert "Finding note" in visible(result, "notes")
    assert "Finding note" in result_text(result, in_full=True)
    assert ("Remedy action" in body, "Remedy action" in visible(result, "advice")) == (False, True)


def test_a_warning_that_many_variants_share_is_worded_once(line):
    result = line(variants={f"v{b}": {"parameters": {"b": b}} for b in range(1, 5)})
    for number, entry in enumerate(result["fits"].values()):
        entry["warnings"] = [notice("action", number), notice("assumption")]
    for text in (flat(result_text(result)), visible(result)):
        assert (text.count("Finding action"), text.count("Finding assumption")) == (1, 1)
    assert result_text(result, in_full=True).count("Finding action") == 4


def test_the_conclusion_and_the_summary_give_the_digits_that_the_errors_justify():
    result = run({"x": [1, 2, 3, 4, 5], "y": [2.1, 3.9, 6.2, 7.8, 10.1]}, "y = a*x + b")
    # Ordinary least squares gives 1.99 ± 0.059722, and t is 3.1824.
    assert "a = 1.990 (1.800 to 2.180)" in visible(result, "answer")
    assert "a 1.990 0.060 1.800 to 2.180 determined" in flat(result_text(result))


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
    block = text[: text.index("Result")]
    assert "Project Dam <raising> Job 2614" in block
    assert "42 rows Readings used 28 fitted and 14 held out" in block
    assert visible(refit, "rows").count("held out") == 14


def test_rows_with_gaps_are_not_counted_as_used():
    result = run({"x": [1, 2, 3, 4, 5], "y": [2, np.nan, 6.1, 8, 9.9]}, "y = a*x")
    assert "5 rows Readings used 4 fitted" in visible(result)


def test_the_best_variant_comes_before_the_losers(line):
    result = line(variants={"loser": {"parameters": {"b": 0}, "uncertainty": {"profile": True}}, "best": {}})
    assert re.findall(r"(\w+) ranks (\d)", visible(result))[:2] == [("best", "1"), ("loser", "2")]


def test_a_log_error_is_also_a_factor(line):
    result = line(residual="log", validate={"folds": 3})
    only(result)["validation"] |= {"rmse": np.log(2), "score": np.log(2)}
    only(result)["validation"]["outputs"]["y"]["rmse"] = np.log(2)
    only(result)["statistics"]["outputs"]["y"]["rmse"] = np.log(1.004)
    for text in (flat(result_text(result)), visible(result)):
        assert re.search(r"0\.693 .{,20}a factor of 2\)", text)
        assert "(a factor of 1.004)" in text


def test_a_pure_number_has_no_unit_to_name():
    assert re.search(r"RMSE [\d.]+,", result_text(run({"x": [1, 2, 3], "y [-]": [2, 4.1, 5.9]}, "y = a*x")))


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
    assert "In b: Profile intervals" in mixed


@pytest.mark.parametrize("keys", [{}, {"validate": {"folds": 3}}])
def test_a_winner_that_is_worse_than_a_constant_is_not_said_to_predict(keys):
    data = {"d": [0.1, 0.2, 0.3, 0.4, 0.5, 0.6], "k": [5, 3, 6, 2, 5, 4]}
    variants = {"whole": {"parameters": {"c": 100}}, "half": {"parameters": {"c": 50}}}
    words = conclusion(run(data, "k = c*d**2", variants=variants, **keys))
    assert "No variant beats a constant" in words
    assert "predicts best" not in words


def test_the_conclusion_follows_the_score_and_the_folds_that_finished(line):
    result = line(validate={"folds": "groups"}, variants={"a": {}, "b": {"parameters": {"b": 0}}})
    assert "constant" not in conclusion(result)
    for score, entry in zip((0.75, 4.25), result["fits"].values(), strict=True):
        entry["validation"] |= {"score": score, "complete": False}
    text = flat(result_text(result))
    assert "predicts best by the weighted score" in text
    assert "over only the folds that did not fail" in text
    assert re.search(r"variant score .* a 0\.75 .* b 4\.25", text)


def test_a_lead_over_a_variant_that_was_not_validated_is_not_called_clear(line):
    result = line(validate={"folds": "groups"}, variants={"a": {}, "b": {"parameters": {"b": 0}}})
    del result["fits"]["b"]["validation"]
    assert "clear" not in conclusion(result)


def test_a_value_that_rests_on_a_fixed_one_is_not_simply_determined(line):
    result = copy.deepcopy(line())
    only(result)["parameters"]["a"]["explanation"] = "given c"
    text = flat(result_text(result))
    assert "determined: given c" in text
