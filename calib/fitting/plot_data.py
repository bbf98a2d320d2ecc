"""The points, curves and bands that figures draw, kept in the result so that no model need run again."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from calib.common.arrays import Array, Json, codes_of, plain, rows_by_code
from calib.common.checks import one_of, text
from calib.common.errors import InputError, located
from calib.data.dataset import Dataset
from calib.fitting.panel_data import add_held_out_panels, outline, panel_record
from calib.inference.information import Loadings
from calib.modelling.declaration import Declaration
from calib.modelling.paths import has_history
from calib.prediction.bands import Bands
from calib.prediction.predictor import Predictor
from calib.problem.problem import Problem
from calib.problem.response import Response
from calib.schema.parts import AxisRecord
from calib.schema.series import DrawnRecord, PanelRecord, PlotRecord
from calib.schema.study import Key, PlotSection

MOST_POINTS = 3000
_MOST_CURVES = 30
_FEWEST_IN_A_STAGE = 3
_CURVE_POINTS = 60
_PATH_POINTS = 300


@dataclass(frozen=True)
class Plot(PlotSection):
    def __post_init__(self) -> None:
        for key, scale in (("xscale", self.xscale), ("yscale", self.yscale)):
            if scale is not None:
                one_of(f"plot.{key}", scale, ("linear", "log"))
        for name, written in self.labels.items():
            from calib.report.figures.axes import can_typeset

            if not can_typeset(text(f"plot.labels.{name}", written)):
                raise InputError(
                    f"plot.labels.{name}: what {written} has between its dollar signs cannot be set as "
                    "mathematics. Check its braces and commands, and write \\$ for a dollar sign."
                )


@dataclass(frozen=True, eq=False)
class Drawing:
    """A fit's predictions for a problem's readings, and their ``loadings`` if those are known.

    Lines are drawn between the rows only if the model is ``free_to_call``.
    """

    problem: Problem
    predicted: Array
    predictor: Predictor
    loadings: Loadings | None
    free_to_call: bool

    def record(self, plot: Plot) -> DrawnRecord:
        series = {}
        for response, place in zip(self.problem.responses, self.problem.places, strict=True):
            axis, along, by = axes(self.problem, plot.x, plot.by, response.output)
            drawn = self._output(response, place, axis["name"], along, by)
            series[response.output] = {"x": axis, "by": by, **drawn, "held_out": None}
        return {**undrawn(plot), "series": plain(series), "panels": self._panels()}

    def _panels(self) -> list[PanelRecord]:
        problem = self.problem
        if type(problem.model).panels is Declaration.panels:
            return []
        # Held-out groups may have values of their own, which the fit knows nothing of.
        fitted = problem.space.names == self.predictor.space.names
        binding, evaluation = problem.bound.evaluation(
            self.predictor.x if fitted else problem.space.start, self.predicted
        )
        labels = problem.data.labels(problem.specimens)[binding.rows] if problem.specimens else None
        with np.errstate(all="ignore"):
            return [panel_record(panel, evaluation, labels) for panel in problem.model.panels(evaluation)]

    def _output(self, response: Response, place: slice, x: str, along: Array, by: str | None) -> Json:
        problem = self.problem
        predicted = self.predicted[place]
        groups = _labels(problem.data, by)[response.rows] if by else np.full(len(response), "", dtype=object)
        residuals = response.noise.misfits(predicted)
        shown, (names, codes) = thinned(residuals), codes_of(groups)
        drawable = len(names) <= _MOST_CURVES and (x in problem.model.inputs or has_history(problem.model))
        members = zip(names, rows_by_code(codes), strict=True) if drawable else ()
        curves = [
            {"group": name, **curve}
            for name, rows in members
            for stage in self._stages(response, x, rows, _MOST_CURVES // len(names))
            if (curve := self._curve(response, place, x, along, stage))
        ]
        return {
            "rows": len(response),
            "points": {
                "row": problem.data.rows[response.rows[shown]],
                "group": groups[shown],
                "x": along[response.rows[shown]],
                "observed": response.observed[shown],
                "predicted": predicted[shown],
                "residual": residuals[shown],
                "side": response.sides[shown],
                "inputs": self._inputs(response.rows[shown], x, by),
            },
            "curves": curves,
            "misfits": list(self._misfits(response, residuals)),
        }

    def _inputs(self, rows: Array, x: str, by: str | None) -> Json:
        """The rest of what the table says of these rows: their specimen, and the inputs read from it."""
        problem = self.problem
        specimens = problem.specimens
        named = {specimens: problem.data.labels(specimens)[rows]} if specimens and specimens != by else {}
        sources = problem.binding.sources
        read = [name for name in problem.model.inputs if name in sources and sources[name].value is None]
        return named | {name: problem.binding.at(name, rows) for name in read if name != x}

    def _misfits(self, response: Response, residuals: Array) -> Iterator[Json]:
        """Each test's error, where the groups are tests."""
        problem = self.problem
        if problem.specimens and (has_history(problem.model) or problem.model.weights == "tests"):
            names, codes = codes_of(problem.data.labels(problem.specimens)[response.rows])
            for name, rows in zip(names, rows_by_code(codes), strict=True):
                rmse = np.sqrt(np.mean(residuals[rows] ** 2))
                yield {"group": name, "n": len(rows), "rmse": rmse, "held_out": False}

    def _other_inputs(self, response: Response, x: str) -> list[str]:
        inputs = self.problem.model.inputs_of(response.output)
        return [name for name in inputs if name in self.problem.binding.columns and name != x]

    def _stages(self, response: Response, x: str, members: Array, most: int) -> list[Array]:
        """A group's readings, parted where other inputs were held at a few settings while x was varied."""
        if has_history(self.problem.model):
            return [members]
        rows = response.rows[members]
        others = [self.problem.binding.at(name, rows) for name in self._other_inputs(response, x)]
        codes = np.zeros(len(rows), int)
        for values in others:
            settings, setting = np.unique(values, return_inverse=True)
            codes = np.unique(codes * len(settings) + setting, return_inverse=True)[1]
            if codes.max() >= most:
                return [members]
        staged = np.bincount(codes).min() >= _FEWEST_IN_A_STAGE
        return [members[stage] for stage in rows_by_code(codes)] if staged else [members]

    def _curve(self, response: Response, place: slice, x: str, along: Array, members: Array) -> Json | None:
        """One group's fitted line. There is none if other inputs scatter its predictions."""
        problem, binding = self.problem, self.problem.binding
        if has_history(problem.model):
            return self._path(response, place, along, members)
        order = members[np.argsort(along[response.rows[members]], kind="stable")]
        rows = response.rows[order]
        ordered = along[rows]
        others = {name: binding.at(name, rows) for name in self._other_inputs(response, x)}
        levels = {column: problem.data.labels(column)[rows] for column in problem.space.levels}
        if ordered[0] == ordered[-1] or not all(map(_steady, levels.values())):
            return None
        if self.free_to_call and all(map(_steady, others.values())):
            grid = _grid(ordered, problem.model.columns[x].log)
            inputs = {
                name: binding.at(name, rows)[0] for name in problem.model.inputs if name in binding.columns
            }
            table = Dataset(inputs | {x: grid} | {name: values[0] for name, values in levels.items()})
            try:
                bands = self.predictor.predict(table, {name: name for name in inputs})[response.output]
            except InputError:
                return None
            return _line(grid, bands.predicted, bands.confidence.T, bands.prediction.T)
        # A few rows are often in step by chance.
        ordered_too = len(rows) >= 5 and _monotone(ordered)
        in_step = all(_steady(column) or (ordered_too and _monotone(column)) for column in others.values())
        return self._through(response, place, along, order) if in_step else None

    def _path(self, response: Response, place: slice, along: Array, members: Array) -> Json | None:
        """One test's line. The model is run again for steps with no reading, and for a held-out band."""
        tests = self._tests
        simulated = self.problem.binding.rows
        of_members = tests[np.searchsorted(simulated, response.rows[members])]
        if not _steady(of_members):
            return None
        steps = simulated[(tests == of_members[0]) & np.isfinite(along[simulated])]
        unbanded = self.loadings is None and self.predictor.precision.information is not None
        if self.free_to_call and (unbanded or len(steps) > len(members)):
            with suppress(InputError):
                bands = self._all_steps[response.output]
                steps = steps[outline(along[steps], _PATH_POINTS)]
                at = np.searchsorted(simulated, steps)
                return _line(
                    along[steps], bands.predicted[at], bands.confidence[at].T, bands.prediction[at].T
                )
        return self._through(response, place, along, members)

    @cached_property
    def _tests(self) -> Array:
        return self.problem.tests(self.problem.binding.rows)

    @cached_property
    def _all_steps(self) -> dict[str, Bands]:
        return self.predictor.predict(self.problem.data.take(self.problem.binding.rows))

    def _through(self, response: Response, place: slice, along: Array, order: Array) -> Json:
        """The line through the predictions of these readings."""
        along = along[response.rows]
        order = order[outline(along[order], _PATH_POINTS)]
        predicted = self.predicted[place][order]
        sigma = response.noise.sigma
        with np.errstate(all="ignore"):
            ends = self.predictor.precision.bands(
                self.predictor.new_reading(response.output),
                self.problem.model.columns[response.output],
                predicted,
                self.loadings and self.loadings[order + place.start],
                (),
                1.0 if sigma is None else sigma[order],
            )
        return _line(along[order], predicted, *ends)


