"""Cross-validation: how well a model predicts rows that it never saw."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any, cast

import numpy as np

from calib.analysis.folds import Plan, Split, refuse_leaks, split_specimens
from calib.analysis.outcome import Analysis, marked
from calib.common.arrays import Array, Json, Key, read_only
from calib.common.errors import FitError
from calib.common.notices import Notice
from calib.common.wording import counted, listing
from calib.evaluation.evaluator import Evaluator
from calib.fitting.fitted import Fit
from calib.fitting.fitting import expect
from calib.fitting.plot_data import thinned
from calib.fitting.runner import Job, Runner, failure_kind
from calib.fitting.solving import Settings
from calib.inference.goodness_of_fit import pooled, scores
from calib.inference.linearised import Linearised
from calib.noise.noise import Noise
from calib.prediction.new_rows import NewRows
from calib.problem.problem import Problem
from calib.problem.response import Response
from calib.running.blas import computing
from calib.running.context import filed_under, running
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
    by: Key | None = None,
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
            default groups are left out, or five folds of rows if there are none. Where neighbouring rows
            err alike, those are stretches of the curve.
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
    settings = Settings(driver, seed, budget, options or {})
    plan = Plan(folds, holdout, by)
    split = plan.split(expect(Problem, problem), seed)
    refuse_leaks(problem, split)
    with running(jobs=jobs):
        if split.column is None:
            whole = Runner("fits", {"": Job(problem, settings)})
            whole.run()
            split = split.for_fits(problem, list(whole.fits().values()))
        outcomes = run_folds(split, {"": fold_jobs(problem, settings, split)})[""]
    return validation_of(problem, problem, split, outcomes)


def fold_jobs(problem: Problem, settings: Settings, split: Split) -> dict[str, Job]:
    # A lone fold draws the numbers that a plain fit draws, so that it equals the fit to the other rows.
    return {
        name: Job(
            problem,
            settings,
            (number,) if len(split.folds) > 1 else (),
            ~held,
            then=partial(held_out, problem, held),
        )
        for number, (name, held) in enumerate(split.folds.items())
    }


def run_folds(split: Split, jobs: Mapping[str, Mapping[str, Job]]) -> dict[str, dict[str, Any]]:
    """For each variant and each of its folds, the answer or the failure."""
    runner = Runner(
        "folds",
        {repr((name, fold)): job for name, fold_jobs in jobs.items() for fold, job in fold_jobs.items()},
    )
    with filed_under(*split.scope):
        runner.run()
    outcomes = runner.answers | runner.failures
    return {
        name: {fold: outcomes[repr((name, fold))] for fold in fold_jobs} for name, fold_jobs in jobs.items()
    }


def held_out(whole: Problem, held: Array, fit: Fit) -> FoldAnswer:
    """A fit's predictions for the readings of the whole problem that were kept from it."""
    unseen = whole.take(held)
    solution = fit.solution
    space = fit.problem.space
    x = solution.x[space.reported]
    likelihood = solution.likelihood(fit.problem)
    rows = NewRows.of(space.exact, x, unseen.binding, whole.group, unseen.bound.scored)
    evaluator = Evaluator(rows.bound)
    undetermined = 0
    with computing():
        predicted = evaluator.predict(rows.x[None])[0]
        failed = ~np.isfinite(unseen.likelihood.across(Noise.standardised, predicted))
        if failed.any():
            cause = evaluator.meter.cause or f"{predicted[failed][0]:g} has no residual on its scale"
            raise FitError(f"no prediction for {rows.bound.place(int(failed.argmax()))}: {cause}.")
        if solution.slopes is not None:
            local = Linearised(
                fit.problem,
                likelihood,
                solution.x,
                solution.predicted,
                solution.slopes,
                solution.slope_errors,
            )
            information = local.information()
            if information.rank < len(solution.x):
                slopes = rows.slopes(predicted, unseen.likelihood.across(Noise.information, predicted))[0]
                information = information.of_shared(space.reported) if space.inputs else information
                undetermined = int(rows.loadings(information, slopes).undetermined.sum())
    values = {
        name: float(batch[0])
        for name, batch in space.named(solution.x[None]).items()
        if name in space.parameters or not space.parameter(name).random
    }
    values |= {
        name: float(value) for latent in likelihood.effects for name, value in latent.spreads().items()
    }
    return FoldAnswer(predicted=predicted, values=values, status=fit.status, undetermined=undetermined)


