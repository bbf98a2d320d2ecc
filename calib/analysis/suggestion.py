"""The next test: which of those that could be run would add most to what the data determine."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from calib.analysis.outcome import Analysis, marked
from calib.common.arrays import Array, Json, codes_of, rows_by_code
from calib.common.checks import whole
from calib.common.errors import InputError
from calib.common.limits import SUGGESTIONS
from calib.common.notices import Notice
from calib.common.wording import counted, listing
from calib.data.dataset import Data, as_dataset
from calib.evaluation.differences import FAINT
from calib.evaluation.evaluator import Evaluator
from calib.fitting.fitted import Fit
from calib.fitting.fitting import expect
from calib.inference.information import Information
from calib.inference.uncertainty import Uncertainty
from calib.likelihood.likelihood import Likelihood
from calib.modelling.binding import Binding
from calib.noise.serial import Serial
from calib.prediction.new_rows import NewRows
from calib.problem.block_jacobian import Structure
from calib.problem.pairs import Feature
from calib.problem.penalties import effects_of, priors_of
from calib.problem.response import positions
from calib.running.blas import computing
from calib.running.context import running


class Suggestions(Analysis):
    """The chosen tests, best first. Each has its ``name``, its candidate ``rows`` counted from 0, the
    ``rank`` once it is done, the parameters that it ``settles``, and a ``summary`` in words."""

    kind = "suggest"

    def __len__(self) -> int:
        return len(self._content["suggestions"])

    def __getitem__(self, position: int) -> Any:
        return self.to_dict()["suggestions"][position]

    def entry_keys(self) -> Json:
        content = self.to_dict()
        return {"suggestions": content.pop("suggestions"), self.kind: content}


def suggest(fit: Fit, candidates: Data, count: int = 3, *, jobs: int | None = None) -> Suggestions:
    """Choose tests one after another: first to determine more, then to narrow the intervals.

    The choice is the best one if the fitted values are near the truth. Priors, random effects and the
    fitted noise are counted.

    Args:
        fit: A finished fit with a free parameter.
        candidates: A table of the model's inputs. Rows with the same value of the group make one test.
        count: How many tests to choose.
        jobs: How many processes share a slow model's evaluations.

    Returns:
        The ``Suggestions``, best first.
    """
    problem = expect(Fit, fit).problem
    count = whole("count", count, 1, SUGGESTIONS)
    problem.refuse(Feature.SUGGEST)
    if not problem.space.names or not fit.uncertainty:
        raise InputError("suggestions need a finished fit with a free parameter. See the fit's warnings.")
    with running(jobs=jobs), computing():
        tests, errors, notices = _tests(fit, fit.uncertainty, candidates)
        local = fit.uncertainty.local
        known = problem.structure.condensed(local.jacobian)
        lengths = np.linalg.norm(np.vstack([known, *(matrix for _, matrix in tests.values())]), axis=0)
        errors = np.maximum(errors, local.entry_errors)
        dense = Structure([1] * len(lengths), [None] * len(lengths))

        def with_test(name: str) -> tuple[tuple[int, float], Information, Array]:
            matrix = np.linalg.qr(np.vstack([known, tests[name][1]]), mode="r")
            # An effect that is a trace of what another test could give is no effect.
            matrix = matrix * (np.linalg.norm(matrix, axis=0) > FAINT * lengths)
            information = Information.of(dense, matrix.T, errors, local.yardstick)
            singular = np.linalg.svd(matrix / np.where(lengths > 0, lengths, 1), compute_uv=False)
            return (information.rank, float(np.log(singular[: information.rank]).sum())), information, matrix

        # The groups' random values are no parameters to determine.
        hidden = int(problem.space.latent.sum())
        chosen = list[Json]()
        before = fit.uncertainty.information
        while tests and len(chosen) < count:
            name = max(tests, key=lambda each: with_test(each)[0])
            _, after, known = with_test(name)
            chosen.append(
                {
                    "name": name,
                    "rows": tests.pop(name)[0],
                    **_gain(fit, fit.uncertainty, before, after, hidden),
                }
            )
            before = after
    content = {
        "rank": fit.uncertainty.information.rank - hidden,
        "free": len(problem.space.names) - hidden,
        "suggestions": chosen,
    }
    return Suggestions(
        {**content, "warnings": [*marked(problem.data.synthetic), *notices, *_left(fit, before)]}
    )


def _tests(
    fit: Fit, uncertainty: Uncertainty, candidates: Data
) -> tuple[dict[str, tuple[Array, Array]], Array, list[Notice]]:
    """Each test's rows and whitened Jacobian, the derivatives' errors, and what was left out."""
    predictor = fit.predictor
    table = as_dataset(candidates)
    group = fit.problem.group
    binding = predictor.bind(table)
    # A specimen not yet tested is expected to have the mean of the others' own values.
    rows = NewRows.of(predictor.space, predictor.x, binding, group, guess=True)
    predicted = Evaluator(rows.bound).predict(rows.x[None])[0]
    weights = predictor.weights(predicted) / _scatters(fit, uncertainty, binding, predicted)
    usable = np.isfinite(predicted * weights)
    if not usable.any():
        raise InputError(f"{table.name}: the fit has no prediction for any candidate. Check their inputs.")
    notices = list(binding.notices)
    places = np.resize(binding.rows, len(predicted))[usable]
    if len(left_out := np.setdiff1d(binding.rows, places)):
        notices.append(
            Notice(
                "no-prediction",
                f"The fit has no prediction for {table.listed(left_out)} of {table.name}, so they "
                "were passed over.",
            )
        )
    rows, space = rows.only(usable, group), rows.bound.space
    labels = table.labels(group)[places] if group and group in table else [""] * len(places)
    names, codes = codes_of(
        np.array([label or f"row {table.rows[row]}" for label, row in zip(labels, places, strict=True)])
    )
    slopes, errors = rows.slopes(predicted[usable], weights[usable])
    slopes = _decorrelated(fit, uncertainty, rows, codes, slopes * weights[usable])
    structure = rows.bound.structure
    matrix = structure.matrix(np.vstack([slopes, np.zeros((len(space.centres), len(places)))]))
    matrix = matrix.toarray() if structure.grouped else matrix
    # A new group's own values come with penalties of their own.
    effects = [
        replace(effects_of(space, latent.names), root=latent.root)
        for latent in uncertainty.likelihood.effects
    ]
    penalties = Likelihood((), tuple(effects), priors_of(space), space.owner)
    entries = penalties.penalised_entries()
    codes_of_entries = {column: space.levels_in(column)[entries] for column in space.levels}
    further = space.structure(codes_of_entries).matrix(penalties.penalty_jacobian(rows.x[None])[0])
    further = further.toarray() if structure.grouped else further
    tests = {}
    for name, at in zip(names, rows_by_code(codes), strict=True):
        test_rows = np.vstack([matrix[at], further[(rows.new & matrix[at].any(axis=0))[entries]]])
        tests[name] = (
            np.unique(places[at]),
            _beyond(test_rows[:, ~rows.new], test_rows[:, rows.new & test_rows.any(axis=0)]),
        )
    return tests, np.append(errors, np.zeros(len(space.centres)))[structure.owner][~rows.new], notices


def _scatters(fit: Fit, uncertainty: Uncertainty, binding: Binding, predicted: Array) -> Array:
    """Each reading's scatter in the units of the fit's Jacobian, and NaN for an output that is not scored."""
    noises = {noise.output: noise for noise in uncertainty.likelihood.noises}
    names = fit.problem.model.output_names
    return np.concatenate(
        [
            noises[name].sd
            * fit.predictor.sigmas(name, binding, output_predicted)[0]
            * noises[name].growth(output_predicted)
            * np.ones(len(output_predicted))
            if name in noises
            else output_predicted * np.nan
            for name, output_predicted in zip(names, np.split(predicted, len(names)), strict=True)
        ]
    )


def _decorrelated(fit: Fit, uncertainty: Uncertainty, rows: NewRows, tests: Array, slopes: Array) -> Array:
    binding = rows.bound.binding
    names = fit.problem.model.output_names
    outputs, places = np.divmod(rows.bound.scored, len(binding.rows))
    for response, noise in zip(fit.problem.responses, uncertainty.likelihood.noises, strict=True):
        if (
            noise.serial
            and response.along
            and (is_of_output := outputs == names.index(response.output)).any()
        ):
            serial = Serial(tests[is_of_output], positions(binding, response.along)[places[is_of_output]])
            if not (serial.distances > 0).all():
                raise InputError(
                    f"{binding.data.name}: {response.along} repeats or is empty within one test. Correct it."
                )
            slopes[:, is_of_output] = serial.whiten(
                slopes[:, is_of_output], noise.correlation ** (serial.spacing / noise.serial.spacing)
            )
    return slopes


def _beyond(matrix: Array, own: Array) -> Array:
    """What a test's rows tell beyond what goes into finding its own values."""
    left = matrix - own @ np.linalg.lstsq(own, matrix)[0] if own.any() else matrix
    return np.asarray(left * (np.linalg.norm(left, axis=0) > FAINT * np.linalg.norm(matrix, axis=0)))


