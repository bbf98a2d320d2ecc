"""The record of groups that were fitted one by one."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import cast

import numpy as np

from calib.common.arrays import Json, plain
from calib.common.notices import SYNTHETIC, Notice
from calib.common.wording import counted, listing
from calib.fitting.assessment import describe_model
from calib.fitting.fitted import Fit
from calib.fitting.plot_data import Plot, undrawn
from calib.inference.goodness_of_fit import pooled, scores_of
from calib.prediction.saving import predictor_record
from calib.problem.problem import Problem
from calib.schema.fit import FitRecord
from calib.schema.versions import without_prose

_SOUND = ("fixed", "tied", "determined", "prior")
_GUESSES = ("specimens-assumed", "tests-not-parted")
_ALIKE = ("driver", "seed", "residual", "loss", "weights", "noisy_inputs", "free")


def each_record(
    problem: Problem, by: str, fits: Mapping[str, Fit], failures: Mapping[str, str], plot: Plot | None
) -> FitRecord:
    # What is true of the whole table is said once.
    common = {SYNTHETIC.code, *(notice.code for notice in problem.notices)} - {"rows-left-out", *_GUESSES}
    specimens = {label: _specimen(fit, common, plot) for label, fit in fits.items()}
    records = list(specimens.values())
    first = cast(Json, records[0])
    record = {
        "status": "converged" if any(fit["status"] == "converged" for fit in records) else first["status"],
        "evaluations": sum(fit["evaluations"] for fit in records),
        "failures": sum(fit["failures"] for fit in records),
        "model": describe_model(problem.model, problem.responses[0].output),
        "data": {key: getattr(problem.data, key) for key in ("name", "synthetic", "description", "source")},
        "group": by,
        **{key: first[key] for key in _ALIKE},
        "allowed_for": sorted({kind for fit in records for kind in fit["allowed_for"]}),
        "parameters": {},
        "derived": {},
        "findings": {},
        "confounded": [],
        "fix": {"values": {}, "lines": []},
        "statistics": _statistics(problem, fits, specimens),
        "warnings": table_notices(problem, by, failures),
        "remarks": [],
        "correlation": {"names": [], "matrix": []},
        "search": [],
        **undrawn(plot or Plot()),
        "each_failures": failures,
        "worst_first": sorted(specimens, key=lambda label: _badness(specimens[label]), reverse=True),
    }
    return cast(FitRecord, plain(record) | {"each": specimens})


def table_notices(problem: Problem, by: str, failures: Mapping[str, str]) -> list[Notice]:
    mark = [SYNTHETIC] if problem.data.synthetic else []
    # Once the rows are parted by name, a guess at the specimens counts only within each part.
    notices = [notice for notice in problem.notices if notice.code not in _GUESSES]
    return [*mark, *_failed(by, failures), *notices]


def _specimen(fit: Fit, common: set[str], plot: Plot | None) -> FitRecord:
    record = fit.outline()
    record["warnings"] = [notice for notice in record["warnings"] if notice["code"] not in common]
    if plot is not None:
        # A small panel has no room for bands, and they would be most of the work and of the file.
        drawing = fit.drawing(fit.problem, fit.fitted)
        unbanded = replace(fit.predictor, precision=replace(fit.predictor.precision, covariance=None))
        record["series"] = replace(drawing, predictor=unbanded, loadings=None).record(plot)["series"]
        record["predictor"] = predictor_record(fit.predictor)
    return cast(FitRecord, {**record, **without_prose(record)})


def _statistics(problem: Problem, fits: Mapping[str, Fit], specimens: Mapping[str, FitRecord]) -> Json:
    """Scores over all the groups' readings, and sums of what adds up."""

    def total(key: str) -> float | None:
        values = [cast(Json, record["statistics"])[key] for record in specimens.values()]
        return None if None in values else sum(values)

    outputs = {}
    for response in problem.responses:
        pairs = [
            (fit.fitted[place], part.noise.family.compared(fit.fitted[place], part.observed))
            for fit in fits.values()
            for part, place in zip(fit.problem.responses, fit.problem.places, strict=True)
            if part.output == response.output
        ]
        if pairs:
            predicted, observed = np.hstack(pairs)
            noise, residuals = response.noise, response.noise.residual(predicted, observed)
            facts = {
                "n": len(observed),
                "rss": residuals @ residuals,
                "residual": noise.residual.name,
                "loss": noise.family.loss,
            }
            outputs[response.output] = (
                scores_of(noise.residual, predicted, observed),
                facts | {"noise": {"sd": None}},
            )
    totals = {key: total(key) for key in ("n", "censored", "rank", "dof", "rss", "aicc", "log_likelihood")}
    totals |= pooled([scored for scored, _ in outputs.values()])
    return totals | {"outputs": {name: scored | facts for name, (scored, facts) in outputs.items()}}


def _badness(specimen: FitRecord) -> tuple[bool, int, float]:
    explained = [output["r2"] for output in specimen["statistics"]["outputs"].values()]
    doubtful = sum(estimate["verdict"] not in _SOUND for estimate in specimen["parameters"].values())
    least = min(-math.inf if r2 is None else r2 for r2 in explained)
    return specimen["status"] != "converged", doubtful, -least


def _failed(by: str, failures: Mapping[str, str]) -> list[Notice]:
    if not failures:
        return []
    label, cause = next(iter(failures.items()))
    finding = f"{counted(len(failures), 'group')} of {by} could not be fitted: {listing(failures, most=8)}"
    return [Notice("specimens-failed", f"{finding}. For {label}: {cause}")]
