"""Each specimen fitted on its own. All data are synthetic."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import calib
from support import codes, formula

CURVE = "y = a*exp(-x/b) + c"
STARTS = {"a": {"start": 1}, "b": {"start": 1, "min": 0.01, "max": 100}, "c": {"start": 0}}


def table():
    """The specimens differ in their rows, their values and, a hundredfold, in their noise."""
    rng, parts = np.random.default_rng(0), []
    for name, rows, b, noise in [("1.10", 8, 2, 0.001), ("1.1", 12, 3, 0.1), ("B", 9, 5, 0.01)]:
        x = np.linspace(0.5, 10, rows)
        parts.append(pd.DataFrame({"id": name, "x": x, "y": rng.normal(4 * np.exp(-x / b) + 1, noise)}))
    return pd.concat(parts, ignore_index=True)


@pytest.mark.parametrize(
    "settings", [{}, {"residual": "log"}, {"loss": "huber"}, {"c": {"start": 1, "prior": {"sd": 0.1}}}]
)
def test_each_fit_equals_that_specimen_fitted_alone(settings):
    data = table()
    each = calib.fit_each(formula(CURVE, data, group="id", **STARTS | settings))
    assert list(each.fits) == ["1.10", "1.1", "B"]
    for name, fit in each.fits.items():
        alone = calib.fit(formula(CURVE, data[data["id"] == name], **STARTS | settings))
        assert fit.values == approx(alone.values, rel=1e-5)
        assert fit.stderr == approx(alone.stderr, rel=1e-4)
        assert (fit.verdicts, codes(fit)) == (alone.verdicts, codes(alone))


def test_one_bad_specimen_costs_only_itself():
    def decay(x, a, b, c):
        if len(x) == 12:
            raise ZeroDivisionError
        return a * np.exp(-x / b) + c

    problem = calib.Problem(calib.Model.from_function(decay, parameters=STARTS), table())
    each = calib.fit_each(problem, by="id", driver="least-squares", jobs=1)
    assert (list(each.fits), list(each.failures)) == (["1.10", "B"], ["1.1"])
    assert "ZeroDivisionError" in each.failures["1.1"]
    assert len(each.to_frame()) == 3
    assert "specimens-failed" in [notice["code"] for notice in each.to_dict()["warnings"]]


def test_a_specimen_with_an_impossible_reading_costs_only_itself_in_a_study(command, folder):
    data = table()
    data.loc[3, "y"] = -1
    data.to_csv("lab.csv", index=False)
    fit = command(f'fit lab.csv --model "{CURVE}" --residual log --each id --out out --json').json["fits"][
        "default"
    ]
    assert list(fit["each"]) == ["1.1", "B"]
    assert "row 5" in fit["each_failures"]["1.10"]
    written = pd.read_csv(folder / "out/parameters.csv", dtype={"id": str}, encoding="utf-8-sig").set_index(
        "id"
    )
    assert written.loc["B", "b"] == approx(fit["each"]["B"]["parameters"]["b"]["value"])
    assert len(written) == 3


def test_variants_are_compared_specimen_by_specimen():
    variants = {"free": {}, "no floor": {"parameters": {"c": 0}}}
    study = {"model": CURVE, "data": table(), "each": "id", "parameters": STARTS, "variants": variants}
    result = calib.run(study).to_dict()
    gaps = [
        result["fits"]["no floor"]["each"][name]["statistics"]["aicc"] - own["statistics"]["aicc"]
        for name, own in result["fits"]["free"]["each"].items()
    ]
    assert result["comparison"]["no floor"]["each"]["better"] == sum(gap > 2 for gap in gaps) > 1


def test_the_flag_sets_aside_what_is_meant_for_one_fit_but_a_study_with_both_is_refused(command, folder):
    table().to_csv("lab.csv", index=False)
    study = f'model = "{CURVE}"\ndata = "lab.csv"\n[validate]\n'
    (folder / "study.toml").write_text(study)
    warnings = command("run study.toml --each id --json").json["warnings"]
    assert "sections-skipped" in [notice["code"] for notice in warnings]
    (folder / "study.toml").write_text(f'each = "id"\n{study}')
    refused = command("run study.toml")
    assert refused.status == 2
    assert "validate" in refused.err


def test_it_needs_a_column_to_part_the_rows_by():
    with pytest.raises(calib.InputError, match='by = "COLUMN"'):
        calib.fit_each(formula(CURVE, table(), group="none"))