def validation_of(problem: Problem, judge: Problem, split: Split, answers: Mapping[str, Any]) -> Validation:
    """``judge`` has the same readings, and its sigmas and weights weigh the score."""
    predicted = np.full(len(problem.readings), np.nan)
    folds = []
    for name, held in split.folds.items():
        answer = answers[name]
        readings = held[problem.rows.searchsorted(problem.reading_rows)]
        fold = {"name": name, "n": int(readings.sum())}
        if isinstance(answer, Failure):
            unknown = dict.fromkeys(("rmse", "mae", "r2", "score", "values"))
            failure = {"outputs": {}, "status": "failed", "undetermined": 0, "error": answer.message}
            folds.append({**fold, **unknown, **failure})
        else:
            predicted[readings] = answer["predicted"]
            rest = {key: value for key, value in answer.items() if key != "predicted"}
            folds.append({**fold, **_together(problem, _scores(problem, judge, predicted, readings)), **rest})
    scored = np.isfinite(predicted)
    if not scored.any():
        first = next(iter(answers.values()))
        raise failure_kind(answers)(f"every fold failed. The first: {first.message}")
    by_output = _scores(problem, judge, predicted, scored)
    for response, place in zip(problem.responses, problem.places, strict=True):
        if response.output in by_output:
            by_output[response.output] |= _drawn(problem, response, predicted[place], split.labels)
    content = {
        **_together(problem, by_output),
        "n": int(scored.sum()),
        "complete": all(fold["status"] != "failed" for fold in folds),
        "scheme": split.scheme,
        "by": split.column,
        "folds": folds,
        "warnings": [
            *marked(problem.data.synthetic),
            *_notices(folds, split),
            *(split_specimens(problem, predicted) if split.may_split_specimens else ()),
        ],
    }
    return Validation(content, problem, predicted)


def _scores(problem: Problem, judge: Problem, predicted: Array, readings: Array) -> dict[str, Json]:
    by_output = {}
    judges = {noise.output: noise for noise in judge.likelihood.noises}
    for noise, place in zip(problem.likelihood.noises, problem.places, strict=True):
        if (rows := readings[place]).any():
            held = noise.take(rows)
            expected = predicted[place][rows]
            judging = (judges[noise.output] if len(judges) > 1 else judge.likelihood.noises[0]).take(rows)
            squares = (held.misfits(expected) / judging.scales) ** 2
            score = math.sqrt(np.average(squares, weights=judging.weights))
            by_output[noise.output] = {**scores(held, expected), "n": len(held), "score": score}
            if judging.weights is not None:
                by_output[noise.output]["weight"] = float(judging.weights.sum())
    return by_output


def _together(problem: Problem, by_output: Mapping[str, Json]) -> Json:
    outputs = list(by_output.values())
    weights: list[float] = [output.get("weight") or output["n"] for output in outputs]
    score = math.prod(
        output["score"] ** (weight / sum(weights)) for output, weight in zip(outputs, weights, strict=True)
    )
    lone = pooled(outputs if len(problem.responses) == 1 else [])
    figures = {key: value for key, value in lone.items() if key not in ("residual", "output", "points")}
    return {**figures, "score": score, "outputs": by_output}


def _drawn(problem: Problem, response: Response, predicted: Array, labels: Array | None) -> Json:
    scored = np.flatnonzero(np.isfinite(predicted))
    output = problem.model.columns[response.output]
    shown = scored[thinned(response.noise.misfits(predicted)[scored])]
    return {
        "residual": response.noise.residual.name,
        "output": {"name": response.output, "unit": output.unit or "", "log": output.log},
        "points": {
            "row": problem.data.rows[response.rows[shown]],
            "group": np.full(len(shown), "") if labels is None else labels[response.rows[shown]],
            "observed": response.observed[shown],
            "predicted": predicted[shown],
        },
    }


def _notices(folds: list[Json], split: Split) -> Iterator[Notice]:
    if split.along:
        yield Notice(
            "folds-are-stretches",
            f"Neighbouring rows err alike, so each fold is an unbroken stretch along {split.along}.",
        )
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
            "error.",
            "Raise the budget, or bound the parameters.",
        )
    if loose := [fold["name"] for fold in folds if fold.get("undetermined")]:
        yield Notice(
            "undetermined-held-out",
            f"Holding out {listing(loose, most=5)} leaves data that do not determine some of those "
            "predictions, so part of the held-out error is luck.",
            "Fix the undetermined parameters, or add tests.",
        )
