"""Results as DataFrames. What is unknown is NaN, and ``attrs["synthetic"]`` keeps the mark."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from calib.common.arrays import Json
from calib.report.formatting import distinct
from calib.report.outputs import outputs_of
from calib.report.records import synthetic
from calib.report.tables.specimens import estimates, output_errors
from calib.schema.analyses import (
    BootstrapRecord,
    PosteriorRecord,
    ProfileRecord,
    SensitivityRecord,
    SuggestRecord,
    SweepRecord,
    ValidationRecord,
)
from calib.schema.fit import DerivedRecord, FitRecord
from calib.schema.result import ComparisonRecord, ResultRecord

if TYPE_CHECKING:
    import pandas as pd

_ESTIMATE = ("value", "stderr", "low", "high")


def parameter_frame(entry: FitRecord) -> pd.DataFrame:
    """The parameters by name and then the derived values, or a row for each group that was fitted alone."""
    if "each" in entry:
        return _specimen_frame(entry, _specimens(entry), 1)
    return _frame(entry, _estimates(entry), ["parameter"], _ESTIMATE)


def result_frame(result: ResultRecord) -> pd.DataFrame:
    """Each variant's frame, best first, or the table of a study that is only a sweep."""
    if result["sweep"] and not result["fits"]:
        return sweep_frame(result["sweep"])
    if any("each" in entry for entry in result["fits"].values()):
        return _specimen_frame(result, _all_specimens(result), 2)
    rows = [
        {"variant": name, **row} for name in result["ranking"] for row in _estimates(result["fits"][name])
    ]
    return _frame(result, rows, ["variant", "parameter"], _ESTIMATE)


def specimen_columns(result: ResultRecord) -> dict[str, list[Any]]:
    """The columns of parameters.csv: a row for each variant and each group that was fitted alone."""
    rows = _all_specimens(result)
    names = list(dict.fromkeys(name for row in rows for name in row))
    columns = [[row.get(name) for row in rows] for name in names]
    if synthetic(result):
        names, columns = [*names, "origin"], [*columns, ["synthetic"] * len(rows)]
    return dict(zip(distinct(names), columns, strict=True))


def validation_frame(content: ValidationRecord) -> pd.DataFrame:
    """Each fold's errors, and the values that were fitted without it."""
    rows = []
    for fold in content["folds"]:
        scores = {key: value for key, value in fold.items() if key not in ("name", "values", "outputs")}
        scores |= {f"rmse_{name}": each["rmse"] for name, each in fold.get("outputs", {}).items()}
        # A parameter may well be called n.
        taken = {"fold", "error", *content, *scores}
        values = {
            f"{name} (parameter)" if name in taken else name: value
            for name, value in (fold["values"] or {}).items()
        }
        rows.append({"fold": fold["name"], **scores, **values})
    return _frame(content, rows, ["fold"], ("rmse", "mae", "r2"))


def comparison_frame(content: ComparisonRecord) -> pd.DataFrame:
    """The variants, best first. ``behind`` is the best one's lead in RMSE, fold by fold."""
    rows = []
    for name in content["ranking"]:
        entry, lead = content["fits"][name], content["comparison"].get(name)
        validation, statistics, outputs = entry.get("validation"), entry["statistics"], outputs_of(entry)
        row: Json = {
            "variant": name,
            "held_out_rmse": validation and validation["rmse"],
            "complete": bool(validation and validation["complete"]),
            "behind": lead and lead["mean"],
            "behind_stderr": lead and lead["stderr"],
            "clear": bool(lead and lead["clear"]),
            "rmse": statistics["rmse"],
            "aicc": statistics["aicc"],
            "rank": statistics["rank"],
            "free": entry["free"],
            "status": entry["status"],
            "score": validation and validation.get("score", validation["rmse"]),
        }
        for output in outputs if len(outputs) > 1 else ():
            row[f"rmse_{output.name}"] = output.fitted["rmse"]
            row[f"held_out_rmse_{output.name}"] = output.held_out["rmse"] if output.held_out else math.nan
        rows.append(row)
    numeric = ("held_out_rmse", "behind", "behind_stderr", "rmse", "aicc", "score")
    return _frame(content, rows, ["variant"], numeric)


def posterior_frame(content: PosteriorRecord) -> pd.DataFrame:
    """Where ``mixed`` is false, the figures beside it are unsure."""
    rows = [
        {
            "parameter": name,
            "mixed": content["mixed"],
            "mean": each["mean"],
            "sd": each["sd"],
            "median": each["median"],
            **_ends(each["interval"]),
            "unit": each["unit"],
            "ess": each["ess"],
            "rhat": each["rhat"],
        }
        for name, each in content["parameters"].items()
    ]
    return _frame(content, rows, ["parameter"], ("mean", "sd", "median", "low", "high", "ess", "rhat"))


def bootstrap_frame(content: BootstrapRecord) -> pd.DataFrame:
    rows = [
        {
            "parameter": name,
            "value": value,
            "stderr": content["stderr"][name],
            **_ends(content["intervals"][name]),
        }
        for name, value in content["values"].items()
    ]
    return _frame(content, rows, ["parameter"], _ESTIMATE)