def _gain(fit: Fit, uncertainty: Uncertainty, before: Information, after: Information, hidden: int) -> Json:
    space, old, new = fit.problem.space, before.entries.error, after.entries.error
    # The errors are taken to keep their ratio to those that the information alone gives.
    ratios = uncertainty.entries.stderr / uncertainty.information.entries.error
    widened = np.where(np.isfinite(ratios), ratios, np.nanmax(np.append(ratios, 1)))
    errors = (
        new
        * (widened if uncertainty.has_noise else np.nan)
        * np.where(space.log, np.exp(fit.solution.x * space.log), 1)
    )
    expected = {space.names[entry]: float(errors[entry]) for entry in np.flatnonzero(np.isfinite(new))}
    settles = [space.names[entry] for entry in np.flatnonzero(np.isnan(old) & np.isfinite(new))]
    narrows = {
        space.names[entry]: float(new[entry] / old[entry]) for entry in np.flatnonzero(new < 0.95 * old)
    }
    weak = [name for name in settles if expected[name] > abs(fit.values[name]) / 2]
    phrases = (
        [f"raises the combinations determined to {after.rank - hidden}"] if after.rank > before.rank else []
    )
    if firm := [name for name in settles if name not in weak]:
        phrases.append(f"settles {listing(firm, most=5)}")
    if weak:
        phrases.append(f"separates {listing(weak, most=5)}, if only weakly")
    if narrows:
        most = min(narrows, key=narrows.__getitem__)
        phrases.append(f"narrows {most} by {100 * (1 - narrows[most]):.0f} %")
    summary = "; ".join(phrases) or "narrows no interval by as much as 5 %"
    return {
        "rank": after.rank - hidden,
        "settles": settles,
        "narrows": narrows,
        "stderr": expected,
        "summary": summary,
    }


def _left(fit: Fit, final: Information) -> Iterator[Notice]:
    names = fit.problem.space.names
    if loose := [name for name, spread in zip(names, final.entries.error, strict=True) if np.isnan(spread)]:
        yield Notice(
            "still-undetermined",
            f"With these tests the data would fix {counted(final.rank, 'combination')} of {len(names)}, "
            f"leaving {listing(loose)} undetermined.",
            "Ask for more tests, offer more varied ones, or fix parameters.",
        )
