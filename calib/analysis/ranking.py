"""Ranking variants, and judging whether the best one's lead is clear."""

import math
from collections.abc import Iterator, Mapping
from typing import Literal

import numpy as np

from calib.common.arrays import Array
from calib.common.notices import Notice
from calib.common.wording import listing
from calib.inference.goodness_of_fit import t_quantile
from calib.problem.problem import Problem
from calib.schema.fit import FitRecord
from calib.schema.parts import ScoresRecord
from calib.schema.result import Criterion, LeadRecord, TallyRecord

# Models within this much AICc of each other are level (Burnham & Anderson 2002).
_LEVEL_AICC = 2


def criterion(entries: Mapping[str, FitRecord]) -> Criterion:
    """Held-out errors, or else AICc, unless outliers own the RSS or there are too few rows for it."""
    if any("validation" in entry for entry in entries.values()):
        return "validation"
    if any(entry["loss"] != "squares" for entry in entries.values()):
        return "mae"
    return "rmse" if any(entry["statistics"]["aicc"] is None for entry in entries.values()) else "aicc"


def ranking(entries: Mapping[str, FitRecord]) -> list[str]:
    """Best first. Ties go to the simpler model."""
    ranked_by = criterion(entries)

    def merit(name: str) -> tuple[int, float, int]:
        entry = entries[name]
        if ranked_by == "validation":
            # An error over only some folds is no match for one over all.
            error = float(f"{entry['validation']['score']:.9g}") if "validation" in entry else math.inf
            return not ("validation" in entry and entry["validation"]["complete"]), error, entry["free"]
        value = entry["statistics"]["aicc"] if ranked_by == "aicc" else _error(entry, ranked_by)
        # The same holds for a sum over only some specimens.
        return len(entry.get("each_failures", ())), math.inf if value is None else value, entry["free"]

    return sorted(entries, key=merit)


def _error(entry: FitRecord, key: Literal["mae", "rmse"]) -> float | None:
    outputs = entry["statistics"]["outputs"].values()
    if len(outputs) < 2:
        return entry["statistics"][key]
    return float(math.prod((each[key] or 0) ** (each["n"] / entry["statistics"]["n"]) for each in outputs))


def lead(best: FitRecord, other: FitRecord) -> LeadRecord:
    """The best variant's lead, fold by fold."""
    in_rmse, in_score = (_leads(best, other, key) for key in ("rmse", "score"))
    mean, stderr = _mean(in_rmse)
    score, doubt = _mean(in_score)
    validations = [entry["validation"] for entry in (best, other) if "validation" in entry]
    sound = all(fold["status"] != "budget" for each in validations for fold in each["folds"]) and not any(
        notice["code"] == "folds-split-specimens" for each in validations[:1] for notice in each["warnings"]
    )
    ours, theirs = best["statistics"]["aicc"], other["statistics"]["aicc"]
    found = LeadRecord(
        mean=mean,
        stderr=stderr,
        clear=sound
        and score is not None
        and doubt is not None
        and score > t_quantile(len(in_score) - 1) * doubt,
        folds=len(in_score),
        aicc=None if ours is None or theirs is None else theirs - ours,
    )
    if "each" in best and "each" in other:
        pairs = [
            (own["statistics"]["aicc"], other["each"][name]["statistics"]["aicc"])
            for name, own in best["each"].items()
            if name in other["each"]
        ]
        gaps = np.array(
            [second - first for first, second in pairs if first is not None and second is not None]
        )
        better, worse = int(np.sum(gaps > _LEVEL_AICC)), int(np.sum(gaps < -_LEVEL_AICC))
        found["each"] = TallyRecord(better=better, level=len(gaps) - better - worse, worse=worse)
    return found


def _leads(best: FitRecord, other: FitRecord, key: Literal["rmse", "score"]) -> Array:
    folds = (
        [fold.get(key) for fold in each["validation"]["folds"]] if "validation" in each else []
        for each in (best, other)
    )
    pairs = np.array([pair for pair in zip(*folds, strict=False) if None not in pair], dtype=float).reshape(
        -1, 2
    )
    # Variants that differ only by rounding are level.
    level = np.isclose(pairs[:, 0], pairs[:, 1], rtol=1e-7, atol=0)
    if len(best["statistics"]["outputs"]) > 1:
        # Only the ratio of two geometric means is free of the outputs' units.
        pairs = np.log(np.maximum(pairs, 1e-300))
    return np.where(level, 0, pairs[:, 1] - pairs[:, 0])


def _mean(leads: Array) -> tuple[float | None, float | None]:
    stderr = float(leads.std(ddof=1) / math.sqrt(len(leads))) if len(leads) > 1 else None
    return float(leads.mean()) if len(leads) else None, stderr


def ranking_notices(problems: Mapping[str, Problem], entries: Mapping[str, FitRecord]) -> Iterator[Notice]:
    if len(problems) < 2:
        return
    ranked_by, noises = (
        criterion(entries),
        [[each.noise for each in problem.responses] for problem in problems.values()],
    )
    weights = {
        frozenset(
            (each.known, None if each.sigma is None else each.sigma.round(12).tobytes()) for each in own
        )
        for own in noises
    }
    robust = any(each.robust for own in noises for each in own)
    parameters = [pair for problem in problems.values() for pair in problem.parameters.items()]
    random = {name for name, each in parameters if each.random}
    per_group = {name for name, each in parameters if each.per_group}
    causes = {
        "a robust loss does not minimise the RSS": robust,
        "they differ in their weights": len(weights) > 1,
        "a parameter is random in one and per group in another": bool(random & per_group),
        "there are too few rows": ranked_by == "rmse",
    }
    remedies = {
        "validation": "Rely on the held-out errors"
        + (", and on their MAE where outliers swamp the RMSE." if robust else "."),
        "aicc": "Add [validate] to rank them by held-out error.",
    }
    fallback = f"They are ranked by {ranked_by.upper()}, which favours more parameters. {remedies['aicc']}"
    if found := [cause for cause, applies in causes.items() if applies]:
        yield Notice(
            "aicc-not-comparable",
            f"AICc cannot compare the variants: {listing(found)}. {remedies.get(ranked_by, fallback)}",
        )
    if unfinished := [
        f'"{name}"'
        for name, each in entries.items()
        if each["status"] in ("budget", "stalled") and "each" not in each
    ]:
        yield Notice(
            "ranking-unsure",
            f"The search did not converge for {listing(unfinished)}, so the order may change once it has. "
            "Raise the budget, or bound the parameters.",
        )
    if (
        entries
        and not robust
        and all(
            each["r2"] is not None and each["r2"] <= 0
            for entry in entries.values()
            for each in _judged(entry)
        )
    ):
        yield Notice(
            "no-better-than-constant",
            "No variant beats a constant: each predicts worse than the mean of the readings would, so being "
            "first means little. Check the units, and try another model.",
        )


def _judged(entry: FitRecord) -> list[ScoresRecord]:
    found = entry["validation"] if "validation" in entry else entry["statistics"]
    return list(found["outputs"].values())
