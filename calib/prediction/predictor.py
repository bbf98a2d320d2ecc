"""Predictions from a fit, with their bands. It needs the model but not the data that were fitted."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from calib.common.arrays import Array
from calib.common.errors import InputError
from calib.common.notices import SYNTHETIC, Notice
from calib.common.wording import counted, listing
from calib.data.dataset import Data, as_dataset
from calib.evaluation.evaluator import Evaluator
from calib.evaluation.solution import Solution
from calib.inference.information import Loadings
from calib.inference.uncertainty import Uncertainty
from calib.modelling.binding import Binding
from calib.modelling.evaluate_once import leaves, outside, review
from calib.modelling.model import Model
from calib.modelling.origin import from_origin, origins_of
from calib.noise.residuals import residual_of
from calib.prediction.bands import Bands
from calib.prediction.column_mapping import Reading, has
from calib.prediction.model_identity import witness
from calib.prediction.new_rows import NewRows, Unseen, misspelt_groups
from calib.prediction.precision import NewReading, Precision
from calib.problem.probes import dependence_notices
from calib.problem.problem import Problem
from calib.problem.sigmas import read_sigmas
from calib.problem.space import Space
from calib.schema.predictor import WitnessRecord


@dataclass(frozen=True, eq=False)
class Predictor:
    model: Model
    reading: Reading
    space: Space
    x: Array
    group: str | None
    precision: Precision
    ranges: Mapping[str, tuple[float, float]]
    synthetic: bool
    status: str
    witness: WitnessRecord | None
    # Where the inputs of a model that may integrate from its first row began.
    origins: Mapping[str, float]

    @classmethod
    def of(
        cls, problem: Problem, solution: Solution, predicted: Array, uncertainty: Uncertainty | None
    ) -> "Predictor":
        """``predicted`` is for the fitted readings, at their measured inputs."""
        binding = problem.binding
        read = {name for response in problem.responses for name in problem.model.inputs_of(response.output)}
        inputs = {name: values[~np.isnan(values)] for name, values in binding.columns.items() if name in read}
        return cls(
            problem.model,
            Reading.of(problem),
            problem.space.exact,
            solution.x[problem.space.reported],
            problem.group,
            Precision.of(problem, uncertainty),
            {
                name: (float(values.min()), float(values.max()))
                for name, values in inputs.items()
                if len(values)
            },
            problem.data.synthetic,
            solution.status,
            witness(problem, predicted),
            origins_of(binding, problem.bound.paths),
        )

    def bind(self, data: Data, columns: Mapping[str, Any] | None = None) -> Binding:
        return self.reading.bind(self.model, as_dataset(data), columns, self.group, self.space.levels)

    def rows(self, binding: Binding) -> NewRows:
        """Those to predict, with any that must lead the model to them."""

        def predict(other: Binding) -> Array:
            rows = NewRows.of(self.space, self.x, other, self.group)
            return rows.bound.laid_out(rows.bound.predict(rows.x[None])[0][0])

        rows = NewRows.of(self.space, self.x, binding, self.group)
        led = from_origin(binding, rows.bound.paths, self.origins, predict)
        return rows if led is binding else NewRows.of(self.space, self.x, led, self.group)

    def new_reading(self, output: str) -> NewReading:
        """The scatter of an output that was not scored is unknown."""
        return self.precision.readings.get(output) or NewReading(residual_of(self.model.residual, output))

    def predict(self, data: Data, columns: Mapping[str, Any] | None = None) -> dict[str, Bands]:
        """The bands of each output."""
        rows = self.rows(self.bind(data, columns))
        binding = rows.bound.binding
        evaluator = Evaluator(rows.bound)
        with np.errstate(all="ignore"):
            predicted = evaluator.predict(rows.x[None])[0]
            if np.isnan(predicted).all() and evaluator.meter.cause:
                cause = evaluator.meter.cause.rstrip(".")
                raise InputError(f"{binding.data.name}: no prediction, as {cause}. Check the inputs.")
            beyond = np.zeros(len(binding.rows), bool)
            for name, span in self._ranges(binding).items():
                beyond |= leaves(binding.columns[name], *span)
            loadings, unseen = self._sensitivities(rows, predicted)
            if loadings and beyond.any():
                loadings.undetermined[...] |= np.resize(beyond, len(predicted)) & self._hangs_on_inert(
                    rows, evaluator, predicted
                )
            notices = [
                *([SYNTHETIC] if self.synthetic else []),
                *binding.notices,
                *review(*rows.bound.evaluation(rows.x, predicted)),
                *self._cautions(rows),
            ]
            by_output = {}
            for position, output in enumerate(self.model.output_names):
                place = slice(position * len(beyond), (position + 1) * len(beyond))
                by_output[output] = self._bands(
                    output,
                    binding,
                    predicted[place],
                    loadings and loadings[place],
                    [ends[place] for ends in unseen],
                    beyond,
                    notices,
                )
        return by_output

    def weights(self, predicted: Array) -> Array:
        """How much each prediction counts on its residual scale, for all outputs laid end to end."""
        parts = zip(self.model.output_names, np.split(predicted, len(self.model.output_names)), strict=True)
        return np.concatenate(
            [
                np.broadcast_to(self.new_reading(name).residual.information(part, part), part.shape)
                for name, part in parts
            ]
        )

    def sigmas(self, output: str, binding: Binding, predicted: Array) -> tuple[Array | float, list[Notice]]:
        reading = self.new_reading(output)
        if reading.source is None:
            return reading.sigma, []
        if has(binding.data, reading.source):
            stated = replace(binding, stated={output: self.reading.stated(output)})
            return read_sigmas("sigma", reading.source, stated, output, reading.residual, predicted), []
        notice = Notice(
            "sigma-assumed",
            f"The prediction band takes the median sigma of the fitted rows, {reading.sigma:.4g}.",
            f"Add {listing(reading.source.needs())} to the table to give each row its own.",
        )
        return reading.sigma, [notice]

    def _sensitivities(self, rows: NewRows, predicted: Array) -> tuple[Loadings | None, list[Unseen]]:
        information = self.precision.information
        known = np.isfinite(predicted)
        slopes = np.zeros((len(self.space.free), len(predicted)))
        if information and len(self.x) and known.any():
            part = rows if known.all() else rows.only(known, self.group)
            slopes[:, known] = part.slopes(predicted[known], self.weights(predicted)[known])[0]
        unseen = rows.unseen(predicted, slopes, self.precision.spreads)
        return rows.loadings(information, slopes) if information else None, unseen

    def _bands(
        self,
        output: str,
        binding: Binding,
        predicted: Array,
        loadings: Loadings | None,
        unseen: list[Unseen],
        beyond: Array,
        notices: list[Notice],
    ) -> Bands:
        column = self.model.columns[output]
        sigma, assumed = self.sigmas(output, binding, predicted)
        confidence, prediction = self.precision.bands(
            self.new_reading(output), column, predicted, loadings, unseen, sigma
        )
        determined = np.isfinite(predicted) & (loadings is not None and ~loadings.undetermined)
        return Bands(
            binding.laid_out(predicted),
            np.column_stack([binding.laid_out(end) for end in confidence]),
            np.column_stack([binding.laid_out(end) for end in prediction]),
            binding.laid_out(determined) == 1,
            binding.laid_out(beyond) == 1,
            column.unit or "",
            [*notices, *self._band_cautions(binding, np.isfinite(predicted) & ~determined), *assumed],
        )

    def _hangs_on_inert(self, rows: NewRows, evaluator: Evaluator, predicted: Array) -> Array:
        """Beyond the data, a parameter that did nothing may begin to act, as a cap does when reached."""
        information = self.precision.information
        space = rows.bound.space
        x = rows.x
        if not (information and information.inert.any()):
            return np.zeros(len(predicted), bool)
        size = np.where(space.log, 2, np.maximum(np.abs(x), space.typical))
        others = [
            np.where(np.isfinite(end), end, x + sign * 0.9 * size)
            for sign, end in ((-1, space.lower), (1, space.upper))
        ]
        moved = evaluator.predict(np.where(information.inert[rows.source], others, x))
        return np.asarray((np.abs(moved - predicted) > 1e-6 * np.abs(predicted)).any(axis=0))

    def _ranges(self, binding: Binding) -> dict[str, tuple[float, float]]:
        return {name: span for name, span in self.ranges.items() if name in binding.columns}

    def _cautions(self, rows: NewRows) -> Iterator[Notice]:
        binding = rows.bound.binding
        yield from dependence_notices(binding, rows.bound.space, None, rows.x)
        yield from misspelt_groups(self.space, rows.bound.space)
        if self.status != "converged":
            yield Notice(
                "unconverged-fit",
                f'The fit ended with the status "{self.status}", short of its best values.',
                "Finish it first.",
            )
        if beyond := outside(binding, self._ranges(binding)):
            yield Notice(
                "extrapolation",
                f"Outside the range of the fitted data: {beyond}. There the prediction rests on the "
                "equation's form, which the fit has not tested.",
                "Add tests that cover it.",
            )

    def _band_cautions(self, binding: Binding, undetermined: Array) -> Iterator[Notice]:
        if not self.precision.has_errors:
            yield Notice(
                "no-bands", "The fit has no standard errors, so there are no bands.", "See its warnings."
            )
        elif undetermined.any():
            yield Notice(
                "undetermined-prediction",
                "The fitted data do not determine the prediction for "
                f"{counted(int(undetermined.sum()), 'row')}, first at "
                f"{binding.data.place(binding.rows[undetermined.argmax()])}: values that fit equally well "
                "predict otherwise.",
                "Add tests like these rows, or fix parameters at known values.",
            )
