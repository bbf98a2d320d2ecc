"""What several views ask of a stored record, and how much of one they show."""

from collections import Counter
from collections.abc import Mapping
from typing import Any, TypeAlias

from calib.common.wording import listing
from calib.schema.analyses import ValidationRecord
from calib.schema.fit import EstimateRecord, FitRecord, NoiseRecord, Verdict
from calib.schema.parts import PairsRecord

MOST_PANELS = 12
MOST_SMALL_PANELS = 35
MOST_GROUPS = 12
MOST_BARS = 20
MOST_CORNER = 10
# Verdicts under which a value should not be quoted as it stands.
DOUBTFUL: tuple[Verdict, ...] = ("inert", "confounded", "at-bound", "unassessed", "weak")

Fitted: TypeAlias = FitRecord
Pairs: TypeAlias = PairsRecord


def synthetic(content: Mapping[str, Any]) -> bool:
    """Whether a result, a fit or an analysis rests on synthetic data."""
    return (
        bool(content.get("synthetic") or (content.get("data") or {}).get("synthetic"))
        or any(each["code"] == "synthetic" for each in content["warnings"])
        or any(map(synthetic, content.get("fits", {}).values()))
    )


def warned(entry: Fitted, *codes: str) -> bool:
    return any(each["code"] in codes for each in entry["warnings"])


def typical(entry: FitRecord) -> Fitted:
    """The fit itself, or the first of those that were made one by one, to tell how they were all set up."""
    return next(iter(entry.get("each", {}).values()), entry)


def noises(entry: FitRecord) -> dict[str, NoiseRecord]:
    """Each output's noise, where that is stored."""
    statistics = typical(entry)["statistics"]
    if "outputs" in statistics:
        return {name: each["noise"] for name, each in statistics["outputs"].items()}
    return {entry["model"]["output"]: statistics["noise"]} if "noise" in statistics else {}


def shared(entry: Fitted) -> dict[str, EstimateRecord]:
    """The parameters without the groups' own values of a random effect."""
    return {name: each for name, each in entry["parameters"].items() if each.get("random") != "group"}


def random_effects(entry: Fitted) -> dict[str, dict[str, EstimateRecord]]:
    """The groups' own values of each random parameter, by the group's label."""
    effects: dict[str, dict[str, EstimateRecord]] = {}
    for name, each in entry["parameters"].items():
        if each.get("random") == "group":
            parameter, _, group = name.partition("[")
            effects.setdefault(parameter, {})[group.removesuffix("]")] = each
    return effects


def own_values(entry: FitRecord) -> str:
    """What the fitted rows are predicted with, where a new group would have to do without it."""
    if "each" in entry:
        return f"each {entry['group']}'s own values" * bool(entry["free"])
    own = dict.fromkeys(name.partition("[")[0] for name in entry["parameters"] if name.endswith("]"))
    return f"each group's own {listing(own, most=4)}" if own else ""


def having(entry: Fitted, *verdicts: Verdict) -> list[str]:
    return [name for name, each in shared(entry).items() if each["verdict"] in verdicts]


def has_priors(entry: Fitted) -> bool:
    return any("prior" in each for each in entry["parameters"].values())


def searched(entry: FitRecord) -> bool:
    """Whether a fit has the history of a search."""
    return bool(entry["free"]) and bool(entry["search"])


def worst_first(entry: FitRecord) -> dict[str, FitRecord]:
    """The groups that were fitted on their own, those that most need a look first."""
    return {label: entry["each"][label] for label in entry.get("worst_first", entry["each"])}


def doubts(specimen: FitRecord) -> list[str]:
    """Why one group's fit needs a look, in a few words for each reason."""
    given = {name: specimen["parameters"][name]["verdict"] for name in having(specimen, *DOUBTFUL)}
    counts = Counter(given.values())
    verdicts = [
        f"{name if counts[each] < 4 else f'{counts[each]} values'} {each}" for name, each in given.items()
    ]
    codes = [each["code"] for each in specimen["warnings"] if each["code"] not in ("synthetic", *DOUBTFUL)]
    status = [specimen["status"]] * (specimen["status"] != "converged")
    return list(dict.fromkeys([*status, *verdicts, *codes]))


def yes_or_no(residual: str, points: Pairs) -> bool:
    """Whether a model with a residual of its own predicts the chance of an outcome that is 0 or 1."""
    chances = all(0 <= value <= 1 for value in points["predicted"] if value is not None)
    return residual not in ("absolute", "relative", "log") and chances and set(points["observed"]) <= {0, 1}


def scheme(validation: ValidationRecord) -> str:
    """How rows were held out, in words that follow an error."""
    if validation["scheme"] == "holdout":
        return f"predicting {validation['folds'][0]['name']}"
    if validation["scheme"] == "groups":
        return f"leaving out one {validation['by']} at a time"
    return f"in {len(validation['folds'])} folds" + (
        f" that keep each {validation['by']} whole" if validation["by"] else " of rows"
    )


def own_score(validation: ValidationRecord) -> float | None:
    """The score that ranks variants, where it is something other than the RMSE."""
    score, rmse = validation.get("score"), validation["rmse"]
    return None if score is None or (rmse is not None and abs(score - rmse) <= 1e-9 * rmse) else score
