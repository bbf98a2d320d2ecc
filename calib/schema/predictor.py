"""What a result file keeps of a fit so that it can predict without the data."""

from typing import Any, Literal, NotRequired, TypeAlias, TypedDict

import numpy as np

from calib.common.arrays import Json

ErrorKind: TypeAlias = Literal["independent", "residuals", "groups"]
Matrix: TypeAlias = list[list[float]]


class SourceRecord(TypedDict, total=False):
    column: str
    value: float | str
    formula: str
    unit: str
    sigma: float | str
    group: str | list[str]


class ParameterRecord(TypedDict):
    """Also what the resume hash sees of a parameter, so a new key is written only where it is set."""

    start: float
    min: float | None
    max: float | None
    scale: str
    unit: str
    meaning: str
    fixed: bool
    per_group: bool | str
    tie: str | None
    random: NotRequired[bool | str]
    prior: NotRequired[dict[str, float]]


class InformationRecord(TypedDict):
    """``root`` times its transpose is the textbook covariance. ``null`` spans what is undetermined."""

    root: Matrix
    null: Matrix
    lengths: list[float]
    inert: list[bool]
    # With many groups, the directions within one group: entries of different blocks share a column.
    own_root: Matrix
    own_null: Matrix
    blocks: list[int]


class WitnessRecord(TypedDict):
    """Some fitted rows with their predictions, by which a model is recognised."""

    table: dict[str, list[Any]]
    # One output after another, with None where there was no reading.
    predicted: list[float | None]


class SandwichRecord(TypedDict):
    """Degrees of freedom, here and below, are None where they are endless."""

    kind: ErrorKind
    root: Matrix
    dof: float | None
    own: float
    always: bool


class NewReadingRecord(TypedDict):
    residual: str
    sd: float | None
    dof: float | None
    sigma: float
    source: SourceRecord | None
    scatter: str
    shape: dict[str, float]
    growth: tuple[float, float]
    within: float


class SpreadRecord(TypedDict):
    moves: list[float]
    between: float
    dof: int
    unsure: float


class PredictorRecord(TypedDict):
    """``calib.prediction`` says what each part means. ``output`` is the first that was scored."""

    output: str
    outputs: list[str]
    output_factors: dict[str, float]
    history: bool
    units: dict[str, str | None]
    columns: dict[str, SourceRecord]
    column_units: dict[str, str]
    overrode: list[str]
    keys: dict[str, list[str]]
    parameters: dict[str, ParameterRecord]
    levels: dict[str, list[str]]
    x: list[float]
    information: InformationRecord | None
    sandwiches: list[SandwichRecord]
    readings: dict[str, NewReadingRecord]
    spreads: list[SpreadRecord]
    between: Matrix | None
    witness: WitnessRecord | None
    origins: dict[str, float]
    status: str
    ranges: dict[str, list[float]]
    synthetic: bool


def migrated_predictor(old: Json) -> Json:
    """One of version 1 or 2, whose information was for a ``noise`` of 1. It gives the bands that it gave."""
    from scipy.special import stdtridf

    new = {
        "outputs": [old["output"]],
        "output_factors": {},
        "history": False,
        "keys": {},
        "origins": {},
        **old,
    }
    first = {key: new.pop(key) for key in ("residual", "sigma", "sigma_column")}
    noise, quantile = new.pop("noise"), new.pop("quantile")
    dof = float(stdtridf(0.975, quantile)) if quantile > 1.959965 else None
    scatters = {old["output"]: {**first, "sd": noise, "power": 0.0, "dof": dof}}
    precision = new.pop("precision", {"dof": dof, "scatters": scatters, "spreads": [], "groups": None})
    new["readings"] = {name: _migrated_reading(scatter) for name, scatter in precision["scatters"].items()}
    directions = np.eye(len(precision["spreads"]))
    new["spreads"] = [
        {
            "moves": (spread["sd"] * unit).tolist(),
            "between": spread["between"] / spread["sd"] ** 2,
            "dof": spread["dof"],
            "unsure": 0.0,
        }
        for spread, unit in zip(precision["spreads"], directions, strict=True)
    ]
    new |= {"sandwiches": [], "between": None}
    if old["information"]:
        factor = max(noise, 1e-100) if noise is not None else 1.0
        new["information"] = _migrated_information(old["information"], factor)
        if noise is not None:
            new["sandwiches"] = _migrated_sandwiches(
                precision, np.shape(old["information"]["root"])[-1], factor
            )
    return new


def _migrated_reading(old: Json) -> Json:
    scatter = {"scatter": "power", "shape": {"power": old["power"]}} if old["power"] else {}
    kept = {key: old[key] for key in ("residual", "sd", "dof", "sigma")}
    return {
        **kept,
        "source": old["sigma_column"],
        "scatter": "constant",
        "shape": {},
        "growth": [0.0, 1.0],
        "within": 1.0,
        **scatter,
    }


def _migrated_information(old: Json, noise: float) -> Json:
    count = len(old["lengths"])
    new = {"own_root": [[]] * count, "own_null": [[]] * count, "blocks": [0] * count, **old}
    for key in ("root", "null", "own_root", "own_null"):
        new[key] = (noise * np.array(new[key])).tolist()
    return new | {"lengths": [length / noise for length in old["lengths"]]}


def _migrated_sandwiches(precision: Json, size: int, noise: float) -> list[Json]:
    sandwiches = [
        {
            "kind": "independent",
            "root": np.eye(size).tolist(),
            "dof": precision["dof"],
            "own": 1.0,
            "always": True,
        }
    ]
    if groups := precision["groups"]:
        # Its root covered only the directions that all groups share.
        from scipy.linalg import block_diag

        root = block_diag(np.array(groups["root"]) / noise, np.eye(size - len(groups["root"])))
        sandwiches.append({**groups, "kind": "groups", "root": root.tolist(), "own": 1.0})
    return sandwiches
