"""A model with its rows and its parameter space: vectors in, predictions of the readings out."""

import copy
import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from calib.common.arrays import Array, Arrays, codes_of, rows_by_code
from calib.common.errors import InputError, describe
from calib.common.wording import listing
from calib.modelling.binding import Binding
from calib.modelling.declaration import Declaration, Evaluation
from calib.modelling.evaluate_once import evaluation_of
from calib.modelling.paths import has_history
from calib.modelling.predictions import predictions, stacked
from calib.problem.space import ROWS, Space


class _Call(NamedTuple):
    """The rows that the model gets together, their inputs, and their levels by column."""

    rows: Array
    inputs: Arrays
    codes: Arrays


class BoundModel:
    """The one place where a model is called on a batch. A set that fails comes back as NaN.

    All the bound rows are simulated. ``scored`` picks the readings from among the outputs' rows, laid end
    to end, and ``rows`` counts those. A model with a history gets each ``group`` in a call of its own.
    """

    def __init__(
        self, binding: Binding, space: Space, scored: Array | None = None, group: str | None = None
    ) -> None:
        self.model = binding.model
        self.space = space
        self.binding = binding
        self.batched = bool(self.model.batched)
        simulated = len(self.model.output_names) * len(binding.rows)
        self.scored = np.arange(simulated) if scored is None else scored
        self.rows = len(self.scored)
        self._scores_all = self.rows == simulated
        self._codes = {column: _codes(binding, column, levels) for column, levels in space.levels.items()}
        self.codes = {column: codes[self.scored % len(binding.rows)] for column, codes in self._codes.items()}
        if space.inputs:
            self.codes[ROWS] = self.scored % len(binding.rows)
        self.structure = space.structure(self.codes)
        # A model that takes one set at a time sees plain numbers, so each group's values need a call.
        apart = list(self._codes.values()) if has_history(self.model) or not self.batched else []
        if has_history(self.model) and group and group in binding.data:
            apart.append(codes_of(binding.data.labels(group)[binding.rows])[1])
        self.paths = cells_of(apart, len(binding.rows))
        self._calls = (
            [_Call(np.arange(len(binding.rows)), binding.prepared(), self._codes)]
            if not apart or self.model.separates_groups
            else [
                _Call(
                    rows,
                    binding.take(rows).prepared(),
                    {key: at[rows[:1]] for key, at in self._codes.items()},
                )
                for rows in rows_by_code(self.paths)
            ]
        )

    def predict(self, x: Array) -> tuple[Array, str | None]:
        """Predictions shaped (batch, rows), and the first cause of a failure."""
        return self._guarded(self._predict, x, (self.rows,))

    def derivatives(self, x: Array) -> tuple[Array, str | None]:
        """The ``supplied`` derivatives on the search scale, shaped (batch, supplied, rows)."""
        return self._guarded(self._derivatives, x, (len(self.supplied), self.rows))

    @property
    def outputs(self) -> Array:
        """The position among the model's outputs of each reading."""
        return self.scored // len(self.binding.rows)

    @cached_property
    def supplied(self) -> Array:
        """The free parameters whose derivatives the model gives. Those that a tie uses are not whole."""
        names: Mapping[str, object] = {}
        if type(self.model).derivatives is not Declaration.derivatives and not self.space.inputs:
            call = self._calls[0]
            try:
                with np.errstate(all="ignore"):
                    names = self.model.derivatives(
                        call.inputs, self._values(self.space.start[None], call.codes)
                    )
            except Exception:
                # Differences serve instead, and meet the same fault in `evaluate` if it lies there.
                names = {}
        return np.flatnonzero([name in names and name not in self._tied_to for name in self.space.free])

    @property
    def declared_linear(self) -> Array:
        space = self.space
        linear = set(self.model.linear) - self._tied_to
        return np.flatnonzero(
            [name in linear and space.parameters[name].scale != "log" for name in space.free]
        )

    @property
    def inputs(self) -> Arrays:
        """Those of the first call, which for a model without a history or groups is the only one."""
        return self._calls[0].inputs

    def on_inputs(self, inputs: Arrays, rows: int) -> "BoundModel":
        """The same, to predict its first scored output from other inputs. It knows nothing of their table."""
        other = copy.copy(self)
        output = self.scored[0] // len(self.binding.rows)
        other.rows, other.scored = rows, output * rows + np.arange(rows)
        other._calls = [_Call(np.arange(rows), inputs, {})]
        return other

    def first_call(self, x: Array) -> tuple[Array, Arrays, Arrays]:
        """The first group's rows, with the inputs and the values that the model gets for them."""
        call = self._calls[0]
        return call.rows, call.inputs, self._values(x[None], call.codes)

    def place(self, reading: int) -> str:
        """Where a reading stands in the user's file."""
        output, row = divmod(int(self.scored[reading]), len(self.binding.rows))
        named = f" ({self.model.output_names[output]})" if len(self.model.output_names) > 1 else ""
        return self.binding.data.place(self.binding.rows[row]) + named

    def digest(self) -> str:
        """A hash of the rows, by which a checkpoint tells their predictions from another table's."""
        digest = hashlib.sha256()
        for values in (*self.binding.columns.values(), *self._codes.values()):
            digest.update(values.tobytes())
        for texts in self.binding.texts().values():
            digest.update("\0".join(texts).encode())
        digest.update(b"" if self._scores_all else self.scored.tobytes())
        return f"{self.rows}-{digest.hexdigest()[:16]}"

    def laid_out(self, readings: Array) -> Array:
        """Values of the readings shaped (outputs, simulated rows), with NaN where there is none."""
        full = np.full((len(self.model.output_names), len(self.binding.rows)), np.nan)
        full.flat[self.scored] = readings
        return full

    def evaluation(self, x: Array, predicted: Array) -> tuple[Binding, Evaluation]:
        """The rows that have a reading, and what the model's own review sees of them."""
        read = np.unique(self.scored % len(self.binding.rows))
        whole = len(self._calls) == 1 and len(read) == len(self.binding.rows)
        binding = self.binding if whole else self.binding.take(read)
        values = self._values(x[None], {column: codes[read] for column, codes in self._codes.items()})
        inputs = self._calls[0].inputs if whole else self._merged_inputs(read)
        single = {name: value[0] for name, value in values.items()}
        return binding, evaluation_of(binding, inputs, single, self.laid_out(predicted)[:, read])

    def _merged_inputs(self, rows: Array) -> Arrays:
        order = np.argsort(np.concatenate([call.rows for call in self._calls]))[rows]
        return {
            name: np.concatenate([call.inputs[name] for call in self._calls])[order]
            if all(np.shape(call.inputs[name])[:1] == call.rows.shape for call in self._calls)
            else first
            for name, first in self._calls[0].inputs.items()
        }

    @cached_property
    def _supplied_names(self) -> list[tuple[str, bool]]:
        names = [self.space.free[parameter] for parameter in self.supplied]
        return [(name, self.space.parameters[name].scale == "log") for name in names]

    @cached_property
    def _tied_to(self) -> set[str]:
        return {name for formula in self.space.ties.values() for name in formula.names}

    def _values(self, x: Array, codes: Arrays) -> Arrays:
        values = self.space.values(x, codes)
        if len(values) == len(self.model.parameters):
            return values
        return {name: values[name] for name in self.model.parameters}

    def _predict(self, x: Array, call: _Call, faults: list[str]) -> Array:
        if self.space.inputs:
            return np.concatenate([self._at_true_inputs(vector, call, faults) for vector in x])
        return predictions(
            self.model, call.inputs, self._values(x, call.codes), (len(x), len(call.rows)), faults
        )

    def _at_true_inputs(self, x: Array, call: _Call, faults: list[str]) -> Array:
        """A model is promised one table of inputs in a call, so each vector takes a call of its own."""
        binding = self.binding if len(self._calls) == 1 else self.binding.take(call.rows)
        columns = dict(binding.columns)
        for name, place in zip(self.space.inputs, self.space.slices[len(self.space.free) :], strict=False):
            columns[name] = columns[name] + binding.sigmas[name] * x[place][call.rows]
        try:
            inputs = replace(binding, columns=columns).prepared()
        except InputError as error:
            raise ValueError(f"a true input would be impossible: {error}") from None
        return predictions(self.model, inputs, self._values(x[None], call.codes), (1, len(call.rows)), faults)

    def _derivatives(self, x: Array, call: _Call, faults: list[str]) -> Array:
        model = self.model
        values = self._values(x, call.codes)
        given = model.derivatives(call.inputs, values)
        outputs = model.output_names
        is_plain = len(outputs) == 1 and not model.output_factors
        slopes = np.empty((len(x), len(self.supplied), len(outputs), len(call.rows)))
        for position, (name, on_log_scale) in enumerate(self._supplied_names):
            slope = given[name]
            if is_plain:
                slopes[:, position, 0] = slope
            else:
                by_output = slope if isinstance(slope, Mapping) else {outputs[0]: slope}
                slopes[:, position] = stacked(model, by_output, (len(x), len(call.rows)), faults)
            if on_log_scale:
                slopes[:, position] *= values[name][:, None]
        return slopes

    def _gathered(
        self, ask: Callable[[Array, _Call, list[str]], Array], x: Array
    ) -> tuple[Array, str | None]:
        faults: list[str] = []
        answer = ask(x, self._calls[0], faults)
        if len(self._calls) > 1:
            first = answer
            answer = np.empty((*answer.shape[:-1], len(self.binding.rows)))
            for number, call in enumerate(self._calls):
                answer[..., call.rows] = ask(x, call, faults) if number else first
        answer = answer.reshape(*answer.shape[:-2], -1)
        if not self._scores_all:
            answer = answer.take(self.scored, axis=-1)
        return answer, faults[0] if faults else None

    def _guarded(
        self, ask: Callable[[Array, _Call, list[str]], Array], x: Array, shape: tuple[int, ...]
    ) -> tuple[Array, str | None]:
        if len(x) == 1 or self.batched:
            try:
                with np.errstate(all="ignore"):
                    return self._gathered(ask, x)
            except InputError:
                raise
            except (Exception, SystemExit) as error:
                if len(x) == 1:
                    return np.full((1, *shape), np.nan), describe(error)
        answers, causes = zip(*(self._guarded(ask, vector[None], shape) for vector in x), strict=True)
        return np.concatenate(answers), next(filter(None, causes), None)


def cells_of(groupings: Sequence[Array], rows: int) -> Array:
    """A number for each combination of several groupings' codes."""
    if len(groupings) < 2:
        return groupings[0] if groupings else np.zeros(rows, int)
    return np.asarray(np.unique(groupings, axis=1, return_inverse=True)[1].ravel())


def _codes(binding: Binding, column: str, levels: list[str]) -> Array:
    known = {level: code for code, level in enumerate(levels)}
    if column not in binding.data and "" in known:
        return np.full(len(binding.rows), known[""])
    labels = binding.data.labels(column)[binding.rows]
    codes = np.array([known.get(label, -1) for label in labels])
    if (codes < 0).any():
        row = int(codes.argmin())
        raise InputError(
            f"{binding.data.place(binding.rows[row], column)}: the fit has no value for group "
            f'"{labels[row]}". '
            f"Its per-group values are for {listing(levels)}; predict for those, or refit with this group."
        )
    return codes
