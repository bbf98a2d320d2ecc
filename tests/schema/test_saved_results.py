"""What a saved result holds, and what becomes of one that was changed by hand. All data are synthetic."""

import json

import numpy as np
import pytest
from pytest import approx

import calib
from calib.schema.loading import faults
from support import line


@pytest.fixture
def edit(folder):
    """Save a fit, change its entry in the file, and load that."""

    def edited(change):
        calib.fit(line()).save("fit.json")
        content = json.loads((folder / "fit.json").read_text())
        change(content["fits"]["default"])
        (folder / "fit.json").write_text(json.dumps(content))
        return calib.load("fit.json")

    return edited


def test_a_value_changed_by_hand_is_not_passed_over_in_predictions(edit):
    with pytest.raises(calib.InputError, match="has been edited: it shows a = 3"):
        edit(lambda entry: entry["parameters"]["a"].update(value=3)).bands({"x": [1]})


@pytest.mark.parametrize("damage", [None, "text", [], [[1]], {}])
@pytest.mark.parametrize("key", ["x", "information", "parameters", "columns", "noise", "ranges", "units"])
def test_a_damaged_predictor_is_refused_or_predicts_as_before(edit, key, damage):
    try:
        result = edit(lambda entry: entry["predictor"].update({key: damage}))
        predicted = result.bands({"x": [1]}).predicted
    except calib.InputError:
        return
    assert predicted == approx([2.04])


@pytest.mark.parametrize(
    ("damage", "place"),
    [
        (lambda entry: entry.update(parameters="text"), "fits.default.parameters"),
        (lambda entry: entry.pop("statistics"), "fits.default, .*statistics"),
        (lambda entry: entry["parameters"]["a"].update(interval=[1]), "fits.default.parameters.*interval"),
        (lambda entry: entry["series"]["y"]["points"]["x"].pop(), "fits.default.series.y"),
    ],
)
def test_a_damaged_result_is_refused_on_loading_with_the_place(edit, damage, place):
    with pytest.raises(calib.InputError, match=f"fit.json is damaged.*{place}"):
        edit(damage)


def test_a_result_grows_in_step_with_its_groups_and_keeps_its_bands(folder):
    def size(groups):
        rng, x = np.random.default_rng(0), np.tile([1.0, 2, 3], groups)
        data = {"x": x, "y": rng.normal(2 * x, 0.1), "g": np.repeat(np.arange(groups), 3)}
        fit = calib.fit(line(data, group="g", b={"start": 0, "per_group": True}), driver="least-squares")
        fit.save("fit.json")
        assert calib.load("fit.json").bands(data).prediction == approx(fit.bands().prediction)
        return (folder / "fit.json").stat().st_size

    assert size(600) < 4.2 * size(150)


@pytest.mark.parametrize("study", ["clogging", "damping-parametric", "filter-limit", "tortuosity"])
def test_a_bundled_studys_result_follows_the_schema(study):
    content = calib.run(study, jobs=1).to_dict()
    assert list(faults(content)) == []
    assert "result.ranking[0]" in next(faults(content | {"ranking": [1]}))