def undrawn(plot: Plot) -> DrawnRecord:
    asked = PlotRecord(xscale=plot.xscale, yscale=plot.yscale, labels=dict(plot.labels))
    return DrawnRecord(series={}, panels=[], plot=asked)


def add_held_out(entry: DrawnRecord, held: Drawing) -> None:
    """Add the rows that a holdout kept from a fit, on the axes of the fit's own series."""
    first = next(iter(entry["series"].values()))
    x = first["x"]["name"] if held.problem.model.inputs else None
    by = first["by"] if first["by"] is None or first["by"] in held.problem.data else first["by"].split("/")
    drawn = held.record(Plot(x, by))
    for output, series in drawn["series"].items():
        if output in entry["series"]:
            entry["series"][output]["held_out"] = {**series["points"], "curves": series["curves"]}
            entry["series"][output]["misfits"] += [
                {**misfit, "held_out": True} for misfit in series["misfits"]
            ]
    add_held_out_panels(entry["panels"], drawn["panels"])


def axes(
    problem: Problem, x: str | None, by: Key | None, output: str | None = None
) -> tuple[AxisRecord, Array, str | None]:
    """The horizontal axis with its value for each row of the table, and the column that gives the colours.

    An ``output`` whose rows lack the input that was asked for, as in stacked tests, gets another.
    """
    binding, columns, data = problem.binding, problem.binding.columns, problem.data
    with located("plot"):
        # Only a group parts a history.
        usual = problem.group if has_history(problem.model) else problem.specimens
        colours = usual if by is None else data.keyed(by)[1]
        inputs = [name for name in problem.model.inputs if name in columns]
        read_from = {source.column: name for name, source in binding.sources.items()}
        used = [name for name in inputs if not output or name in problem.model.inputs_of(output)]
        read = np.isfinite(columns[output]) if output else np.ones(len(binding.rows), bool)
        gaps = np.isnan(columns[x][read]) if x and x in inputs else np.zeros(1, bool)
        if x is None or gaps.all() or (gaps.any() and x not in used):
            x = _main_input(problem, used or inputs, colours, read)
        if x is None:
            return AxisRecord(name="row", unit="", log=False), 1.0 * data.rows, colours
        x = x if x in inputs else read_from.get(data.require(x), x)
        if x in inputs:
            column = problem.model.columns[x]
            log = column.log and not (columns[x][read] <= 0).any()
            return AxisRecord(name=x, unit=column.unit or "", log=log), binding.laid_out(columns[x]), colours
        x = data.require(x) if x in data else data.require(str(binding.sources[x].column))
        return AxisRecord(name=x, unit=data.unit(x) or "", log=False), data.numbers(x), colours


