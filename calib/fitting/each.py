"""``calib.fit_each``: every specimen fitted on its own, with its own noise, errors and verdicts."""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from calib.common.arrays import Array, Json, Key, codes_of, rows_by_code
from calib.common.errors import InputError, Interrupted, located
from calib.common.notices import Notice
from calib.data.dataset import Data, Dataset
from calib.fitting.each_record import each_record, table_notices
from calib.fitting.fitted import Fit, predictions_of, save_entry
from calib.fitting.fitting import expect
from calib.fitting.plot_data import Plot
from calib.fitting.runner import Job, Runner, failure_kind
from calib.fitting.solving import Settings, first_rounds_together
from calib.modelling.predictions import as_declared
from calib.prediction.by_specimen import BySpecimen
from calib.problem.groups import Keys
from calib.problem.problem import Problem
from calib.problem.settings import overlay
from calib.running.blas import one_thread
from calib.running.context import current, entered, running
from calib.schema.fit import FitRecord

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class EachFit:
    """What ``calib.fit_each`` returns: ``fits`` and ``failures``, each by its group's label."""

    def __init__(self, problem: Problem, by: Key | None, settings: Settings) -> None:
        self.problem = problem
        self.settings = settings
        table, self.by = _column(problem, by)
        self.fits: dict[str, Fit] = {}
        self.failures: dict[str, str] = {}
        self._problems: dict[str, Problem] = {}
        labels, codes = codes_of(table.labels(self.by))
        for label, rows in zip(labels, rows_by_code(codes), strict=True):
            if label and (not problem.is_part or np.isin(rows, problem.rows).any()):
                try:
                    self._problems[label] = _alone(problem, table, self.by, rows)
                except InputError as error:
                    self.failures[label] = str(error)

    @property
    def warnings(self) -> list[Notice]:
        """Those about the whole table. Each of the ``fits`` has its own."""
        return table_notices(self.problem, self.by, self.failures)

    def predict(self, data: Data) -> Any:
        """Predict for other rows, each by the fit of the group that it names.

        Args:
            data: A table with the model's inputs, and the column that tells the groups apart.

        Returns:
            The prediction for each row, in the model's unit.
        """
        return predictions_of(self.problem, self._predictor.predict(data))

    def bands(self, data: "Data | None" = None) -> Any:
        """The same with 95 % bands.

        Args:
            data: As for ``predict``. By default, the table that was fitted.

        Returns:
            The ``Bands``.
        """
        return as_declared(
            self.problem.model, self._predictor.predict(self.problem.data if data is None else data)
        )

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

    @property
    def _predictor(self) -> BySpecimen:
        return BySpecimen(self.by, list(self.fits), lambda label: self.fits[label].predictor)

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
        # A quick model's answer is all that is worth keeping, and hundreds of checkpoints would cost more.
        is_quick = self.problem.bound.batched and not self.problem.model.costly
        jobs = {
            label: Job(problem, self.settings, first=begun.get(label), keeps_progress=not is_quick)
            for label, problem in self._problems.items()
        }
        runner = Runner("specimens", jobs)
        try:
            runner.run()
        finally:
            self.fits = {label: fit for label, fit in runner.fits().items() if fit.status != "interrupted"}
            failures = self.failures | {label: failure.message for label, failure in runner.failures.items()}
            self.failures = dict(sorted(failures.items()))
        if not self.fits:
            label, cause = next(iter(self.failures.items()))
            raise failure_kind(runner.failures)(f"every {self.by} failed. The first, {label}: {cause}")


def fit_each(
    problem: Problem,
    by: Key | None = None,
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
        by: The column that tells the groups apart, or a list of them. By default, the problem's group.
        driver: As for ``fit``.
        seed: As for ``fit``.
        budget: As for ``fit``, for each group.
        options: As for ``fit``.
        jobs: How many processes share the groups.

    Returns:
        The ``EachFit``, with ``fits`` and ``failures`` by label, and a row for each in ``to_frame()``.
    """
    fits = EachFit(expect(Problem, problem), by, Settings(driver, seed, budget, options or {}))
    try:
        with running(jobs=jobs), one_thread():
            fits.run()
    except KeyboardInterrupt:
        raise Interrupted(fits if fits.fits else None) from None
    return fits


def _column(problem: Problem, by: Key | None) -> tuple[Dataset, str]:
    """The table with the column that parts its groups, and that column."""
    key = by or problem.specimens
    if key is None:
        raise InputError('no group is named, so there is nothing to fit apart. Give by = "COLUMN".')
    keys = Keys(problem.data, {})
    column = keys.column("each", key)
    with located("each"):
        if (blank := keys.table.labels(column)[problem.rows] == "").any():
            place = keys.table.place(problem.rows[blank.argmax()], column)
            raise InputError(f"{place} is empty, so the row belongs to no group. Fill it in.")
        if any(parameter.random == column for parameter in problem.parameters.values()):
            raise InputError(
                f"a random effect joins every {column} in one fit, and `each` parts them. Keep one."
            )
        if problem.errors == "groups" and problem.specimens == column:
            raise InputError(
                f'errors = "groups" compares one {column} with another, and `each` parts them. Keep one.'
            )
    return keys.table, column


def _alone(problem: Problem, table: Dataset, by: str, rows: Array) -> Problem:
    """The problem that these rows of the table would make by themselves."""
    parameters = problem.parameters
    shared = {name: {"per_group": False} for name in parameters if parameters[name].per_group == by}
    alone = Problem(**overlay(problem.settings, {"data": table.take(rows), "parameters": shared}))
    if problem.is_part:
        alone = alone.scoring(
            {response.output: np.flatnonzero(np.isin(rows, response.rows)) for response in problem.responses}
        )
    for output, factor in problem.model.output_factors.items():
        alone = alone.converted(output, problem.model.columns[output].unit or "", factor)
    return alone
