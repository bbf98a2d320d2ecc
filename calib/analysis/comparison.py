"""Fitting, validating and ranking the variants of a problem."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, cast

from calib.analysis.alignment import aligned
from calib.analysis.folds import Plan, Split, refuse_leaks
from calib.analysis.outcome import Analysis, marked
from calib.analysis.ranking import criterion, lead_between, ranking, ranking_notices
from calib.analysis.validation import Validation, fold_jobs, run_folds, validation_of
from calib.common.arrays import Json, Key, plain
from calib.common.checks import table_of
from calib.common.errors import FitError, InputError
from calib.common.notices import Notice
from calib.fitting.fitted import Fit
from calib.fitting.fitting import expect
from calib.fitting.runner import Job, Runner, failure_kind
from calib.fitting.solving import Settings
from calib.problem.problem import Problem
from calib.running.context import running
from calib.running.workers import Failure
from calib.schema.fit import FitRecord
from calib.schema.result import ComparisonRecord

_JUDGE = "[the study's own sigma]"


class Comparison(Analysis):
    """The ``ranking``, best first, with each variant's entry in ``fits`` and ``validations``.

    ``failures`` says why any other variant is missing, and ``leads`` how far the best is ahead.
    """

    kind = "comparison"

    def __init__(self, contest: "Contest") -> None:
        self.fits, self.validations = dict(contest.fits), dict(contest.validations)
        super().__init__(dict(contest.content({name: fit.outline() for name, fit in self.fits.items()})))

    @property
    def ranking(self) -> list[str]:
        return list(self._content["ranking"])

    @property
    def leads(self) -> Json:
        return dict(self.to_dict()["comparison"])

    def lead(self, first: str, second: str) -> Json:
        """The lead of the ``first`` variant over the ``second``, with the keys of an entry of ``leads``."""
        return dict(lead_between(cast(ComparisonRecord, self._content), first, second))

    @property
    def failures(self) -> dict[str, str]:
        return dict(self._content["failures"])


def compare(
    variants: Mapping[str, Problem],
    *,
    folds: str | int | None = None,
    holdout: Sequence[object] | None = None,
    by: Key | None = None,
    driver: str = "auto",
    seed: int = 0,
    budget: int | None = None,
    options: Mapping[str, Any] | None = None,
    jobs: int | None = None,
) -> Comparison:
    """Fit each variant to the same rows, and rank them. One that fails is reported, and the others finish.

    With ``folds``, ``holdout`` or ``by`` they are ranked by their held-out score on the same folds, which
    the first variant's sigmas weigh. Otherwise they are ranked by AICc.

    Args:
        variants: The problems, by name.
        folds: As for ``cross_validate``.
        holdout: As for ``cross_validate``.
        by: As for ``cross_validate``.
        driver: As for ``fit``.
        seed: As for ``fit``. It also deals the folds.
        budget: As for ``fit``, for each fit.
        options: As for ``fit``.
        jobs: How many processes share the fits and folds.

    Returns:
        The ``Comparison``, with the ranking, the fits and the best one's leads.
    """
    problems = {
        str(name): expect(Problem, variant) for name, variant in table_of("variants", variants).items()
    }
    if not problems:
        raise InputError("there are no variants to compare. Give a dict of names and problems.")
    plan = None if folds is None and holdout is None and by is None else Plan(folds, holdout, by)
    contest = Contest(problems, dict.fromkeys(problems, Settings(driver, seed, budget, options or {})), plan)
    with running(jobs=jobs):
        contest.run()
    return Comparison(contest)


class Contest:
    """A comparison under way. Whatever it has finished is still there after an interruption.

    The sigmas of the ``judge``, or else of the first problem, weigh every variant's score.
    """

    def __init__(
        self,
        problems: Mapping[str, Problem],
        settings: Mapping[str, Settings],
        plan: Plan | None,
        judge: Problem | None = None,
    ) -> None:
        self.problems, self.notices = aligned({**problems, _JUDGE: judge} if judge else problems, _JUDGE)
        self._judge = self.problems.pop(_JUDGE) if judge else next(iter(self.problems.values()))
        self.settings, self.plan = settings, plan
        self.fits: dict[str, Fit] = {}
        self.validations: dict[str, Validation] = {}
        self.failures: dict[str, Failure] = {}
        first = next(iter(self.problems))
        self._split = plan and plan.split(self.problems[first], settings[first].seed)
        self.split = self._split.folds if self._split else {}
        self.held = next(iter(self.split.values())) if plan and plan.holdout else None
        self._fitted = {}
        for name, problem in self.problems.items():
            try:
                if self._split:
                    refuse_leaks(problem, self._split)
                self._fitted[name] = problem if self.held is None else problem.take(~self.held)
                self._fitted[name].check()
            except InputError as error:
                self._fitted.pop(name, None)
                self.failures[name] = Failure(str(error), bad_input=True)

    def run(self) -> None:
        self._fit()
        if self._split and self.fits:
            first = self.problems[next(iter(self.fits))]
            self._validate(self._split.for_fits(first, list(self.fits.values())))
        if not self.fits or (self.plan and not self.validations):
            raise nothing_left(self.failures)

    def content(self, entries: Mapping[str, FitRecord]) -> ComparisonRecord:
        """The fits' entries with their validations, and what the result says of them together."""
        entries = {name: entry.copy() for name, entry in entries.items()}
        for name, validation in self.validations.items():
            entries[name]["validation"] = validation.record
        return comparison_record(entries, self.problems, self.failures, self.notices)

    def _fit(self) -> None:
        runner = Runner(
            "fits", {name: Job(problem, self.settings[name]) for name, problem in self._fitted.items()}
        )
        try:
            runner.run()
        finally:
            self.fits = runner.fits()
            self.failures = dict(sorted((self.failures | runner.failures).items()))

    def _validate(self, split: Split) -> None:
        jobs = {name: fold_jobs(self.problems[name], fit.settings, split) for name, fit in self.fits.items()}
        for name, fit in self.fits.items() if self.held is not None else ():
            jobs[name] = {fold: replace(job, solution=fit.solution) for fold, job in jobs[name].items()}
        for name, outcomes in run_folds(split, jobs).items():
            try:
                self.validations[name] = validation_of(self.problems[name], self._judge, split, outcomes)
            except (FitError, InputError) as error:
                self.failures[name] = Failure(str(error), isinstance(error, InputError))


def comparison_record(
    entries: Mapping[str, FitRecord],
    problems: Mapping[str, Problem],
    failures: Mapping[str, Failure],
    notices: Sequence[Notice],
) -> ComparisonRecord:
    failed = [
        Notice("variant-failed", f'"{name}" failed: {failure.message}') for name, failure in failures.items()
    ]
    synthetic = marked(any(problem.data.synthetic for problem in problems.values()))
    record = ComparisonRecord(
        fits=dict(entries),
        ranking=ranking(entries),
        ranked_by=criterion(entries),
        comparison={},
        failures={name: failure.message for name, failure in failures.items()},
        warnings=plain([*synthetic, *failed, *notices, *ranking_notices(problems, entries)]),
    )
    record["comparison"] = {
        name: lead_between(record, record["ranking"][0], name) for name in record["ranking"][1:]
    }
    return record


def nothing_left(failures: Mapping[str, Failure]) -> Exception:
    """The error for a comparison in which every variant failed."""
    name, first = next(iter(failures.items()))
    alike = len({failure.message for failure in failures.values()}) == 1
    return failure_kind(failures)(
        first.message if alike else f'every variant failed. The first, "{name}": {first.message}'
    )
