"""Fitting many variants, specimens or folds. Each fails alone, and Ctrl-C loses none that is done."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from calib.common.arrays import Array
from calib.common.errors import FitError, InputError, Interrupted
from calib.drivers.rounds import FirstRound
from calib.evaluation.solution import Solution
from calib.fitting.fitted import Fit
from calib.fitting.solving import Settings, solve
from calib.problem.problem import Problem
from calib.running.context import current, entered
from calib.running.tasks import finishing
from calib.running.workers import Failure


@dataclass(frozen=True, eq=False)
class Job:
    """One fit. Its answer is the solution's record, unless it is to be made into another ``then``.

    A fold scores only the rows that are ``kept``. A job that has its ``solution`` already does not search.
    """

    problem: Problem
    settings: Settings
    stream: tuple[int, ...] = ()
    kept: Array | None = None
    first: FirstRound | None = None
    solution: Solution | None = None
    then: Callable[[Fit], Any] | None = None
    keeps_progress: bool = True

    def __call__(self, name: str) -> Any:
        problem = self.problem
        if self.kept is not None:
            problem = problem.take(self.kept)
            problem.check()
        try:
            with entered(current() if self.keeps_progress else replace(current(), journal=None)):
                solution = self.solution or solve(problem, self.settings, self.stream, self.first)
        except Interrupted as stop:
            raise Interrupted(stop.partial and not self.then and (name, stop.partial.to_record())) from None
        return self.then(Fit(problem, self.settings, solution)) if self.then else solution.to_record()


class Runner:
    """The ``answers`` and ``failures`` of some jobs by name, in the jobs' order, as far as they have come."""

    def __init__(self, label: str, jobs: Mapping[str, Job]) -> None:
        self._label, self._jobs = label, jobs
        self._outcomes: dict[str, Any] = {}

    @property
    def answers(self) -> dict[str, Any]:
        done = {name: self._outcomes[name] for name in self._jobs if name in self._outcomes}
        return {name: answer for name, answer in done.items() if not isinstance(answer, Failure)}

    @property
    def failures(self) -> dict[str, Failure]:
        return {
            name: outcome for name in self._jobs if isinstance(outcome := self._outcomes.get(name), Failure)
        }

    def fits(self) -> dict[str, Fit]:
        jobs = self._jobs
        return {
            name: Fit(
                jobs[name].problem, jobs[name].settings, Solution.from_record(record, jobs[name].problem)
            )
            for name, record in self.answers.items()
        }

    def run(self) -> None:
        names = {" ".join([name, *job.problem.scope]): name for name, job in self._jobs.items()}
        try:
            for key, answer in finishing(
                self._label, {key: partial(self._jobs[name], name) for key, name in names.items()}
            ):
                self._outcomes[names[key]] = answer
        except KeyboardInterrupt as stop:
            self._keep_best_so_far(names, stop)
            raise KeyboardInterrupt from None

    def _keep_best_so_far(self, names: Mapping[str, str], stop: KeyboardInterrupt) -> None:
        """A worker has left its best point in the checkpoint, and this process in the interruption."""
        journal = current().journal
        for key, name in names.items():
            job = self._jobs[name]
            is_wanted = name not in self._outcomes and job.keeps_progress and not job.then
            if journal and is_wanted and (best := journal.within(self._label, key).read("best").get("best")):
                self._outcomes[name] = best
        if isinstance(stop, Interrupted) and stop.partial:
            name, record = stop.partial
            self._outcomes[name] = record


def failure_kind(failures: Mapping[str, Failure]) -> type[Exception]:
    """What to raise where nothing but these is left."""
    return InputError if all(failure.bad_input for failure in failures.values()) else FitError
