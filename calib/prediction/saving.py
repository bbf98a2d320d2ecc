"""A predictor to and from its record in a result file."""

import math
from collections.abc import Mapping
from typing import Any, cast

import numpy as np

from calib.common.arrays import Array, Json, plain
from calib.common.checks import one_of
from calib.common.errors import InputError
from calib.common.wording import listing
from calib.inference.covariance import Covariance, Sandwich
from calib.inference.dependence import Growth
from calib.inference.information import Information
from calib.inference.spreads import Spread
from calib.modelling.column_sources import Source
from calib.modelling.declaration import label
from calib.modelling.model import Model
from calib.modelling.parameter import Parameter
from calib.modelling.paths import has_history
from calib.modelling.program_model import WrittenProgram
from calib.noise.residuals import residual_of
from calib.noise.scatter import SCATTERS
from calib.prediction.column_mapping import Reading
from calib.prediction.precision import NewReading, Precision
from calib.prediction.predictor import Predictor
from calib.problem.space import Space, parse_ties
from calib.schema.predictor import InformationRecord, NewReadingRecord, PredictorRecord, SandwichRecord


def predictor_record(predictor: Predictor) -> PredictorRecord:
    model, precision, covariance = predictor.model, predictor.precision, predictor.precision.covariance
    record = {
        "output": next(iter(precision.readings)),
        "outputs": model.output_names,
        "output_factors": model.output_factors,
        "history": has_history(model),
        "units": {name: column.unit for name, column in model.columns.items()},
        **predictor.reading.to_dict(),
        "parameters": predictor.space.parameters,
        "levels": predictor.space.levels,
        "x": predictor.x,
        "information": covariance and _fields(covariance.information, InformationRecord),
        "sandwiches": [_fields(sandwich, SandwichRecord) for sandwich in covariance.sandwiches]
        if covariance
        else [],
        "readings": {
            name: vars(reading) | {"residual": reading.residual.name}
            for name, reading in precision.readings.items()
        },
        "spreads": [vars(spread) for spread in precision.spreads],
        "between": precision.between,
        "witness": predictor.witness,
        "origins": predictor.origins,
        "status": predictor.status,
        "ranges": predictor.ranges,
        "synthetic": predictor.synthetic,
    }
    return cast(PredictorRecord, plain(record))


def _fields(source: object, schema: type) -> Json:
    return {key: getattr(source, key) for key in schema.__annotations__}


def restored_predictor(saved: PredictorRecord, written: Model, group: str | None) -> Predictor:
    """The predictor that was saved, given its model as the study named it. A damaged one is a ValueError."""
    parameters = {
        name: Parameter(**cast(Any, keys)).checked(name) for name, keys in saved["parameters"].items()
    }
    model = _adapted(saved, written, parameters)
    if isinstance(model, WrittenProgram):
        model = model.altered(group=group)
    space = Space(parameters, saved["levels"])
    x = np.array(saved["x"], dtype=float).reshape(space.start.shape)
    return Predictor(
        model,
        Reading.from_dict(saved),
        space,
        x,
        group,
        _precision(saved, model, space),
        {name: (low, high) for name, (low, high) in saved["ranges"].items()},
        saved["synthetic"],
        saved["status"],
        saved["witness"],
        saved["origins"],
    )


def _adapted(saved: PredictorRecord, written: Model, parameters: Mapping[str, Parameter]) -> Model:
    model = cast(Model, written.adapt(list(saved["columns"]), list(parameters)).configured(parameters))
    helpers = {name for formula in parse_ties(parameters).values() for name in formula.names}
    wanted = {*saved["units"], *(parameters.keys() - helpers)}
    # A later release may give a model further outputs and optional columns.
    needed = {*model.parameters, *(name for name, column in model.inputs.items() if column.required)}
    if not (
        list(model.output_names)[: len(saved["outputs"])] == saved["outputs"]
        and wanted <= {*model.columns, *model.parameters}
        and needed <= {*saved["units"], *parameters}
    ):
        raise InputError(
            f"{label(model)} is not the model of this result, which has {listing(sorted(wanted), 30)}. "
            "Name the model that was fitted, or fit again."
        )
    for name, factor in saved["output_factors"].items():
        model = model.converted(name, saved["units"][name] or "", factor)
    return (model.altered(history=True) if saved["history"] else model).with_units(saved["units"])


def _precision(saved: PredictorRecord, model: Model, space: Space) -> Precision:
    readings = {output: _new_reading(model, output, reading) for output, reading in saved["readings"].items()}
    if saved["information"] is None:
        return Precision(None, readings)
    information = _information(saved["information"], len(space.names))
    size = information.root.shape[1]
    sandwiches = tuple(
        Sandwich(
            sandwich["kind"],
            _matrix(sandwich["root"], size),
            sandwich["dof"] or math.inf,
            sandwich["own"],
            sandwich["always"],
        )
        for sandwich in saved["sandwiches"]
    )
    spreads = [
        Spread(
            np.reshape(spread["moves"], len(space.random)), spread["between"], spread["dof"], spread["unsure"]
        )
        for spread in saved["spreads"]
    ]
    between = None if saved["between"] is None else _matrix(saved["between"], size)
    return Precision(Covariance(information, sandwiches), readings, spreads, between)


def _new_reading(model: Model, output: str, saved: NewReadingRecord) -> NewReading:
    return NewReading(
        residual_of(model.residual, output, saved["residual"]),
        math.nan if saved["sd"] is None else saved["sd"],
        saved["dof"] or math.inf,
        saved["sigma"],
        Source(**saved["source"]) if saved["source"] else None,
        one_of("scatter", saved["scatter"], SCATTERS),
        saved["shape"],
        Growth(*saved["growth"]),
        saved["within"],
    )


def _information(saved: InformationRecord, entries: int) -> Information:
    return Information(
        _matrix(saved["root"], entries),
        _matrix(saved["null"], entries),
        np.reshape(saved["lengths"], entries),
        np.array(saved["inert"], bool).reshape(entries),
        _matrix(saved["own_root"], entries),
        _matrix(saved["own_null"], entries),
        np.array(saved["blocks"], int).reshape(entries),
    )


def _matrix(rows: list[list[float]], count: int) -> Array:
    return np.array(rows, dtype=float).reshape(count, len(rows[0]) if rows else 0)
