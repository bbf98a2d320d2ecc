"""Recognising a user's model again, by what it predicts for some of the fitted rows."""

import numpy as np

from calib.common.arrays import Array
from calib.common.errors import InputError
from calib.data.dataset import Dataset
from calib.modelling.binding import bind
from calib.modelling.declaration import Declaration, label
from calib.modelling.paths import has_history
from calib.problem.bound_model import BoundModel
from calib.problem.problem import Problem
from calib.problem.space import Space
from calib.schema.predictor import WitnessRecord

_MOST_ROWS = 1000


def witness(problem: Problem, predicted: Array) -> WitnessRecord | None:
    """A few rows with their predictions, one output after another. Where rows interact, a whole path."""
    binding, bound = problem.binding, problem.bound
    rows = (
        np.flatnonzero(bound.paths == bound.paths[0])
        if has_history(problem.model)
        else np.arange(len(binding.rows))
    )
    if problem.rowwise:
        rows = np.unique(np.linspace(0, len(rows) - 1, 8).round().astype(int))
    if len(rows) > _MOST_ROWS:
        return None
    inputs = {name: values[rows] for name, values in binding.columns.items() if name in problem.model.inputs}
    levels = {column: problem.data.labels(column)[binding.rows[rows]] for column in problem.space.levels}
    texts = {name: values[rows] for name, values in binding.texts().items()}
    table = {name: values.tolist() for name, values in (levels | texts | inputs).items()}
    return WitnessRecord(table=table, predicted=bound.laid_out(predicted)[:, rows].ravel().tolist())


def check_witness(saved: WitnessRecord, model: Declaration, space: Space, x: Array) -> None:
    """Refuse a user's model that has changed since the fit."""
    expected = np.array(saved["predicted"], dtype=float)
    table = Dataset(
        {**saved["table"], model.output_names[0]: np.zeros(len(expected) // len(model.output_names))}
    )
    predicted = BoundModel(bind(model, table, {}, observed=False), space).predict(x[None])[0][0]
    known = np.isfinite(expected)
    sizes = np.abs(expected[known])
    # A solver's last digits differ from one machine to another.
    rtol, atol = (
        (1e-3, 1e-6 * sizes.max(initial=0)) if model.costly is True else (1e-6, 1e-9 * sizes.min(initial=1))
    )
    if not np.allclose(predicted[known], expected[known], rtol=rtol, atol=atol):
        raise InputError(
            f"{label(model)} is not the model of this result: it no longer gives the fitted rows' "
            "predictions. Name the model as it was when fitted, or fit again."
        )
