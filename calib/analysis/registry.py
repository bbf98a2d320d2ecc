"""The one registry of the analyses that a study can ask of each fit.

An analysis's ``kind`` is its key in a fit's record and in ``calib.report.views``.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from calib.analysis import bootstrap, posterior, profile, sensitivity, suggestion
from calib.analysis.outcome import Analysis
from calib.common.arrays import Json
from calib.common.checks import flag, whole
from calib.common.errors import InputError, located
from calib.data.dataset import Dataset
from calib.fitting.fitted import Fit
from calib.prediction.column_mapping import Reading
from calib.problem.pairs import Feature
from calib.problem.problem import Problem

LoadTable = Callable[[Any], Dataset]


@dataclass(frozen=True)
class Request:
    """An analysis with its settings, a check of whether a problem allows it, and any table that it reads."""

    check: Callable[[Problem], object]
    run: Callable[[Fit], Analysis]
    table: Dataset | None = None


@dataclass(frozen=True)
class Kind:
    """``request`` gets the study's ``section`` with its seed, and gives None if that does not ask for it."""

    section: str
    request: Callable[[Json, int, LoadTable], Request | None]


def _unasked(section: Json) -> bool:
    """A bare [uncertainty] asks for the bootstrap and the profiles."""
    return not section.keys() & {"bootstrap", "profile", "posterior"}


def _bootstrap(section: Json, seed: int, _: LoadTable) -> Request | None:
    samples = section.get("bootstrap", _unasked(section))
    if samples == 0:
        return None
    options = {"samples": 1000 if samples is True else samples, "method": section.get("method", "residuals")}
    return Request(partial(bootstrap.check, **options), partial(bootstrap.bootstrap, **options, seed=seed))


def _profile(section: Json, seed: int, _: LoadTable) -> Request | None:
    asked = flag("uncertainty.profile", section.get("profile", _unasked(section)))
    return Request(profile.check, profile.profile) if asked else None


def _posterior(section: Json, seed: int, _: LoadTable) -> Request | None:
    samples = section.get("posterior", 0)
    if samples == 0:
        return None
    samples = posterior.SAMPLES if samples is True else samples
    return Request(
        partial(posterior.check, samples=samples), partial(posterior.posterior, samples=samples, seed=seed)
    )


def _sensitivity(section: Json, seed: int, _: LoadTable) -> Request:
    def run(fit: Fit) -> Analysis:
        return sensitivity.sensitivity(fit.problem, **section, seed=seed)

    return Request(partial(sensitivity.check, **section), run)


def _suggest(section: Json, seed: int, load: LoadTable) -> Request:
    with located("suggest"):
        if "candidates" not in section:
            raise InputError('it names no tests to choose from. Add candidates = "possible-tests.csv".')
        table = load(section["candidates"])
        count = whole("count", section.get("count", 3), 1)

    def check(problem: Problem) -> None:
        problem.refuse(Feature.SUGGEST)
        Reading.of(problem).bind(problem.model, table, None, problem.group, problem.space.levels)

    return Request(check, partial(suggestion.suggest, candidates=table, count=count), table)


ANALYSES = {
    "bootstrap": Kind("uncertainty", _bootstrap),
    "profile": Kind("uncertainty", _profile),
    "posterior": Kind("uncertainty", _posterior),
    "sensitivity": Kind("sensitivity", _sensitivity),
    "suggest": Kind("suggest", _suggest),
}
