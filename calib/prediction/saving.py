"""A predictor to and from its record in a result file."""

import math
from collections.abc import Mapping
from typing import Any, cast

import numpy as np

from calib.common.arrays import Json, plain
from calib.common.errors import InputError
from calib.common.wording import listing
from calib.inference.information import Information
from calib.inference.random_effects import Spread
from calib.modelling.column_sources import Source
from calib.modelling.declaration import label
from calib.modelling.model import Model
from calib.modelling.parameter import Parameter
from calib.modelling.paths import has_history
from calib.noise.residuals import residual_of
from calib.prediction.column_mapping import Reading
from calib.prediction.precision import GroupErrors, Precision, Scatter
from calib.prediction.predictor import Predictor
from calib.problem.space import Space, parse_ties
from calib.schema.predictor import InformationRecord, PrecisionRecord, PredictorRecord

# Up to this many entries, a dense covariance is small, and version 1 of the format can hold it.
_DENSE_ENTRIES = 100


def predictor_record(predictor: Predictor) -> PredictorRecord:
    model, precision = predictor.model, predictor.precision
    output, first = next(iter(precision.scatters.items()))
    record = {
        "output": output,
        "units": {name: column.unit for name, column in model.columns.items()},
        **predictor.reading.to_dict(),
        "parameters": predictor.space.parameters,
        "levels": predictor.space.levels,
        "residual": first.residual.name,
        "information": precision.information and _information_record(precision.information),
        "sigma_column": first.source,
        "witness": predictor.witness,
        "status": predictor.status,
        "x": predictor.x,
        "ranges": predictor.ranges,
        "synthetic": predictor.synthetic,
        "noise": precision.noise,
        "quantile": precision.quantile,
        "sigma": first.sigma,
    }
    further = {
        "outputs": len(model.output_names) > 1 and model.output_names,
        "output_factors": model.output_factors,
        "history": has_history(model),
        "precision": (precision.dof or len(precision.scatters) > 1) and _precision_record(precision),
    }
    return cast(PredictorRecord, plain(record | {key: value for key, value in further.items() if value}))


def restored_predictor(saved: PredictorRecord, written: Model, group: str | None) -> Predictor:
    """The predictor that was saved, given its model as the study named it. A damaged one is a ValueError."""
    parameters = {
        name: Parameter(**cast(Any, each)).checked(name) for name, each in saved["parameters"].items()
    }
    model = _adapted(saved, written, parameters)
    space, x = Space(parameters, saved["levels"]), np.array(saved["x"], dtype=float)
    if x.shape != space.start.shape:
        raise ValueError(f"predictor.x has {len(x)} values for {len(space.names)} parameters")
    return Predictor(
        model,
        Reading.from_dict(saved),
        space,
        x,
        group,
        _precision(saved, model),
        {name: (low, high) for name, (low, high) in saved["ranges"].items()},
        saved["synthetic"],
        saved["status"],
        saved["witness"],
    )


def _adapted(saved: PredictorRecord, written: Model, parameters: Mapping[str, Parameter]) -> Model:
    model = cast(Model, written.adapt(list(saved["columns"]), list(parameters)).configured(parameters))
    helpers = {name for formula in parse_ties(parameters).values() for name in formula.names}
    wanted = {*saved["units"], *(parameters.keys() - helpers)}
    if list(model.output_names) != saved.get("outputs", [saved["output"]]) or not (
        wanted <= {*model.columns, *model.parameters} <= {*saved["units"], *parameters}
    ):
        raise InputError(
            f"{label(model)} is not the model of this result, which has {listing(sorted(wanted), 30)}. "
            "Name the model that was fitted, or fit again."
        )
    for name, factor in saved.get("output_factors", {}).items():
        model = model.converted(name, saved["units"][name] or "", factor)
    return (model.altered(history=True) if "history" in saved else model).with_units(saved["units"])


def _information_record(information: Information) -> Json:
    keys = ["root", "null", "lengths", "inert"]
    if len(information.lengths) <= _DENSE_ENTRIES or not information.own_root.size:
        return {key: getattr(information.unblocked(), key) for key in keys}
    return {key: getattr(information, key) for key in (*keys, "own_root", "own_null", "blocks")}


def _information(saved: InformationRecord, entries: int) -> Information:
    def matrix(rows: list[list[float]]) -> Any:
        return np.array(rows, dtype=float).reshape(entries, len(rows[0]) if rows else 0)

    parts = (
        matrix(saved["root"]),
        matrix(saved["null"]),
        np.reshape(saved["lengths"], entries),
        np.array(saved["inert"], bool).reshape(entries),
    )
    if "blocks" not in saved:
        return Information.dense(*parts)
    return Information(
        *parts, matrix(saved["own_root"]), matrix(saved["own_null"]), np.reshape(saved["blocks"], entries)
    )


def _precision_record(precision: Precision) -> Json:
    return {
        "dof": precision.dof,
        "scatters": {
            name: {"residual": each.residual.name, "sigma_column": each.source}
            | {key: getattr(each, key) for key in ("sd", "sigma", "power", "dof")}
            for name, each in precision.scatters.items()
        },
        "spreads": [{"sd": each.sd, "between": each.between, "dof": each.dof} for each in precision.spreads],
        "groups": precision.groups
        and {key: getattr(precision.groups, key) for key in ("root", "dof", "always")},
    }


def _precision(saved: PredictorRecord, model: Model) -> Precision:
    def scatter(output: str, own: Mapping[str, Any], sd: float | None) -> Scatter:
        return Scatter(
            residual_of(model.residual, output, own["residual"]),
            math.nan if sd is None else sd,
            own["sigma"],
            own["sigma_column"] and Source(**own["sigma_column"]),
            own.get("power", 0.0),
            own.get("dof") or math.inf,
        )

    information = _information(saved["information"], len(saved["x"])) if saved["information"] else None
    noise = math.nan if saved["noise"] is None else saved["noise"]
    if "precision" not in saved:
        return Precision(
            information, {saved["output"]: scatter(saved["output"], saved, noise)}, noise, saved["quantile"]
        )
    further: PrecisionRecord = saved["precision"]
    groups = further["groups"]
    return Precision(
        information,
        {name: scatter(name, each, each["sd"]) for name, each in further["scatters"].items()},
        noise,
        saved["quantile"],
        further["dof"] or math.inf,
        [Spread(**each) for each in further["spreads"]],
        GroupErrors(np.array(groups["root"]), groups["dof"], groups["always"]) if groups else None,
    )
