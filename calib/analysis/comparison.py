"""Fitting, validating and ranking the variants of a problem."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from calib.analysis.alignment import aligned
from calib.analysis.folds import Plan, refuse_leaks
from calib.analysis.outcome import Analysis, marked
from calib.analysis.ranking import criterion, lead, ranking, ranking_notices
from calib.analysis.validation import Validation, fold_tasks, held_out, validation_of
from calib.common.arrays import Array, Json, plain
from calib.common.checks import table_of
from calib.common.errors import FitError, InputError, Interrupted
from calib.common.notices import LEADING, Notice
from calib.evaluation.solution import Solution
from calib.fitting.fitted import Fit
from calib.fitting.fitting import expect
from calib.fitting.solving import Settings, solve
from calib.problem.problem import Problem
from calib.running.context import current, running
from calib.running.tasks import Task, finishing, run_tasks
from calib.running.workers import Failure
from calib.schema.fit import FitRecord
from calib.schema.result import ComparisonRecord
from calib.schema.tasks import SolutionRecord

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

    @property
    def failures(self) -> dict[str, str]:
        return dict(self._content["failures"])


def compare(
    variants: Mapping[str, Problem],
    *,
    folds: str | int | None = None,
    holdout: Sequence[object] | None = None,
    by: str | None = None,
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
    problems = {str(name): expect(Problem, each) for name, each in table_of("variants", variants).items()}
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
        self.problems, self.notices = aligned({**problems, _JUDGE: judge} if judge else problems)
        self._judge = self.problems.pop(_JUDGE) if judge else next(iter(self.problems.values()))
        self.notices = [each for each in self.notices if _JUDGE not in each.message]
        self.settings, self.plan = settings, plan
        self.fits: dict[str, Fit] = {}
        self.validations: dict[str, Validation] = {}
        self.failures: dict[str, Failure] = {}
        first = next(iter(self.problems))
        self.split: dict[str, Array] = plan.split(self.problems[first], settings[first].seed) if plan else {}
        self.held = next(iter(self.split.values())) if plan and plan.holdout else None
        self._fitted = {}
        for name, problem in self.problems.items():
            try:
                refuse_leaks(problem, self.split)
                self._fitted[name] = problem if self.held is None else problem.take(~self.held)
                self._fitted[name].check()
            except InputError as error:
                self._fitted.pop(name, None)
                self.failures[name] = Failure(str(error), bad_input=True)

    def run(self) -> None:
        self._fit()
        if self.plan and self.fits:
            self._validate(self.plan)
        if not self.fits or (self.plan and not self.validations):
            raise nothing_left(self.failures)

    def content(self, entries: Mapping[str, FitRecord]) -> ComparisonRecord:
        """The fits' entries with their validations, and what the result says of them together."""
        entries = {name: entry.copy() for name, entry in entries.items()}
        for name, validation in self.validations.items():
            entries[name]["validation"] = validation.record
        return comparison_record(entries, self.problems, self.failures, self.notices)

    def _fit(self) -> None:
        tasks = {
            name: partial(_solved, name, each, self.settings[name]) for name, each in self._fitted.items()
        }
        try:
            for name, answer in finishing("fits", tasks):
                self._keep(name, answer)
        except KeyboardInterrupt as stop:
            journal = current().journal
            for name in tasks.keys() - self.fits.keys() - self.failures.keys() if journal else ():
                self._keep(name, journal and journal.within("fits", name).read("best").get("best"))
            if isinstance(stop, Interrupted) and stop.partial:
                self._keep(*stop.partial)
            raise KeyboardInterrupt from None
        finally:
            self.fits = {name: self.fits[name] for name in tasks if name in self.fits}
            self.failures = dict(sorted(self.failures.items()))

    def _keep(self, name: str, answer: Any) -> None:
        if isinstance(answer, Failure):
            self.failures[name] = answer
        elif answer:
            self.fits[name] = Fit(
                self._fitted[name], self.settings[name], Solution.from_record(answer, self._fitted[name])
            )

    def _validate(self, plan: Plan) -> None:
        tasks: dict[str, Task] = {}
        for name, fit in self.fits.items():
            own = fold_tasks(self.problems[name], fit.settings, self.split)
            if self.held is not None:
                own = dict.fromkeys(own, partial(held_out, fit, self.problems[name], self.held))
            tasks |= {repr((name, fold)): task for fold, task in own.items()}
        answers = run_tasks("folds", tasks)
        for name in self.fits:
            own = {fold: answers[repr((name, fold))] for fold in self.split}
            try:
                self.validations[name] = validation_of(
                    self.problems[name], self._judge, plan, self.split, own
                )
            except (FitError, InputError) as error:
                self.failures[name] = Failure(str(error), isinstance(error, InputError))


def comparison_record(
    entries: Mapping[str, FitRecord],
    problems: Mapping[str, Problem],
    failures: Mapping[str, Failure],
    notices: Sequence[Notice],
) -> ComparisonRecord:
    failed = [Notice("variant-failed", f'"{name}" failed: {each.message}') for name, each in failures.items()]
    synthetic, order = marked(any(each.data.synthetic for each in problems.values())), ranking(entries)
    found = sorted(
        [*failed, *notices, *ranking_notices(problems, entries)], key=lambda each: each.code not in LEADING
    )
    return ComparisonRecord(
        fits=dict(entries),
        ranking=order,
        ranked_by=criterion(entries),
        comparison={name: lead(entries[order[0]], entries[name]) for name in order[1:]},
        failures={name: each.message for name, each in failures.items()},
        warnings=plain([*synthetic, *found]),
    )


def nothing_left(failures: Mapping[str, Failure]) -> Exception:
    """The error for a comparison in which every variant failed."""
    name, first = next(iter(failures.items()))
    kind = InputError if all(each.bad_input for each in failures.values()) else FitError
    alike = len({each.message for each in failures.values()}) == 1
    return kind(first.message if alike else f'every variant failed. The first, "{name}": {first.message}')


def _solved(name: str, problem: Problem, settings: Settings) -> SolutionRecord:
    try:
        return solve(problem, settings).to_record()
    except Interrupted as stop:
        raise Interrupted(stop.partial and (name, stop.partial.to_record())) from None
