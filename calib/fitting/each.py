"""``calib.fit_each``: every specimen fitted on its own, with its own noise, errors and verdicts."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from calib.common.arrays import Json, codes_of, rows_by_code
from calib.common.checks import text
from calib.common.errors import FitError, InputError, Interrupted, located
from calib.common.notices import Notice
from calib.drivers.rounds import FirstRound
from calib.evaluation.solution import Solution
from calib.fitting.each_record import each_record, table_notices
from calib.fitting.fitted import Fit, save_entry
from calib.fitting.fitting import expect
from calib.fitting.plot_data import Plot
from calib.fitting.solving import Settings, first_rounds_together, solve
from calib.problem.problem import Problem
from calib.problem.settings import overlay
from calib.running.blas import one_thread
from calib.running.context import current, entered, running
from calib.running.tasks import finishing
from calib.running.workers import Failure
from calib.schema.fit import FitRecord
from calib.schema.tasks import SolutionRecord

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class EachFit:
    """What ``calib.fit_each`` returns: ``fits`` and ``failures``, each by its group's label."""

    def __init__(self, problem: Problem, by: str | None, settings: Settings) -> None:
        self.problem, self.settings, self.by = problem, settings, _column(problem, by)
        self.fits: dict[str, Fit] = {}
        self.failures: dict[str, str] = {}
        self._problems: dict[str, Problem] = {}
        self._bad_input = True
        labels, codes = codes_of(problem.data.labels(self.by))
        for label, rows in zip(labels, rows_by_code(codes), strict=True):
            if label and (not problem.is_part or np.isin(rows, problem.rows).any()):
                try:
                    self._problems[label] = _alone(problem, self.by, rows)
                except InputError as error:
                    self.failures[label] = str(error)

    @property
    def warnings(self) -> list[Notice]:
        """Those about the whole table. Each of the ``fits`` has its own."""
        return table_notices(self.problem, self.by, self.failures)

    def to_frame(self) -> "pd.DataFrame":
        """A row for each group, with its values, errors, verdicts and statistics."""
        from calib.report.frames import parameter_frame

        return parameter_frame(self.entry(None))

    def to_dict(self) -> Json:
        """One entry of "fits" in a result file."""
        return dict(self.entry(Plot()))

    def plot(self, x: str | None = None) -> "Figure":
        """Draw a small panel for each group, those that most need a look first.

        Args:
            x: The column on the horizontal axis. By default, the model's main input.

        Returns:
            A matplotlib figure.
        """
        from calib.report.figures.fits import fit_figure

        return fit_figure(self.entry(Plot(x)))

    def save(self, path: str | PathLike[str]) -> None:
        """Write a result file to ``path``, which ``calib.load`` reads."""
        save_entry(self.entry(Plot()), self.problem, path)

    def __repr__(self) -> str:
        from calib.report.text import fit_text

        return fit_text(self.entry(None))

    def _repr_html_(self) -> str:
        from calib.report.html import fit_html

        return fit_html(self.entry(None))

    # What follows serves studies, and is not part of the public interface.

    def entry(self, plot: Plot | None) -> FitRecord:
        """Without a ``plot`` it has no series."""
        with one_thread():
            record = each_record(self.problem, self.by, self.fits, self.failures, plot)
        return (
            record
            if self._problems.keys() <= {*self.fits, *self.failures}
            else {**record, "status": "interrupted"}
        )

    def run(self) -> None:
        """Whatever has finished is still here after an interruption."""
        with entered(replace(current(), journal=None)):
            begun = first_rounds_together(self._problems, self.settings) if self.problem.rowwise else {}
        tasks = {
            label: partial(_solved, each, self.settings, begun.get(label))
            for label, each in self._problems.items()
        }
        try:
            for label, answer in finishing("specimens", tasks):
                if isinstance(answer, Failure):
                    self.failures[label], self._bad_input = (
                        answer.message,
                        self._bad_input and answer.bad_input,
                    )
                else:
                    own = self._problems[label]
                    self.fits[label] = Fit(own, self.settings, Solution.from_record(answer, own))
        finally:
            self.fits = {label: self.fits[label] for label in tasks if label in self.fits}
            self.failures = dict(sorted(self.failures.items()))
        if not self.fits:
            label, cause = next(iter(self.failures.items()))
            raise (InputError if self._bad_input else FitError)(
                f"every {self.by} failed. The first, {label}: {cause}"
            )


def fit_each(
    problem: Problem,
    by: str | None = None,
    *,
    driver: str = "auto",
    seed: int = 0,
    budget: int | None = None,
    options: Mapping[str, Any] | None = None,
    jobs: int | None = None,
) -> EachFit:
    """Fit each group on its own, as if it were the only one in the table. A bad one costs only itself.

    Unlike ``per_group``, this pools nothing: each group has its own noise, and so its own errors. A
    reading that ``Problem`` itself refuses stops them all. In a study with ``each``, it costs only its group.

    Args:
        problem: The model on all the data.
        by: The column that tells the groups apart. By default, the problem's group.
        driver: As for ``fit``.
        seed: As for ``fit``.
        budget: As for ``fit``, for each group.
        options: As for ``fit``.
        jobs: How many processes share the groups.

    Returns:
        The ``EachFit``, with ``fits`` and ``failures`` by label, and a row for each in ``to_frame()``.
    """
    found = EachFit(expect(Problem, problem), by, Settings(driver, seed, budget, options or {}))
    try:
        with running(jobs=jobs), one_thread():
            found.run()
    except KeyboardInterrupt:
        raise Interrupted(found if found.fits else None) from None
    return found


def _column(problem: Problem, by: str | None) -> str:
    if by is None and problem.group is None:
        raise InputError('no group is named, so there is nothing to fit apart. Give by = "COLUMN".')
    with located("each"):
        column = problem.data.require(text("its column", by or problem.group))
        if (blank := problem.labels(column) == "").any():
            place = problem.data.place(problem.rows[blank.argmax()], column)
            raise InputError(f"{place} is empty, so the row belongs to no group. Fill it in.")
        if any(each.random == column for each in problem.parameters.values()):
            raise InputError(
                f"a random effect joins every {column} in one fit, and `each` parts them. Keep one."
            )
        if problem.errors == "groups" and problem.group == column:
            raise InputError(
                f'errors = "groups" compares one {column} with another, and `each` parts them. Keep one.'
            )
    return column


def _alone(problem: Problem, by: str, rows: Any) -> Problem:
    """The problem that these rows of the table would make by themselves."""
    shared = {name: {"per_group": False} for name, each in problem.parameters.items() if each.per_group == by}
    alone = Problem(**overlay(problem.settings, {"data": problem.data.take(rows), "parameters": shared}))
    if problem.is_part:
        alone = alone.scoring(
            {each.output: np.flatnonzero(np.isin(rows, each.rows)) for each in problem.responses}
        )
    for output, factor in problem.model.output_factors.items():
        alone = alone.converted(output, problem.model.columns[output].unit or "", factor)
    return alone


def _solved(problem: Problem, settings: Settings, first: FirstRound | None) -> SolutionRecord:
    # A quick model's answer is all that is worth keeping, and hundreds of checkpoints would cost more than
    # it.
    quick = problem.bound.batched and not problem.model.costly
    with entered(replace(current(), journal=None) if quick else current()):
        return solve(problem, settings, first=first).to_record()
