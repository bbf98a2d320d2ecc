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
from calib.fitting.plot_data import Plot
from calib.inference.goodness_of_fit import pooled, scores
from calib.problem.problem import Problem
from calib.schema.fit import FitRecord, SpecimenRecord

_SOUND = ("fixed", "tied", "determined", "prior")


def each_record(
    problem: Problem, by: str, fits: Mapping[str, Fit], failures: Mapping[str, str], plot: Plot | None
) -> FitRecord:
    # What is true of the whole table is said once.
    common = {SYNTHETIC.code, *(each.code for each in problem.notices)} - {"rows-left-out"}
    specimens = {label: _specimen(fit, common, plot) for label, fit in fits.items()}
    first, data = next(iter(fits.values())), problem.data
    record = {
        "status": "converged" if any(fit.status == "converged" for fit in fits.values()) else first.status,
        "evaluations": sum(fit.evaluations for fit in fits.values()),
        "failures": sum(fit.solution.failures for fit in fits.values()),
        "driver": first.settings.driver,
        "seed": first.settings.seed,
        "model": describe_model(problem.model, problem.responses[0].output),
        "data": {key: getattr(data, key) for key in ("name", "synthetic", "description", "source")},
        "group": by,
        "residual": problem.residual.name,
        "loss": problem.loss,
        "free": len(first.problem.space.names),
        "parameters": {},
        "derived": {},
        "findings": {},
        "confounded": [],
        "fix": {"values": {}, "lines": []},
        "statistics": _statistics(problem, fits, specimens),
        "warnings": table_notices(problem, by, failures),
        "each_failures": failures,
        "worst_first": sorted(specimens, key=lambda label: _badness(specimens[label]), reverse=True),
    }
    return cast(FitRecord, plain(record) | {"each": specimens})


def table_notices(problem: Problem, by: str, failures: Mapping[str, str]) -> list[Notice]:
    return [*[SYNTHETIC] * problem.data.synthetic, *_failed(by, failures), *problem.notices]


def _specimen(fit: Fit, common: set[str], plot: Plot | None) -> SpecimenRecord:
    record = {
        "status": fit.status,
        "parameters": fit.estimates.parameters,
        "derived": {name: each.as_derived() for name, each in fit.estimates.derived.items()},
        "statistics": fit.statistics_record,
        "warnings": [each for each in fit.notices if each.code not in common],
    }
    found = cast(SpecimenRecord, plain(record))
    if plot is not None:
        # A small panel has no room for bands, and they would be most of the work and of the file.
        drawing, predictor = fit.drawing(fit.problem, fit.solution.predicted), fit.predictor
        plain_lines = replace(predictor, precision=replace(predictor.precision, information=None))
        found["series"] = replace(drawing, predictor=plain_lines, loadings=None).series(plot)
    return found


def _statistics(problem: Problem, fits: Mapping[str, Fit], specimens: Mapping[str, SpecimenRecord]) -> Json:
    """Scores over all the groups' readings, and sums of what adds up."""

    def total(key: str) -> float | None:
        values = [cast(Json, each["statistics"])[key] for each in specimens.values()]
        return None if None in values else sum(values)

    outputs = {}
    for response in problem.responses:
        pairs = [
            (fit.solution.predicted[place], own.observed)
            for fit in fits.values()
            for own, place in zip(fit.problem.responses, fit.problem.places, strict=True)
            if own.output == response.output
        ]
        if pairs:
            predicted, observed = np.hstack(pairs)
            noise, residuals = response.noise, response.noise.residual(predicted, observed)
            facts = {
                "n": len(observed),
                "rss": residuals @ residuals,
                "residual": noise.residual.name,
                "loss": noise.loss,
            }
            outputs[response.output] = (
                scores(noise.residual, predicted, observed),
                facts | {"noise": {"sd": None}},
            )
    found = {key: total(key) for key in ("n", "rank", "dof", "rss", "aicc", "log_likelihood")}
    found |= pooled([own for own, _ in outputs.values()])
    several = len(problem.model.output_names) > 1
    return (
        {**found, "outputs": {name: own | facts for name, (own, facts) in outputs.items()}}
        if several
        else found
    )


def _badness(specimen: SpecimenRecord) -> tuple[bool, int, float]:
    statistics = specimen["statistics"]
    fits = (
        [each["r2"] for each in statistics["outputs"].values()]
        if "outputs" in statistics
        else [statistics["r2"]]
    )
    doubtful = sum(each["verdict"] not in _SOUND for each in specimen["parameters"].values())
    return (
        specimen["status"] != "converged",
        doubtful,
        -min(-math.inf if each is None else each for each in fits),
    )


def _failed(by: str, failures: Mapping[str, str]) -> list[Notice]:
    if not failures:
        return []
    label, cause = next(iter(failures.items()))
    found = f"{counted(len(failures), 'group')} of {by} could not be fitted: {listing(failures, most=8)}"
    return [Notice("specimens-failed", f"{found}. For {label}: {cause}")]
