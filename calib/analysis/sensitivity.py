"""Sobol indices: what share of the predictions' variance each parameter causes, over its whole range.

The estimators are those of Saltelli et al. (2010), as in ``scipy.stats.sobol_indices``. That function
is not called because it turns failed evaluations into indices of 0, and cannot pool over rows.
"""

from collections.abc import Iterator

import numpy as np

from calib.analysis.outcome import Analysis, marked
from calib.common.arrays import Array, Json
from calib.common.checks import whole
from calib.common.errors import FitError, InputError
from calib.common.limits import SENSITIVITY_SAMPLES
from calib.common.notices import Notice
from calib.common.wording import counted, listing
from calib.evaluation.evaluator import Evaluator
from calib.fitting.fitting import expect
from calib.problem.problem import Problem
from calib.running.blas import one_thread
from calib.running.context import running

_MOST_ROWS = 200
_PILOT_POINTS = 64
_RESAMPLES = 300
_FEWEST_POINTS = 16
_TAILS = [0.025, 0.975]


class Sensitivity(Analysis):
    """``first_order`` and ``total`` Sobol indices by parameter name, and their 95 % ``intervals``."""

    kind = "sensitivity"

    @property
    def first_order(self) -> dict[str, float | None]:
        return {name: shares["first_order"] for name, shares in self._content["parameters"].items()}

    @property
    def total(self) -> dict[str, float | None]:
        return {name: shares["total"] for name, shares in self._content["parameters"].items()}

    @property
    def intervals(self) -> dict[str, Json]:
        indices = self.to_dict()["parameters"]
        return {
            name: {key: indices[name][f"{key}_interval"] for key in ("first_order", "total")}
            for name in indices
        }


def sensitivity(
    problem: Problem, samples: int = 8192, seed: int = 0, *, jobs: int | None = None
) -> Sensitivity:
    """Find what share of the predictions' variance each parameter causes, over its whole range.

    These are Sobol indices on the residual scale, pooled over the rows by their variance. Each free
    parameter is drawn evenly between its bounds, on its own scale. Several outputs each have their own
    indices, and count alike in those of the whole.

    Args:
        problem: The model on its data. Every free parameter needs bounds.
        samples: Rounded up to a power of two. Each parameter, and two more, costs that many evaluations.
        seed: Where the random numbers start.
        jobs: How many processes share a slow model's evaluations.

    Returns:
        The ``Sensitivity``, with first-order and total indices.
    """
    from scipy.stats import qmc

    check(expect(Problem, problem), samples)
    problem = problem.with_exact_inputs()
    rng = np.random.default_rng(whole("seed", seed, 0))
    names = problem.space.free
    cube = qmc.Sobol(2 * len(names), rng=rng).random_base2((samples - 1).bit_length())
    with running(jobs=jobs), one_thread(), np.errstate(all="ignore"):
        outputs = _Outputs(problem, cube[:_PILOT_POINTS, : len(names)], rng)
        terms = _terms(outputs, *np.split(cube, 2, axis=1))
        usable = terms[np.isfinite(terms).all(axis=(1, 2))]
        cause = (
            outputs.evaluator.meter.cause
            or f"predictions with no {problem.responses[0].noise.residual.name} residual"
        )
        if len(usable) < _FEWEST_POINTS:
            raise FitError(
                f"only {len(usable)} of {len(cube)} sample points could be evaluated ({cause}), too few for "
                "Sobol indices. Narrow the bounds to where the model works."
            )
        draws = np.array(
            [_indices(usable[rng.integers(len(usable), size=len(usable))]) for _ in range(_RESAMPLES)]
        )
        indices = _indices(usable)

    def by_name(values: Array, limits: Array) -> Json:
        return {
            name: {
                "first_order": values[0, number],
                "first_order_interval": limits[:, 0, number] if np.isfinite(limits).all() else None,
                "total": values[1, number],
                "total_interval": limits[:, 1, number] if np.isfinite(limits).all() else None,
                "range": [problem.parameters[name].min, problem.parameters[name].max],
            }
            for number, name in enumerate(names)
        }

    # An output that no parameter moves has no shares.
    varied = np.isfinite(indices).all(axis=(1, 2))
    varied = varied if varied.any() else ~varied
    ends = np.quantile(draws[:, varied].mean(axis=1), _TAILS, axis=0)
    record = {"parameters": by_name(indices[varied].mean(axis=0), ends)}
    record["outputs"] = {
        response.output: by_name(indices[at], np.quantile(draws[:, at], _TAILS, axis=0))
        for at, response in enumerate(problem.responses)
    }
    notices = [*marked(problem.data.synthetic), *_notices(len(cube), len(usable), cause, ends)]
    content = {
        "samples": len(cube),
        "failed": len(cube) - len(usable),
        "rows": len(outputs.rows),
        "seed": seed,
    }
    return Sensitivity({**content, **record, "warnings": notices})


