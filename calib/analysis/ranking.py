"""Ranking variants, and judging whether the best one's lead is clear."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Literal

import numpy as np

from calib.common.arrays import Array
from calib.common.checks import one_of
from calib.common.notices import Notice
from calib.common.wording import listing
from calib.inference.goodness_of_fit import t_quantile
from calib.problem.problem import Problem
from calib.schema.analyses import FoldRecord, ValidationRecord
from calib.schema.fit import FitRecord
from calib.schema.parts import ScoresRecord
from calib.schema.result import ComparisonRecord, Criterion, LeadRecord, TallyRecord

# Models within this much AICc of each other are level (Burnham & Anderson 2002).
_LEVEL_AICC = 2
# A needless term leads by this much in about one case in two hundred.
_CLEAR_AICC = 6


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
    return float(
        math.prod((scores[key] or 0) ** (scores["n"] / entry["statistics"]["n"]) for scores in outputs)
    )


def lead_between(comparison: ComparisonRecord, first: str, second: str) -> LeadRecord:
    """The lead of any variant over any other. It is negative, and never clear, if that is behind."""
    fits = comparison["fits"]
    ahead, behind = (fits[one_of("variant", name, fits)] for name in (first, second))
    ours, theirs = ahead["statistics"]["aicc"], behind["statistics"]["aicc"]
    aicc = None if ours is None or theirs is None else theirs - ours
    record = LeadRecord(mean=None, stderr=None, clear=False, folds=0, aicc=aicc)
    if "validation" in ahead and "validation" in behind:
        record = _held_out_lead(ahead["validation"], behind["validation"], aicc)
    elif comparison["ranked_by"] == "aicc" and aicc is not None:
        is_fair = all(notice["code"] != "aicc-not-comparable" for notice in comparison["warnings"])
        record["clear"] = (
            is_fair and aicc > _CLEAR_AICC and ahead["status"] == behind["status"] == "converged"
        )
    if "each" in ahead and "each" in behind:
        record["each"] = _tally(ahead["each"], behind["each"])
    return record


def _held_out_lead(ahead: ValidationRecord, behind: ValidationRecord, aicc: float | None) -> LeadRecord:
    """That in the pooled score, with the error of its logarithm from leaving out one fold at a time."""
    pairs = [
        pair
        for pair in zip(ahead["folds"], behind["folds"], strict=True)
        if all(fold["outputs"] for fold in pair)
    ]
    record = LeadRecord(mean=None, stderr=None, clear=False, folds=len(pairs), aicc=aicc)
    if not pairs:
        return record
    (ours, shares), (theirs, _) = (_log_scores(folds) for folds in zip(*pairs, strict=True))
    # Variants that differ only by rounding are level.
    ratios = np.where(np.abs(theirs - ours) < 1e-7, 0, theirs - ours)
    record["mean"] = mean = float(np.exp(ours[0]) * np.expm1(ratios[0]))
    if len(pairs) < 2:
        return record
    doubt = math.sqrt((1 - shares) @ (ratios[1:] - ratios[0]) ** 2)
    record["stderr"] = doubt * (mean / float(ratios[0]) if ratios[0] else float(np.exp(ours[0])))
    # Bell and McCaffrey's degrees of freedom for a mean of unequal folds. With n equal ones they are n - 1.
    pulls = shares**2 / (1 - shares)
    dof = 1 / (shares @ shares + pulls.sum() ** 2 - pulls @ pulls)
    is_sound = all(fold["status"] != "budget" for pair in pairs for fold in pair) and all(
        notice["code"] != "folds-split-specimens" for notice in ahead["warnings"]
    )
    record["clear"] = is_sound and bool(ratios[0] > t_quantile(dof) * doubt)
    return record


def _log_scores(folds: Sequence[FoldRecord]) -> tuple[Array, Array]:
    """That of all the folds and then of all but each, and each fold's share of the readings."""
    outputs = list(dict.fromkeys(name for fold in folds for name in fold["outputs"]))
    weights, squares = np.zeros((2, len(folds), len(outputs)))
    for row, fold in enumerate(folds):
        for name, scored in fold["outputs"].items():
            weights[row, outputs.index(name)] = weight = scored.get("weight", scored["n"])
            squares[row, outputs.index(name)] = weight * scored["score"] ** 2
    kept = 1 - np.eye(len(folds) + 1, len(folds), -1)
    totals = kept @ weights
    logs = np.log(np.maximum(kept @ squares, 1e-300) / np.maximum(totals, 1e-300)) / 2
    return np.sum(totals * logs, axis=1) / np.maximum(totals.sum(axis=1), 1e-300), weights.sum(
        axis=1
    ) / weights.sum()


def _tally(ahead: Mapping[str, FitRecord], behind: Mapping[str, FitRecord]) -> TallyRecord:
    pairs = [
        (ahead[label]["statistics"]["aicc"], behind[label]["statistics"]["aicc"])
        for label in ahead
        if label in behind
    ]
    gaps = np.array([theirs - ours for ours, theirs in pairs if ours is not None and theirs is not None])
    better = int(np.sum(gaps > _LEVEL_AICC))
    worse = int(np.sum(gaps < -_LEVEL_AICC))
    return TallyRecord(better=better, level=len(gaps) - better - worse, worse=worse)


def ranking_notices(problems: Mapping[str, Problem], entries: Mapping[str, FitRecord]) -> Iterator[Notice]:
    if len(problems) < 2:
        return
    ranked_by = criterion(entries)
    noises = [[response.noise for response in problem.responses] for problem in problems.values()]
    weights = {
        frozenset(
            (noise.known, None if noise.sigma is None else noise.sigma.round(12).tobytes())
            for noise in variant_noises
        )
        for variant_noises in noises
    }
    robust = any(problem.loss != "squares" for problem in problems.values())
    parameters = [pair for problem in problems.values() for pair in problem.parameters.items()]
    random = {name for name, parameter in parameters if parameter.random}
    per_group = {name for name, parameter in parameters if parameter.per_group}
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
    fallback = f" They are ranked by {ranked_by.upper()}, which favours more parameters."
    if reasons := [cause for cause, applies in causes.items() if applies]:
        yield Notice(
            "aicc-not-comparable",
            "AICc cannot compare the variants: "
            f"{listing(reasons)}.{fallback if ranked_by not in remedies else ''}",
            remedies.get(ranked_by, remedies["aicc"]),
        )
    if unfinished := [
        f'"{name}"'
        for name, record in entries.items()
        if record["status"] in ("budget", "stalled") and "each" not in record
    ]:
        yield Notice(
            "ranking-unsure",
            f"The search did not converge for {listing(unfinished)}, so the order may change once it has.",
            "Raise the budget, or bound the parameters.",
        )
    if (
        entries
        and not robust
        and all(
            scores["r2"] is not None and scores["r2"] <= 0
            for entry in entries.values()
            for scores in _judged(entry)
        )
    ):
        yield Notice(
            "no-better-than-constant",
            "No variant beats a constant: each predicts worse than the mean of the readings would, so being "
            "first means little.",
            "Check the units, and try another model.",
        )


def _judged(entry: FitRecord) -> list[ScoresRecord]:
    judged = entry["validation"] if "validation" in entry else entry["statistics"]
    return list(judged["outputs"].values())
