"""Parametric studies: a model over a grid of inputs, with its named parts and where it is least."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from calib.analysis.outcome import Analysis
from calib.common import limits
from calib.common.arrays import Array, Json
from calib.common.checks import number, one_of, table_of, whole
from calib.common.errors import InputError, located
from calib.common.notices import Notice
from calib.data.dataset import Dataset
from calib.data.units import split_header
from calib.fitting.assessment import describe_model
from calib.fitting.fitted import Fit
from calib.modelling.binding import Binding
from calib.modelling.column_sources import parse_sources
from calib.modelling.declaration import Declaration, Evaluation
from calib.modelling.evaluate_once import evaluate_once
from calib.modelling.model import Model
from calib.modelling.paths import has_history
from calib.modelling.predictions import shaped
from calib.prediction.new_rows import NewRows
from calib.prediction.predictor import Predictor

_ZOOMS, _ZOOM_POINTS = 12, 9


class Sweep(Analysis):
    """The ``table`` of inputs, predictions and parts, and the rows at which the prediction is ``least``."""

    kind = "sweep"

    @property
    def table(self) -> dict[str, Array]:
        return {name: np.array(values, dtype=float) for name, values in self._content["table"].items()}

    @property
    def least(self) -> list[Json]:
        return list(self.to_dict()["least"])


def sweep(
    subject: Model | Fit | Predictor,
    grid: Mapping[str, Any],
    *,
    cases: Sequence[Mapping[str, float]] | None = None,
    columns: Mapping[str, Any] | None = None,
    values: Mapping[str, float] | None = None,
    least: str | None = None,
) -> Sweep:
    """Evaluate a fit or a model at every combination of inputs.

    Args:
        subject: A fit, or a model at its starts.
        grid: For each input, a number, a list, or ``{"min": 1, "max": 9, "points": 25, "scale": "log"}``.
            A name may carry a unit, as in ``"stress [atm]"``.
        cases: A list of inputs that vary together.
        columns: Constants or formulas for other inputs, as in a study.
        values: For a model, parameter values in place of its starts.
        least: An input whose value of least prediction is to be found, for each combination of the others.

    Returns:
        The ``Sweep``. Of several outputs, ``predicted`` is the first, and its table has the rest by name.
    """
    subject = subject.predictor if isinstance(subject, Fit) else subject
    if values and isinstance(subject, Predictor):
        raise InputError("a sweep of a fit uses the fitted values. Remove `values`, or sweep the model.")
    check_sweep(
        subject.model if isinstance(subject, Predictor) else subject,
        grid,
        cases=cases,
        columns=columns,
        least=least,
    )
    table, axes = _grid(grid, cases)
    for name, parameter in subject.space.parameters.items() if isinstance(subject, Predictor) else ():
        if parameter.per_group and str(parameter.per_group) not in table:
            raise InputError(
                f'"{name}" has a value for each {parameter.per_group}, so there is no one curve to sweep. '
                "Make it "
                "random, to sweep its centre, or predict a table that names the groups."
            )
    run = _Subject(subject, table, columns or {}, values)
    binding, evaluation, notices, further = run.evaluate(table)
    model = binding.model
    predicted = further.pop("predicted")
    with np.errstate(all="ignore"):
        parts = model.parts(
            evaluation.inputs, {name: value[None] for name, value in evaluation.values.items()}
        )
    inputs = {name: table.numbers(name) for name in table}
    varied = [name for name in inputs if np.ptp(inputs[name]) > 0]
    if least is None:
        lowest = int(np.argmin(np.nan_to_num(predicted, nan=np.inf)))
        lows = [{**{name: inputs[name][lowest] for name in varied}, "predicted": predicted[lowest]}]
    else:
        lows = _least(run, table, predicted, least, varied)
    content = {
        "model": describe_model(model),
        "fitted": isinstance(subject, Predictor),
        "values": {name: value[0] for name, value in evaluation.values.items() if len(value) == 1},
        "inputs": {name: _axis(name, table, model, name in varied, name in axes) for name in table},
        "parts": list(parts),
        "table": {
            **inputs,
            "predicted": predicted,
            **{
                name: shaped(model, part, (1, len(table)), [])[0]
                * model.output_factors.get(model.output_names[0], 1)
                for name, part in parts.items()
            },
            **further,
        },
        "least_over": least,
        "least": lows,
        "warnings": [notice for notice in notices if notice.code != "unit-assumed"],
    }
    return Sweep(content)


def check_sweep(model: Model, grid: object, **options: Any) -> int:
    """Refuse a sweep's settings without evaluating anything. Return its number of points."""
    table, axes = _grid(grid, options.get("cases"))
    with located("sweep"):
        sources = parse_sources(options.get("columns") or {})
        for name in table:
            one_of(
                "input",
                name,
                [*model.inputs, *(needed for source in sources.values() for needed in source.needs())],
            )
        if options.get("least") is not None:
            one_of("input for least,", options["least"], axes)
        if has_history(model.grouped_by(None)) and (
            len(axes) + (len(options.get("cases") or ()) > 1) > 1 or options.get("least")
        ):
            raise InputError(
                "the model has a history, so the sweep's points would be run as one load path. Vary a single "
                "input, without `least`, or predict for a table that has a group for each path."
            )
    return len(table)


