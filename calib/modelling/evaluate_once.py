"""A model at given parameter values, with no fit behind them."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from calib.common.arrays import Array, Arrays
from calib.common.checks import number, one_of
from calib.common.errors import InputError, describe
from calib.common.formula import Formula, spelt_as
from calib.common.notices import Notice
from calib.common.wording import counted, listing
from calib.data.dataset import Data, as_dataset
from calib.modelling.binding import ASSUMPTIONS, Binding, bind, matched, read_columns
from calib.modelling.column_sources import parse_sources
from calib.modelling.declaration import Declaration, Evaluation, label
from calib.modelling.parameter import Parameter
from calib.modelling.paths import has_history, refuse_broken_paths
from calib.modelling.predictions import as_declared, by_output, predictions
from calib.noise.censored import Censored
from calib.noise.residuals import residual_of


@dataclass(frozen=True)
class Outcome:
    """Predictions for every row of a table, with NaN where an input is missing."""

    binding: Binding
    evaluation: Evaluation
    notices: tuple[Notice, ...]

    @property
    def predicted(self) -> Any:
        return as_declared(self.binding.model, self.outputs)

    @property
    def outputs(self) -> dict[str, Array]:
        outputs = by_output(self.binding.model, self.evaluation.predicted)
        return {name: self.binding.laid_out(values) for name, values in outputs.items()}

    @property
    def residuals(self) -> Any:
        binding = self.binding
        residuals = {}
        for name in binding.outputs:
            scale = residual_of(binding.model.residual, name)
            observed = binding.columns[name]
            predicted = self.outputs[name][binding.rows]
            if not scale.deviance:
                with binding.placing():
                    scale.check(observed)
            if name in binding.sides:
                observed = Censored(sides=binding.sides[name]).compared(predicted, observed)
            with np.errstate(all="ignore"):
                residuals[name] = binding.laid_out(scale(predicted, observed))
        return as_declared(binding.model, residuals)

    @property
    def cautions(self) -> list[Notice]:
        """The notices worth a Python warning. Bare arrays are expected to be in the model's units."""
        return [notice for notice in self.notices if notice.code not in ASSUMPTIONS]


def evaluate_once(
    model: Declaration,
    data: Data,
    values: Mapping[str, float] | None = None,
    *,
    columns: Mapping[str, object] | None = None,
    observed: bool = False,
) -> Outcome:
    """Evaluate a model at its starts, which are the published values, but for the ``values`` given."""
    table = as_dataset(data)
    given = dict(values or {})
    matching = matched(model, table, parse_sources(columns or {}), given, observed=observed)
    form = matching.model
    sources = matching.sources
    binding = bind(form, table, sources, observed=observed and not has_history(form))
    if has_history(form):
        refuse_broken_paths(read_columns(form, table, sources, observed=False), binding.rows, None)
        whole = read_columns(form, table, sources, observed=observed)
        binding = replace(whole, notices=binding.notices).take(binding.rows)
    chosen = _chosen(form.parameters, given)
    evaluation = evaluate_at(binding, {name: np.full(1, float(value)) for name, value in chosen.items()})
    notices = [
        *matching.notices,
        *binding.notices,
        *unlisted_parameters(model, form, given),
        *review(binding, evaluation),
    ]
    if any(chosen[name] == parameter.start for name, parameter in form.parameters.items()):
        notices += outside_published_range(binding)
    return Outcome(binding, evaluation, tuple(dict.fromkeys(notices)))


def _chosen(parameters: Mapping[str, Parameter], given: Mapping[str, float]) -> dict[str, float]:
    """The values that are given, and for the rest their ties or their starts."""
    stated = {
        one_of("parameter", spelt_as(name, parameters), parameters): number(name, value)
        for name, value in given.items()
    }
    values = {name: parameter.start for name, parameter in parameters.items()} | stated
    ties = {
        name: Formula(parameter.tie, parameters)
        for name, parameter in parameters.items()
        if parameter.tie and name not in stated
    }
    # One tie may use another, and each pass settles at least one more.
    for _ in ties:
        values |= {name: float(tie(values)) for name, tie in ties.items()}
    return values


def evaluate_at(binding: Binding, values: Arrays) -> Evaluation:
    """One call of the model. Each value has one entry, or one for each row."""
    model = binding.model
    inputs = binding.prepared()
    try:
        with np.errstate(all="ignore"):
            batch = {name: value[None] for name, value in values.items()}
            predicted = predictions(model, inputs, batch, (1, len(binding.rows)), [])[0]
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{label(model)} failed with {describe(error)}. Check the model.") from error
    return evaluation_of(binding, inputs, values, predicted)


def evaluation_of(binding: Binding, inputs: Arrays, values: Arrays, predicted: Array) -> Evaluation:
    """From predictions shaped (outputs, rows). A model sees its outputs in the units that it computes in."""
    model = binding.model

    def own(arrays: Arrays) -> Any:
        return as_declared(model, {k: array / model.output_factors.get(k, 1) for k, array in arrays.items()})

    observed = {name: binding.columns[name] for name in binding.outputs}
    outputs = dict(zip(model.output_names, predicted, strict=True))
    return Evaluation(inputs, values, own(outputs), own(observed) if observed else None, binding.defaulted)


def review(binding: Binding, evaluation: Evaluation) -> Iterator[Notice]:
    """The model's own warnings, and rows for which it has no answer at all."""
    undefined = ~np.isfinite(list(by_output(binding.model, evaluation.predicted).values())).any(axis=0)
    if undefined.any():
        yield Notice(
            "no-prediction",
            f"{label(binding.model)} has no value for {counted(int(undefined.sum()), 'row')}, first at "
            f"{binding.data.place(binding.rows[undefined.argmax()])}.",
            "Check those inputs against its range.",
        )
    with np.errstate(all="ignore"):
        notices = list(binding.model.review(evaluation))
    yield from notices


def unlisted_parameters(written: Declaration, form: Declaration, named: Collection[str]) -> Iterator[Notice]:
    """Say which names of a formula or function were taken for parameters."""
    guessed = [
        f"{name} (from {parameter.start:g})"
        for name, parameter in form.parameters.items()
        if name not in written.parameters and name not in named
    ]
    if guessed:
        yield Notice(
            "parameter-assumed",
            f"Neither a column nor listed as a parameter, so taken as a parameter that starts at the value "
            f"shown: {listing(guessed)}.",
            "If one should be a column, correct its name or map it.",
        )


def outside_published_range(binding: Binding) -> Iterator[Notice]:
    ranges = {name: column.valid for name, column in binding.model.inputs.items() if column.valid}
    if beyond := outside(binding, ranges):
        yield Notice(
            "outside-range",
            f"The published values of {label(binding.model)} are used outside the range they rest on: "
            f"{beyond}. They can be far off there.",
            "Refit them to data that cover it.",
        )


def outside(binding: Binding, ranges: Mapping[str, tuple[float, float]]) -> str:
    """Which inputs leave their ranges, in words, or "" if none does."""
    phrases = []
    for name, (low, high) in ranges.items():
        beyond = leaves(binding.columns.get(name, np.empty(0)), low, high)
        if beyond.any():
            span = f"{low:g} to {high:g} {binding.model.columns[name].unit or ''}".strip()
            phrases.append(f"{name} leaves {span} in {counted(int(beyond.sum()), 'row')}")
    return "; ".join(phrases)


def leaves(values: Array, low: float, high: float) -> Array:
    # A unit conversion may move a value on the edge by a rounding error.
    return np.asarray((values < low - 1e-9 * abs(low)) | (values > high + 1e-9 * abs(high)))
