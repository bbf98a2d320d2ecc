"""A table for ``calib init`` to hand out with a model."""

import math
from contextlib import suppress

import numpy as np

from calib.common.arrays import Array
from calib.common.errors import InputError
from calib.data.dataset import Dataset
from calib.modelling.column import Column
from calib.modelling.declaration import label
from calib.modelling.evaluate_once import evaluate_once
from calib.modelling.model import Model
from calib.proposal.examples import local_datasets
from calib.proposal.files import Files
from calib.proposal.proposal import propose

_ROWS = 24
# Several bundled tables have the columns of these models, but only one is of their kind of soil and test.
_CHOSEN = {
    "hypoplastic-sand": "triaxial-synthetic",
    "hardening-soil": "triaxial-synthetic",
    "norsand": "triaxial-synthetic",
    "mohr-coulomb": "shear-box-synthetic",
    "compression-curve": "clay-oedometer-synthetic",
}


def sample_table(spec: str, files: Files) -> Dataset:
    """One made from the model itself, or a bundled one where the model states no ranges to draw from."""
    model = files.loader.load(spec)
    if not model.parameters:
        raise InputError(
            f"{label(model)} does not say which of its names are columns. Give your table with --data."
        )
    required = {name: column for name, column in model.inputs.items() if column.required}
    if all(column.valid for column in required.values()):
        return _made(model, required)
    bundled = [_CHOSEN[spec]] if spec in _CHOSEN else local_datasets()
    proposals = [propose({"data": name, "model": spec}, files) for name in bundled]
    for proposal in sorted(proposals, key=lambda proposal: len(proposal.matching.guessed)):
        with suppress(InputError):
            if not proposal.questions:
                proposal.prepared(files)
                return proposal.table
    return _made(model, required)


def _made(model: Model, required: dict[str, Column]) -> Dataset:
    rng = np.random.default_rng(0)
    inputs = {name: _rounded(_draw(column, rng)) for name, column in required.items()}
    if len(inputs) == 1:
        inputs = {name: np.sort(values) for name, values in inputs.items()}
    exact = evaluate_once(model, inputs).outputs
    outputs = {name: _rounded(values * rng.normal(1, 0.02, _ROWS)) for name, values in exact.items()}
    units = {name: unit for name in (*inputs, *outputs) if (unit := model.columns[name].unit)}
    possible = [
        np.isfinite(values) & ~model.columns[name].impossible(values) for name, values in outputs.items()
    ]
    return Dataset({**inputs, **outputs}, units=units, synthetic=True).take(np.all(possible, axis=0))


def _draw(column: Column, rng: np.random.Generator) -> Array:
    limit = column.below if column.max is None else column.max
    low, high = column.valid or ((1, 10) if limit is None else (0.3 * limit, 0.45 * limit))
    if low > 0:
        return np.exp(rng.uniform(math.log(low), math.log(high), _ROWS))
    return rng.uniform(low, high, _ROWS)


def _rounded(values: Array) -> Array:
    return np.array([float(f"{value:.4g}") for value in values])