class _Subject:
    """A model or a fit, asked in the same way."""

    def __init__(
        self, subject: Model | Predictor, table: Dataset, columns: Mapping[str, Any], values: Any
    ) -> None:
        self._subject, self._values = subject, values
        inputs = (subject.model if isinstance(subject, Predictor) else subject).inputs
        self._columns = {name: name for name in table if name in inputs} | parse_sources(columns)

    def evaluate(self, table: Dataset) -> tuple[Binding, Evaluation, Sequence[Notice], dict[str, Array]]:
        if not isinstance(self._subject, Predictor):
            outcome = evaluate_once(self._subject, table, self._values, columns=self._columns)
            return outcome.binding, outcome.evaluation, outcome.notices, _first_as_predicted(outcome.outputs)
        fit = self._subject
        binding = fit.bind(table, self._columns)
        bands = fit.predict(table, self._columns)
        rows = NewRows.of(fit.space, fit.x, binding, fit.group)
        first = next(iter(bands.values()))
        outputs = {name: band.predicted for name, band in bands.items()}
        evaluation = rows.bound.evaluation(rows.x, np.concatenate(list(outputs.values())))[1]
        ends = {"confidence_low": first.confidence[:, 0], "confidence_high": first.confidence[:, 1]}
        return binding, evaluation, first.warnings, _first_as_predicted(outputs) | ends


def _first_as_predicted(outputs: Mapping[str, Array]) -> dict[str, Array]:
    return dict(zip(["predicted", *list(outputs)[1:]], outputs.values(), strict=True))


def _grid(grid: object, cases: object) -> tuple[Dataset, list[str]]:
    """Every combination of a case and the grid's values, and the names of the grid's own axes."""
    with located("sweep"):
        axes = {name: _points(name, entry) for name, entry in table_of("grid", grid).items()}
        if cases is not None and not isinstance(cases, list | tuple):
            raise InputError("cases must be a list of tables, such as [{ stress = 100 }, { stress = 400 }].")
        rows = [table_of("a case", case) for case in cases or [{}]]
        if any(row.keys() != rows[0].keys() for row in rows) or rows[0].keys() & axes.keys():
            raise InputError("every case must give the same inputs, and none that the grid gives.")
        shape = [len(rows), *map(len, axes.values())]
        if math.prod(shape) > limits.SWEEP_POINTS:
            raise InputError(
                f"it has {math.prod(shape):,} points, and the limit is {limits.SWEEP_POINTS:,}. Use fewer."
            )
        case, *indices = np.indices(shape).reshape(len(shape), -1)
        columns = {name: np.array([number(name, row[name]) for row in rows])[case] for name in rows[0]}
    columns |= {name: points[index] for (name, points), index in zip(axes.items(), indices, strict=True)}
    return Dataset(columns, name="the sweep"), [split_header(name)[0] for name in axes if len(axes[name]) > 1]


def _points(name: str, entry: Any) -> Array:
    if not isinstance(entry, Mapping):
        listed = list(entry) if isinstance(entry, list | tuple | range | np.ndarray) else [entry]
        if not listed:
            raise InputError(f"{name} has no values. List one or more.")
        return np.array([number(name, entry) for entry in listed])
    spec = table_of(name, entry, ("min", "max", "points", "scale"))
    with located(name):
        low = number("min", spec.get("min"))
        high = number("max", spec.get("max"))
        log = one_of("scale", spec.get("scale", "linear"), ("linear", "log")) == "log"
        count = whole("points", spec.get("points", 25), 2)
        if not (0 if log else -math.inf) < low < high < math.inf or count > limits.SWEEP_POINTS:
            raise InputError(
                f"give a min below max (above 0 on a log scale), and at most {limits.SWEEP_POINTS:,} points."
            )
    return np.geomspace(low, high, count) if log else np.linspace(low, high, count)


def _axis(name: str, table: Dataset, model: Declaration, varied: bool, gridded: bool) -> Json:
    column = model.columns.get(name)
    unit = table.unit(name)
    log = bool(column and column.log and table.numbers(name).min() > 0)
    return {
        "unit": ((column and column.unit) or "") if unit is None else unit,
        "log": log,
        "varied": varied,
        "grid": gridded,
    }


def _least(run: _Subject, table: Dataset, predicted: Array, over: str, varied: list[str]) -> list[Json]:
    """Zoom in on each combination's least value, between the grid points on either side of it."""
    others = [name for name in varied if name != over]
    keys = np.array([np.zeros(len(table)), *(table.numbers(name) for name in others)])
    along = np.unique(table.numbers(over))
    _, firsts, combination = np.unique(keys, axis=1, return_index=True, return_inverse=True)
    heights: Array = np.full((len(firsts), len(along)), np.nan)
    heights[combination.ravel(), np.searchsorted(along, table.numbers(over))] = predicted
    points: Array = np.tile(along, (len(firsts), 1))
    every = np.arange(len(firsts))
    repeated = {table.header(name): np.repeat(table.numbers(name)[firsts], _ZOOM_POINTS) for name in table}
    for _ in range(_ZOOMS):
        best = np.nan_to_num(heights, nan=np.inf).argmin(axis=1)
        ends = (
            points[every, np.maximum(best - 1, 0)],
            points[every, np.minimum(best + 1, points.shape[1] - 1)],
        )
        points = np.linspace(*ends, _ZOOM_POINTS, axis=1)
        zoomed = Dataset(repeated | {table.header(over): points.ravel()}, name=table.name)
        heights = run.evaluate(zoomed)[3]["predicted"].reshape(points.shape)
    best = np.nan_to_num(heights, nan=np.inf).argmin(axis=1)
    least_at = points[every, best]
    lowest = heights[every, best]
    return [
        {
            **{name: table.numbers(name)[firsts[case]] for name in others},
            over: least_at[case] if np.isfinite(lowest[case]) else None,
            "predicted": lowest[case],
            "at_edge": bool(np.isclose(least_at[case], along[[0, -1]], rtol=1e-9, atol=0).any()),
        }
        for case in np.argsort(firsts)
    ]
