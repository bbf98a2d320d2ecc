"""Many small problems that differ only in their rows, evaluated in one call of their model."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from calib.common.arrays import Array
from calib.common.errors import InputError
from calib.evaluation.differences import Differences, all_finite
from calib.evaluation.objective import Points
from calib.noise.family import ONE
from calib.problem.problem import Problem

# A larger problem spends its time in arithmetic, which company does not make quicker.
_MOST_ROWS = 300
# The rows of a batch of problems, so that its arrays stay in the processor's cache.
_BATCH_ROWS = 1500


class SideBySide:
    """The ``Squares`` of several problems. Member ``k`` of a batch belongs to problem ``owners[k]``.

    The model gets a row of inputs for each set of values, which is more than it has promised to handle. So
    whatever is found here must be checked on the problem itself. Short problems are padded at no weight.
    """

    def __init__(self, problems: Sequence[Problem]) -> None:
        first = problems[0]
        self._bound = first.bound
        self._residual = first.residual
        self.box = first.space
        self.structure = first.structure
        self.parameters = np.arange(len(self.box.free))
        self.rows = max(map(len, problems))
        self.owners = np.arange(len(problems))
        # For each problem: the evaluations spent on it, and whether any of them failed.
        self.used = np.zeros(len(problems), int)
        self.failed = np.zeros(len(problems), bool)
        lengths = np.array([len(problem) for problem in problems])[:, None]
        index = lengths.cumsum()[:, None] - lengths + np.minimum(np.arange(self.rows), lengths - 1)
        self._inputs = {
            name: np.concatenate([problem.bound.inputs[name] for problem in problems])[index]
            for name in first.bound.inputs
        }
        self._observed = np.concatenate([problem.readings for problem in problems])[index]
        noises = [problem.likelihood.noises[0] for problem in problems]
        sigmas = np.concatenate(
            [np.broadcast_to(noise.scales / noise.weigh(ONE), len(noise)) for noise in noises]
        )
        self._weights = (np.arange(self.rows) < lengths) / sigmas[index]

    def evaluate(self, x: Array, members: Array | None = None) -> Points:
        owners = self.owners[members]
        predicted = self._ask(owners, x)
        residuals = self._residual(predicted, self._observed[owners]) * self._weights[owners]
        return Points.costed(x, predicted, residuals)

    def jacobian(self, points: Points, parameters: Array, members: Array | None = None) -> Array:
        owners = self.owners[members]
        if len(self._bound.supplied) == len(self.parameters):
            slopes = self._ask(owners, points.x, derivatives=True)
            slopes = slopes if len(parameters) == len(self.parameters) else slopes[:, parameters]
        else:
            probe = partial(self._ask, owners.repeat(len(parameters)))
            slopes = Differences(probe, self._bound.space, self.structure).forward(
                points.x, points.predicted, parameters
            )
        chain = self._residual.slope(points.predicted, self._observed[owners]) * self._weights[owners]
        jacobian: Array = slopes * chain[:, None]
        return jacobian if all_finite(jacobian) else np.nan_to_num(jacobian, posinf=0, neginf=0)

    def _ask(self, owners: Array, x: Array, *, derivatives: bool = False) -> Array:
        self.used += np.bincount(owners, minlength=len(self.used))
        inputs = {name: values[owners] for name, values in self._inputs.items()}
        bound = self._bound.on_inputs(inputs, self.rows)
        try:
            answer = (bound.derivatives if derivatives else bound.predict)(x)[0]
        except InputError:
            shape = (len(self.parameters), self.rows) if derivatives else (self.rows,)
            answer = np.full((len(x), *shape), np.nan)
            self.failed[owners] = True
        if not (derivatives or all_finite(answer)):
            self.failed[owners[~np.isfinite(answer).all(axis=1)]] = True
        return answer


def batches(problems: Mapping[str, Problem]) -> Iterator[list[str]]:
    """The names of those problems that can go side by side, in batches of like length."""
    batch: list[str] = []
    for name in sorted(
        filter(lambda name: _is_simple(problems[name]), problems), key=lambda k: len(problems[k])
    ):
        if batch and not _may_join(problems[name], problems[batch[0]], len(batch)):
            yield batch
            batch = []
        batch.append(name)
    if batch:
        yield batch


def _is_simple(problem: Problem) -> bool:
    """One output read on every row, with plain squares, no groups, and inputs that are all columns."""
    rows = problem.binding.rows.shape
    inputs = problem.bound.inputs.values()
    return bool(
        0 < len(problem.space.names) <= len(problem) <= _MOST_ROWS
        and problem.likelihood.is_scale_free
        and problem.loss == "squares"
        and not problem.structure.grouped
        and len(problem.bound.paths) == problem.bound.rows
        and all(isinstance(values, np.ndarray) and values.shape == rows for values in inputs)
    )


def _may_join(problem: Problem, first: Problem, count: int) -> bool:
    return (
        len(problem) <= min(1.5 * len(first), _BATCH_ROWS / (count + 1))
        and problem.parameters == first.parameters
        and problem.responses[0].output == first.responses[0].output
        and problem.bound.inputs.keys() == first.bound.inputs.keys()
    )
