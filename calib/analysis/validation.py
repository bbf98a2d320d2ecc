"""Cross-validation: how well a model predicts rows that it never saw."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any, cast

import numpy as np

from calib.analysis.folds import Plan, refuse_leaks, split_specimens
from calib.analysis.outcome import Analysis, marked
from calib.common.arrays import Array, Json, read_only
from calib.common.errors import FitError, InputError
from calib.common.notices import Notice
from calib.common.wording import counted, listing
from calib.evaluation.evaluator import Evaluator
from calib.fitting.fitted import Fit
from calib.fitting.fitting import expect
from calib.fitting.plot_data import thinned
from calib.fitting.solving import Settings, solve
from calib.inference.goodness_of_fit import pooled, scores
from calib.inference.likelihood import Linearised
from calib.noise.noise import Noise
from calib.prediction.new_rows import NewRows
from calib.problem.problem import Problem
from calib.problem.response import Response
from calib.problem.weighting import Weighting
from calib.running.blas import computing
from calib.running.context import running
from calib.running.tasks import Task, run_tasks
from calib.running.workers import Failure
from calib.schema.analyses import ValidationRecord
from calib.schema.tasks import FoldAnswer


class Validation(Analysis):
    """Held-out errors on the residual scale: ``rmse`` pooled over all rows, and ``folds`` one by one.

    ``predicted`` has each row's held-out prediction, or NaN if it was never held out. For a model with
    several outputs it is a dict of them.
    """

    kind = "validation"

    def __init__(self, content: Json, problem: Problem, readings: Array) -> None:
        super().__init__(content)
        self.readings = read_only(readings)
        self.predicted = problem.by_output(self.readings)
        self.record = cast(ValidationRecord, self._content)

    @property
    def rmse(self) -> float | None:
        """None where several outputs are scored, since their units differ."""
        return self.record["rmse"]

    @property
    def score(self) -> float:
        """What ranks variants: the RMSE over the sigmas, or the geometric mean of those of the outputs."""
        return self.record["score"]

    @property
    def folds(self) -> list[Json]:
        """Each fold's name, errors and fitted values."""
        return list(self.to_dict()["folds"])


def cross_validate(
    problem: Problem,
    *,
    folds: str | int | None = None,
    holdout: Sequence[object] | None = None,
    by: str | None = None,
    driver: str = "auto",
    seed: int = 0,
    budget: int | None = None,
    options: Mapping[str, Any] | None = None,
    jobs: int | None = None,
) -> Validation:
    """Fit without some rows, predict them, and repeat.

    Args:
        problem: The model on its data.
        folds: "groups" to leave out one group at a time, or a number of folds that keep groups whole. By
            default groups are left out, or five folds of rows if there are none.
        holdout: In place of ``folds``, the groups of a single fold.
        by: The column to split by, if not the problem's group.
        driver: As for ``fit``.
        seed: As for ``fit``. It also deals the folds.
        budget: As for ``fit``, for each fold.
        options: As for ``fit``.
        jobs: How many processes share the folds.

    Returns:
        The ``Validation``, with the held-out errors and predictions.
    """
    settings, plan = Settings(driver, seed, budget, options or {}), Plan(folds, holdout, by)
    split = plan.split(expect(Problem, problem), seed)
    refuse_leaks(problem, split)
    with running(jobs=jobs):
        answers = run_tasks("folds", fold_tasks(problem, settings, split))
    return validation_of(problem, problem, plan, split, answers)


def fold_tasks(problem: Problem, settings: Settings, split: Mapping[str, Array]) -> dict[str, Task]:
    # A lone fold draws the numbers that a plain fit draws, so that it equals the fit to the other rows.
    streams = [(number,) if len(split) > 1 else () for number in range(len(split))]
    return {
        name: partial(_fold, problem, settings, held, stream)
        for (name, held), stream in zip(split.items(), streams, strict=True)
    }


def _fold(problem: Problem, settings: Settings, held: Array, stream: tuple[int, ...]) -> FoldAnswer:
    training = problem.take(~held)
    training.check()
    return held_out(Fit(training, settings, solve(training, settings, stream)), problem, held)


def held_out(fit: Fit, whole: Problem, held: Array) -> FoldAnswer:
    """A fit's predictions for the readings of the whole problem that were kept from it."""
    unseen, solution, space = whole.take(held), fit.solution, fit.problem.space
    rows = NewRows.of(space, solution.x, unseen.binding, whole.group, unseen.bound.scored)
    evaluator, plain, undetermined = Evaluator(rows.bound), Weighting.of(unseen), 0
    with computing():
        predicted = evaluator.predict(rows.x[None])[0]
        failed = ~np.isfinite(plain.each(Noise.whitened, predicted))
        if failed.any():
            cause = evaluator.meter.cause or f"{predicted[failed][0]:g} has no residual on its scale"
            raise FitError(f"no prediction for {rows.bound.place(int(failed.argmax()))}: {cause}.")
        if solution.slopes is not None:
            weighting = solution.weighted(fit.problem)
            information = Linearised(
                weighting, solution.x, solution.predicted, solution.slopes, solution.slope_errors
            ).information()
            if information.rank < len(solution.x):
                slopes = rows.slopes(predicted, plain.each(Noise.information, predicted))[0]
                undetermined = int(rows.loadings(information, slopes).undetermined.sum())
    values = {
        name: float(each[0])
        for name, each in space.named(solution.x[None]).items()
        if name in space.parameters or not space.parameter(name).random
    }
    spreads = zip(space.random, solution.weighting["spreads"], solution.weighting["vanished"], strict=True)
    values |= {f"sd({name})": 0.0 if vanished else spread for name, spread, vanished in spreads}
    return FoldAnswer(predicted=predicted, values=values, status=fit.status, undetermined=undetermined)