def profile_frame(content: ProfileRecord) -> pd.DataFrame:
    """An open end is NaN, and ``open_low`` or ``open_high`` says why."""
    rows = [
        {
            "parameter": name,
            "value": each["value"],
            **_ends(each["interval"]),
            "unit": each["unit"],
            **_ends([why or "" for why in each["open"]], "open_"),
        }
        for name, each in content["parameters"].items()
    ]
    return _frame(content, rows, ["parameter"], ("value", "low", "high"))


def sensitivity_frame(content: SensitivityRecord) -> pd.DataFrame:
    rows = [
        {
            "parameter": name,
            "first_order": each["first_order"],
            **_ends(each["first_order_interval"], "first_order_"),
            "total": each["total"],
            **_ends(each["total_interval"], "total_"),
        }
        for name, each in content["parameters"].items()
    ]
    return _frame(content, rows, ["parameter"], list(rows[0])[1:])


def suggest_frame(content: SuggestRecord) -> pd.DataFrame:
    rows = [
        {
            "test": each["name"],
            "rows": each["rows"],
            "rank": each["rank"],
            "settles": each["settles"],
            "summary": each["summary"],
        }
        for each in content["suggestions"]
    ]
    return _frame(content, rows, ["test"], ())


def sweep_frame(content: SweepRecord) -> pd.DataFrame:
    """A row for each grid point. ``attrs["units"]`` has the units of the inputs and the prediction."""
    import pandas as pd

    frame, model = pd.DataFrame(content["table"], dtype=float), content["model"]
    units = {name: axis["unit"] for name, axis in content["inputs"].items()}
    units["predicted"] = model["columns"][model["output"]]["unit"]
    frame.attrs.update(synthetic=synthetic(content), units=units)
    return frame


def _estimates(entry: FitRecord) -> list[Json]:
    rows = [
        {"parameter": name, **_estimate(each), "unit": each["unit"], "verdict": each["verdict"]}
        for name, each in entry["parameters"].items()
    ]
    derived = entry["derived"].items()
    return rows + [
        {"parameter": name, **_estimate(each), "unit": "", "verdict": "derived"} for name, each in derived
    ]


def _estimate(each: DerivedRecord) -> Json:
    return {"value": each["value"], "stderr": each["stderr"], **_ends(each["interval"])}


def _specimens(entry: FitRecord) -> list[Json]:
    """A row for each group, failed ones last. A parameter keeps its name, whatever else has it too."""
    outputs = [output.name for output in outputs_of(entry)]
    errors = [f"rmse_{name}" for name in outputs] if len(outputs) > 1 else ["rmse"]
    taken, group, rows = estimates(entry).keys(), entry["group"] or "group", []

    def own(facts: Json) -> Json:
        return {
            f"{key} (fit)" if key in taken or key == group else key: value for key, value in facts.items()
        }

    for label, specimen in entry["each"].items():
        row: Json = {group: label}
        for name, each in {**specimen["parameters"], **specimen["derived"]}.items():
            row |= {
                name if key == "value" else f"{name}_{key}": value for key, value in _estimate(each).items()
            }
            if parameter := specimen["parameters"].get(name):
                row |= {f"{name}_unit": parameter["unit"]} if parameter["unit"] else {}
                row[f"{name}_verdict"] = parameter["verdict"]
        statistics = specimen["statistics"]
        codes = dict.fromkeys(each["code"] for each in specimen["warnings"] if each["code"] != "synthetic")
        facts = {"rows": statistics["n"], **dict(zip(errors, output_errors(specimen, outputs), strict=True))}
        facts |= {"r2": statistics["r2"], "aicc": statistics["aicc"]}
        rows.append(row | own({**facts, "status": specimen["status"], "warnings": ", ".join(codes)}))
    failures = entry.get("each_failures", {}).items()
    return rows + [{group: label, **own({"status": "failed", "error": why})} for label, why in failures]


def _all_specimens(result: ResultRecord) -> list[Json]:
    fits = {name: result["fits"][name] for name in result["ranking"] if "each" in result["fits"][name]}
    key = "variant (fit)" if any(entry["group"] == "variant" for entry in fits.values()) else "variant"
    return [{key: name, **row} for name, entry in fits.items() for row in _specimens(entry)]


def _specimen_frame(content: Mapping[str, Any], rows: list[Json], levels: int) -> pd.DataFrame:
    """The first columns are the index, and those that hold no text are numbers."""
    names = list(dict.fromkeys(name for row in rows for name in row))
    numeric = [name for name in names if not any(isinstance(row.get(name), str) for row in rows)]
    return _frame(content, rows, names[:levels], numeric)


def _ends(interval: Sequence[object] | None, prefix: str = "") -> Json:
    low, high = interval or (None, None)
    return {f"{prefix}low": low, f"{prefix}high": high}


def _frame(
    content: Mapping[str, Any], rows: list[Json], index: list[str], numeric: Iterable[str]
) -> pd.DataFrame:
    import pandas as pd

    floats = dict.fromkeys(numeric, float)
    frame = pd.DataFrame(rows, columns=None if rows else [*index, *floats]).astype(floats).set_index(index)
    frame.attrs["synthetic"] = synthetic(content)
    return frame
