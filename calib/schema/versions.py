"""Results are written in the newest version of the format. One migration lifts the older ones to it."""

import platform
from collections.abc import Mapping
from importlib import metadata
from typing import Any, cast

from calib.common.arrays import Json, plain
from calib.common.notices import Notice
from calib.common.version import __version__
from calib.schema.predictor import migrated_predictor
from calib.schema.result import FORMAT, VERSION, ResultRecord

_LIBRARIES = ("numpy", "scipy", "pyswarms", "optuna", "cmaes")
_ANALYSES = ("validation", "bootstrap", "profile", "posterior", "sensitivity", "suggest")
_SCORES = ("n", "rmse", "mae", "r2")


def result_record(parts: Mapping[str, Any]) -> ResultRecord:
    """A result with every top-level key, whichever of them ``parts`` gives."""
    versions = {"soilcalib": __version__, "python": platform.python_version()}
    empty = ResultRecord(
        format=FORMAT,
        version=VERSION,
        status="finished",
        title="",
        notes=[],
        details={},
        synthetic=False,
        fits={},
        ranking=[],
        ranked_by="aicc",
        comparison={},
        failures={},
        warnings=[],
        sweep=None,
        study=None,
        data=None,
        seed=None,
        fingerprint=None,
        versions=versions | {name: metadata.version(name) for name in _LIBRARIES},
        files=[],
    )
    return cast(ResultRecord, plain({**empty, **parts}))


def migrate(result: Json) -> None:
    """Lift a result of version 1 or 2, in place. Version 2 is version 1 with further keys."""
    result["version"] = VERSION
    _fill(result, details={}, files=[])
    _lift_notices(result)
    if sweep := result["sweep"]:
        _lift_notices(sweep)
        _lift_model(sweep["model"])
    for fit in result["fits"].values():
        _lift_model(fit["model"])
        for specimen in fit.get("each", {}).values():
            _inherit(specimen, fit)
            _lift_fit(specimen)
        _lift_fit(fit)
        for specimen in fit.get("each", {}).values():
            fit["plot"] = specimen["plot"]


def without_prose(fit: Mapping[str, Any]) -> Json:
    """The ``model`` and ``data`` of one specimen's fit. What describes them is said once, for all."""
    return {
        "model": {**fit["model"], "title": "", "equation": "", "source": "", "notes": [], "columns": {}},
        "data": {**fit["data"], "description": "", "source": ""},
    }


def _fill(record: Json, **defaults: Any) -> None:
    for key, value in defaults.items():
        record.setdefault(key, value)


def _lift_notices(record: Json) -> None:
    record["warnings"] = [Notice(old["code"], old["message"]).to_dict() for old in record["warnings"]]


def _lift_model(model: Json) -> None:
    _fill(model, outputs=[model["output"]], history=False, spec=None)


def _inherit(specimen: Json, fit: Json) -> None:
    """A specimen held only what was its own."""
    _fill(specimen, **{key: fit[key] for key in ("driver", "seed", "group", "residual", "loss", "free")})
    _fill(specimen, **without_prose(fit))
    _fill(specimen, evaluations=0, failures=0, findings={}, confounded=[], fix={"values": {}, "lines": []})


def _lift_fit(fit: Json) -> None:
    output = fit["model"]["output"]
    by_groups = any(estimate.get("errors") == "groups" for estimate in fit["parameters"].values())
    _fill(fit, allowed_for=["groups"] if by_groups else [], weights="readings", noisy_inputs=[])
    _fill(fit, remarks=[], correlation={"names": [], "matrix": []})
    if "predictor" in fit:
        fit["predictor"] = migrated_predictor(fit["predictor"])
    _lift_statistics(fit, output)
    _lift_series(fit, output)
    for holder in (fit, *(fit[kind] for kind in _ANALYSES if kind in fit)):
        _lift_notices(holder)
    if "validation" in fit:
        _lift_validation(fit["validation"], output)
    if "sensitivity" in fit:
        _fill(fit["sensitivity"], outputs={output: fit["sensitivity"]["parameters"]})
    if "bootstrap" in fit:
        _fill(fit["bootstrap"], units={name: value["unit"] for name, value in fit["parameters"].items()})


def _lift_statistics(fit: Json, output: str) -> None:
    statistics = fit["statistics"]
    pooled = ("rank", "dof", "aicc", "log_likelihood")
    lone = {key: value for key, value in statistics.items() if key not in pooled}
    _fill(lone, residual=fit["residual"], loss=fit["loss"], noise={"sd": None})
    _fill(statistics, outputs={output: lone}, log_likelihood=None, censored=0)


def _lift_series(fit: Json, output: str) -> None:
    """The first output's series held the others', and what concerned them all."""
    first = fit.get("series", {})
    fit["search"] = first.get("history", [])
    fit["plot"] = {"xscale": first.get("xscale"), "yscale": first.get("yscale")}
    fit["plot"]["labels"] = first.get("labels", {})
    fit["panels"] = []
    fit["series"] = {}
    for name, old in ({output: first, **first.get("others", {})} if first else {}).items():
        series = {key: old.get(key) for key in ("x", "by", "rows", "points", "curves", "held_out")}
        for points in filter(None, (series["points"], series["held_out"])):
            _fill(points, side=[0] * len(points["row"]), inputs={})
        fit["series"][name] = series | {"misfits": []}


def _lift_validation(validation: Json, output: str) -> None:
    _fill(validation, score=validation["rmse"])
    lone = {key: validation[key] for key in (*_SCORES, "score")}
    lone |= {key: validation.pop(key) for key in ("residual", "output", "points")}
    _fill(validation, outputs={output: lone})
    for fold in validation["folds"]:
        _fill(fold, mae=None, r2=None, score=fold["rmse"], undetermined=0)
        lone = {key: fold[key] for key in (*_SCORES, "score")}
        _fill(fold, outputs={} if fold["status"] == "failed" else {output: lone})