def _labels(data: Dataset, name: str) -> Array:
    """Those of a column, or of a key such as "hole/sample"."""
    table, column = data.keyed(name if name in data else name.split("/"))
    return table.labels(column)


def _main_input(problem: Problem, inputs: list[str], by: str | None, read: Array) -> str | None:
    """The model's choice, or the input with most values. One that varies within a specimen comes first.

    Only the rows that are ``read`` count, and most of those should have it.
    """
    binding = problem.binding
    groups = codes_of(_labels(problem.data, by)[binding.rows[read]])[1] if by else np.zeros(read.sum(), int)

    def merit(name: str) -> tuple[bool, bool, bool, int]:
        column = binding.columns[name][read]
        values, codes = np.unique(column, return_inverse=True)
        steps = len(np.unique(groups * len(values) + codes)) - groups.max(initial=0) - 1
        is_axis = name == problem.model.axis and len(values) > 1
        return steps > 0, bool(np.isfinite(column).mean() >= 0.5), is_axis, steps or len(values)

    return max(inputs, key=merit, default=None)


def thinned(residuals: Array) -> Array:
    """The rows to draw: all of them, or an even sample together with the worst."""
    if len(residuals) <= MOST_POINTS:
        return np.arange(len(residuals))
    worst = np.argsort(-np.nan_to_num(np.abs(residuals)))[:50]
    # Steps of the golden ratio never fall in with a table's own period.
    even = (np.arange(MOST_POINTS - 50) * (math.sqrt(5) - 1) / 2 % 1 * len(residuals)).astype(int)
    return np.union1d(even, worst)


def _grid(ordered: Array, log: bool) -> Array:
    """Points that draw a smooth line on a linear axis and, where the data span decades, on a log one too."""
    even = np.linspace(ordered[0], ordered[-1], _CURVE_POINTS)
    positive = ordered[ordered > 0]
    if log and ordered[0] > 0:
        return np.geomspace(ordered[0], ordered[-1], _CURVE_POINTS)
    if ordered[0] < 0 or positive[-1] < 30 * positive[0]:
        return even
    return np.union1d(even[::2], np.geomspace(positive[0], positive[-1], _CURVE_POINTS))


def _steady(values: Array) -> bool:
    return bool((values == values[0]).all())


def _monotone(values: Array) -> bool:
    return bool((np.diff(values) > 0).all() or (np.diff(values) < 0).all())


def _line(x: Array, predicted: Array, confidence: Array, prediction: Array) -> Json:
    bands = {"confidence": confidence, "prediction": prediction}
    known: Json = {name: edges if np.isfinite(edges).any() else [[], []] for name, edges in bands.items()}
    return {"x": x, "predicted": predicted, **known}