def check(problem: Problem, samples: int = 8192) -> None:
    whole("samples", samples, _FEWEST_POINTS, SENSITIVITY_SAMPLES)
    space = problem.space
    if not space.free:
        raise InputError("every parameter is fixed, so nothing can vary. Free one.")
    widths = space.upper - space.lower
    if unbounded := [
        name for name, at in zip(space.free, space.slices, strict=False) if np.isinf(widths[at]).any()
    ]:
        raise InputError(
            "Sobol indices are taken over the parameters' ranges. Give a min and a max to "
            f"{listing(unbounded)}."
        )


class _Outputs:
    """Predictions on the residual scale at points of the unit cube, weighted to stand for all the rows.

    Of a large table, rows are drawn by their variance in a pilot run, so none that matters is missed.
    """

    def __init__(self, problem: Problem, pilot: Array, rng: np.random.Generator) -> None:
        self._problem = problem
        self.evaluator = Evaluator(problem.bound)
        readings = problem.bound.rows
        self._outputs = np.repeat(np.arange(len(problem.responses)), list(map(len, problem.responses)))
        self.rows = self._columns = np.arange(readings)
        self._weights = np.ones(readings)
        if readings <= _MOST_ROWS:
            return
        values = self(pilot)
        usable = values[np.isfinite(values[:, 0])]
        variance = np.nan_to_num(usable.var(axis=0)) if len(usable) else np.zeros(readings)
        totals = np.bincount(self._outputs, variance)
        shares = (
            0.9 * variance / np.where(totals > 0, totals, 1)[self._outputs]
            + 0.1 / np.bincount(self._outputs)[self._outputs]
        )
        shares /= shares.sum()
        drawn = np.searchsorted(np.cumsum(shares)[:-1], (np.arange(_MOST_ROWS) + rng.random()) / _MOST_ROWS)
        self.rows, counts = np.unique(drawn, return_counts=True)
        self._weights = np.sqrt(counts / shares[self.rows])
        self._columns = self.rows
        if problem.rowwise:
            rows = {
                response.output: problem.reading_rows[self.rows[self._outputs[self.rows] == at]]
                for at, response in enumerate(problem.responses)
            }
            self.evaluator = Evaluator(problem.scoring(rows, problem.space).bound)
            self._columns = np.arange(len(self.rows))

    def __call__(self, cube: Array) -> Array:
        problem = self._problem
        space = self._problem.space
        parameters = np.array([space.free.index(name) for name in (*space.free, *space.centres)])
        x = space.lower + cube[:, parameters[space.owner]] * (space.upper - space.lower)
        pieces = np.array_split(x, 1 + len(x) * self.evaluator.bound.rows // 5_000_000)
        values = np.concatenate([self.evaluator.predict(piece)[:, self._columns] for piece in pieces])
        for response, belongs in zip(problem.responses, self.members.T, strict=True):
            scale = response.noise.residual
            observed = problem.readings[self.rows[belongs]]
            # Subtracting an observation changes no variance, and could cost every digit.
            if scale.name == "relative":
                values[:, belongs] /= observed
            elif scale.name != "absolute" and not scale.deviance:
                values[:, belongs] = scale(values[:, belongs], observed)
        return np.where(np.isfinite(values).all(axis=1, keepdims=True), values * self._weights, np.nan)

    @property
    def members(self) -> Array:
        """A (rows, outputs) mask of the output that each row is a reading of."""
        return np.asarray(self._outputs[self.rows, None] == np.arange(len(self._problem.responses)))


def _terms(outputs: _Outputs, first: Array, second: Array) -> Array:
    """For each pair of sample points and each output: its share of the variance, and of each index."""
    a = outputs(first)
    b = outputs(second)
    members = outputs.members
    both = np.isfinite(a + b).all(axis=1)
    centre = (a[both] + b[both]).sum(axis=0) / (2 * both.sum())
    alone, altogether = [], []
    for parameter in range(first.shape[1]):
        change = outputs(np.where(np.arange(first.shape[1]) == parameter, second, first)) - a
        alone.append(((b - centre) * change) @ members)
        altogether.append(change**2 @ members / 2)
    variance = ((a - centre) ** 2 + (b - centre) ** 2) @ members / 2
    return np.stack([variance * (np.any((a - b)[both], axis=0) @ members), *alone, *altogether], axis=-1)


def _indices(terms: Array) -> Array:
    """Shaped (outputs, first-order and total, parameters)."""
    sums = terms.sum(axis=0)
    return np.asarray((sums[:, 1:] / sums[:, :1]).reshape(len(sums), 2, -1))


def _notices(drawn: int, usable: int, cause: str, ends: Array) -> Iterator[Notice]:
    if usable < drawn:
        yield Notice(
            "failed-evaluations",
            f"{drawn - usable:,} of {counted(drawn, 'sample point')} were left out ({cause}), so the indices "
            "describe only where the model works. Narrow the bounds to that region.",
        )
    if not np.isfinite(ends).all():
        yield Notice("no-variance", "The predictions do not vary over these ranges, so there are no indices.")
    elif np.max(ends[1] - ends[0]) > 0.2:
        yield Notice(
            "rough-indices",
            "Some indices are uncertain by more than 0.1, as happens when a corner of the ranges gives huge "
            "predictions. Narrow the bounds, or raise samples.",
        )