def validation_of(
    problem: Problem, judge: Problem, plan: Plan, split: Mapping[str, Array], answers: Mapping[str, Any]
) -> Validation:
    """``judge`` has the same readings, and its sigmas weigh the score."""
    predicted, folds = np.full(len(problem.readings), np.nan), []
    for name, held in split.items():
        answer, readings = answers[name], held[problem.rows.searchsorted(problem.reading_rows)]
        fold = {"name": name, "n": int(readings.sum())}
        if isinstance(answer, Failure):
            unknown = dict.fromkeys(("rmse", "mae", "r2", "score", "values"))
            failure = {"outputs": {}, "status": "failed", "undetermined": 0, "error": answer.message}
            folds.append({**fold, **unknown, **failure})
        else:
            predicted[readings] = answer["predicted"]
            rest = {key: value for key, value in answer.items() if key != "predicted"}
            folds.append({**fold, **_together(problem, _scores(problem, judge, predicted, readings)), **rest})
    scored, column = np.isfinite(predicted), plan.column(problem)
    if not scored.any():
        first = next(iter(answers.values()))
        raise (InputError if first.bad_input else FitError)(f"every fold failed. The first: {first.message}")
    by_output = _scores(problem, judge, predicted, scored)
    for response, place in zip(problem.responses, problem.places, strict=True):
        if response.output in by_output:
            by_output[response.output] |= _drawn(problem, response, predicted[place], column)
    content = {
        **_together(problem, by_output),
        "n": int(scored.sum()),
        "complete": all(fold["status"] != "failed" for fold in folds),
        "scheme": "holdout" if plan.holdout else "folds" if next(iter(split)) == "fold 1" else "groups",
        "by": column,
        "folds": folds,
        "warnings": [
            *marked(problem.data.synthetic),
            *_notices(folds),
            *(() if column else split_specimens(problem, predicted)),
        ],
    }
    return Validation(content, problem, predicted)


def _scores(problem: Problem, judge: Problem, predicted: Array, readings: Array) -> dict[str, Json]:
    found, sigmas = {}, {each.output: each.noise.sigma for each in judge.responses}
    for response, place in zip(problem.responses, problem.places, strict=True):
        if (own := readings[place]).any():
            pair, scale = (predicted[place][own], response.observed[own]), response.noise.residual
            sigma = sigmas[response.output] if len(sigmas) > 1 else judge.responses[0].noise.sigma
            weighed = scale(*pair) / (1 if sigma is None else sigma[own])
            found[response.output] = {
                **scores(scale, *pair),
                "n": int(own.sum()),
                "score": math.sqrt(np.mean(weighed**2)),
            }
    return found


def _together(problem: Problem, by_output: Mapping[str, Json]) -> Json:
    found = list(by_output.values())
    total = sum(each["n"] for each in found)
    score = math.prod(each["score"] ** (each["n"] / total) for each in found)
    lone = pooled(found if len(problem.responses) == 1 else [])
    figures = {key: value for key, value in lone.items() if key not in ("residual", "output", "points")}
    return {**figures, "score": score, "outputs": by_output}


def _drawn(problem: Problem, response: Response, predicted: Array, column: str | None) -> Json:
    scored, output = np.flatnonzero(np.isfinite(predicted)), problem.model.columns[response.output]
    shown = scored[thinned(response.noise.residual(predicted[scored], response.observed[scored]))]
    return {
        "residual": response.noise.residual.name,
        "output": {"name": response.output, "unit": output.unit or "", "log": output.log},
        "points": {
            "row": problem.data.rows[response.rows[shown]],
            "group": problem.data.labels(column)[response.rows[shown]] if column else [""] * len(shown),
            "observed": response.observed[shown],
            "predicted": predicted[shown],
        },
    }


def _notices(folds: list[Json]) -> Iterator[Notice]:
    if failed := [fold for fold in folds if fold["status"] == "failed"]:
        yield Notice(
            "failed-folds",
            f"{len(failed)} of {counted(len(folds), 'fold')} failed, so the held-out error covers only the "
            f"others and may flatter the model. The first, {failed[0]['name']}: {failed[0]['error']}",
        )
    if unfinished := [fold["name"] for fold in folds if fold["status"] in ("budget", "stalled")]:
        yield Notice(
            "unconverged-folds",
            f"The fit without {listing(unfinished, most=5)} did not converge, which may raise the held-out "
            "error. Raise the budget, or bound the parameters.",
        )
    if loose := [fold["name"] for fold in folds if fold.get("undetermined")]:
        yield Notice(
            "undetermined-held-out",
            f"Holding out {listing(loose, most=5)} leaves data that do not determine some of those "
            "predictions, so part of the held-out error is luck. Fix the undetermined parameters, or add "
            "tests.",
        )
