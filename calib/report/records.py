"""What several views ask of a stored record, and how much of one they show."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from calib.common.wording import listing
from calib.schema.analyses import ValidationRecord
from calib.schema.fit import EstimateRecord, FitRecord, Verdict
from calib.schema.parts import PairsRecord
from calib.schema.result import ComparisonRecord

MOST_PANELS = 12
MOST_SMALL_PANELS = 35
MOST_GROUPS = 12
MOST_BARS = 20
MOST_CORNER = 10
# Verdicts under which a value should not be quoted as it stands.
DOUBTFUL: tuple[Verdict, ...] = ("inert", "confounded", "at-bound", "unassessed", "weak")
# The finding in which a model counts the rows that lie outside its published range.
OUTSIDE = "rows_outside_range"
# What a fit may hold beside its validation, in the order in which a report shows them.
ANALYSES = ("posterior", "profile", "bootstrap", "sensitivity", "suggest")


def synthetic(content: Mapping[str, Any]) -> bool:
    """Whether a result, a fit or an analysis rests on synthetic data."""
    return (
        bool(content.get("synthetic") or (content.get("data") or {}).get("synthetic"))
        or any(notice["code"] == "synthetic" for notice in content["warnings"])
        or any(map(synthetic, content.get("fits", {}).values()))
    )


def featured(result: ComparisonRecord) -> list[str]:
    """The variants that a result is about. The first is the one whose values and figure lead.

    That is the best fitted one, of those with priors if any have them. With priors and without, there follow
    the one with most analyses and the best of all, and last the study's first, which the others test.
    """
    fits = result["fits"]
    chosen: list[str] = []
    for priors in (True, False):
        names = [name for name in result["ranking"] if has_priors(fits[name]) == priors]
        if fitted := [name for name in names if fits[name]["free"]]:
            chosen = chosen or fitted[:1]
            chosen.append(max(fitted, key=lambda name: len(fits[name].keys() & ANALYSES)))
        chosen += names[:1]
    return list(dict.fromkeys([*chosen, *list(fits)[:1]]))


def in_order(result: ComparisonRecord) -> dict[str, FitRecord]:
    """The featured variants, and then the others by rank."""
    return {name: result["fits"][name] for name in (*featured(result), *result["ranking"])}


def has_variants(result: ComparisonRecord) -> bool:
    return len(result["fits"]) + len(result["failures"]) > 1


def analyses_of(entry: FitRecord) -> Iterator[tuple[str, Any]]:
    """The analyses that a fit holds, by kind, with what it keeps beside them."""
    held: Mapping[str, Any] = entry
    beside = {"suggestions": entry.get("suggestions"), "labels": entry["plot"]["labels"]}
    return ((kind, beside | held[kind]) for kind in ("validation", *ANALYSES) if kind in entry)


def warned(entry: FitRecord, code: str) -> bool:
    return any(notice["code"] == code for notice in entry["warnings"])


def typical(entry: FitRecord) -> FitRecord:
    """The fit itself, or the first of those that were made one by one, to tell how they were all set up."""
    return next(iter(entry.get("each", {}).values()), entry)


def shared(entry: FitRecord) -> dict[str, EstimateRecord]:
    """The parameters without the groups' own values of a random effect."""
    return {name: value for name, value in entry["parameters"].items() if value.get("random") != "group"}


def random_effects(entry: FitRecord) -> dict[str, dict[str, EstimateRecord]]:
    """The groups' own values of each random parameter, by the group's label."""
    effects: dict[str, dict[str, EstimateRecord]] = {}
    for name, estimate in entry["parameters"].items():
        if estimate.get("random") == "group":
            parameter, _, group = name.partition("[")
            effects.setdefault(parameter, {})[group.removesuffix("]")] = estimate
    return effects


def fitted_values(entry: FitRecord) -> dict[str, EstimateRecord]:
    return {name: estimate for name, estimate in shared(entry).items() if estimate["verdict"] != "fixed"}


def own_values(entry: FitRecord) -> str:
    """What the fitted rows are predicted with, where a new group would have to do without it."""
    names = dict.fromkeys(name.partition("[")[0] for name in entry["parameters"] if name.endswith("]"))
    return f"each group's own {listing(names, most=4)}" if names else ""


def having(entry: FitRecord, *verdicts: Verdict) -> list[str]:
    return [name for name, estimate in shared(entry).items() if estimate["verdict"] in verdicts]


def has_priors(entry: FitRecord) -> bool:
    return any("prior" in estimate for estimate in entry["parameters"].values())


def searched(entry: FitRecord) -> bool:
    return bool(entry["free"] and entry["search"])


def worst_first(entry: FitRecord) -> dict[str, FitRecord]:
    """The groups that were fitted on their own, those that most need a look first."""
    return {label: entry["each"][label] for label in entry.get("worst_first", ())}


def doubts(specimen: FitRecord) -> list[str]:
    """Why one group's fit needs a look, in a few words for each reason."""
    verdicts = {name: specimen["parameters"][name]["verdict"] for name in having(specimen, *DOUBTFUL)}
    counts = Counter(verdicts.values())
    reasons: list[str] = [] if specimen["status"] == "converged" else [specimen["status"]]
    for name, verdict in verdicts.items():
        reasons.append(f"{name} {verdict}" if counts[verdict] < 4 else f"{counts[verdict]} values {verdict}")
    for notice in specimen["warnings"]:
        if notice["level"] == "action" and notice["code"] not in DOUBTFUL:
            reasons.append(notice["code"])
    return list(dict.fromkeys(reasons))


def yes_or_no(residual: str, points: PairsRecord) -> bool:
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
    score = validation["score"]
    rmse = validation["rmse"]
    return None if rmse is not None and abs(score - rmse) <= 1e-9 * rmse else score
