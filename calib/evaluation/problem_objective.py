"""A problem as the objective that drivers see."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np

from calib.common.arrays import Array
from calib.evaluation.differences import Site
from calib.evaluation.evaluator import BudgetSpent, Evaluator, Meter
from calib.evaluation.objective import Points
from calib.likelihood.likelihood import Likelihood
from calib.modelling.declaration import Declaration
from calib.noise.noise import Noise
from calib.problem.problem import Problem


class ProblemObjective:
    """The ``Objective`` of a problem under one ``likelihood``. It keeps the ``best`` point that it has seen.

    If that is a batch of ``resamples``, each vector is scored against its own ``members``' data.
    """

    def __init__(
        self, problem: Problem, likelihood: Likelihood, meter: Meter | None = None, *, resamples: bool = False
    ) -> None:
        self.problem = problem
        self.likelihood = likelihood
        self._resamples = resamples
        self.bound = problem.bound
        self.structure = problem.structure
        self.box = problem.space
        self.evaluator = Evaluator(self.bound, meter, None if resamples else self._keep_best)
        self.meter = self.evaluator.meter
        self.costly = self.bound.model.costly is True
        self.parameters = np.arange(len(self.structure.sizes))
        self.rows = likelihood.rows
        self.exact = len(self.bound.supplied) == len(self.evaluator.parameters)
        self.best: Points | None = None
        self.history: list[tuple[int, float]] = []
        self.on_improvement: Callable[[], None] | None = None
        self.cut_short = self.disputed = False
        self.checked: dict[tuple[bytes, bytes], Any] = {}
        self._latest: Points
        self._measured: tuple[bytes, Array, Array | None] | None = None

    def evaluate(self, x: Array, members: Array | None = None) -> Points:
        predicted = self.evaluator.predict(x)
        return self.score(x, predicted, members) if self._resamples else self._latest

    def score(self, x: Array, predicted: Array, members: Array | None = None) -> Points:
        residuals = self._of(members).residuals(x, predicted)
        return Points.costed(x, predicted, residuals)

    def jacobian(self, points: Points, parameters: Array, members: Array | None = None) -> Array:
        likelihood = self._of(members)
        modelled = parameters[parameters < self.box.modelled] if self.box.centres else parameters
        slopes = self.evaluator.slopes(points.x, points.predicted, modelled)
        return likelihood.jacobian(
            points.x, slopes, likelihood.across(Noise.slope, points.predicted), parameters
        )

    def accurate_jacobian(self, point: Points, *, verify: bool = False) -> tuple[Array, Array | None]:
        slopes, errors = self.measure(point, verify=verify)
        jacobian = self.likelihood.jacobian(point.x, slopes[None], self._chain(point))[0]
        if errors is not None and self.box.centres:
            errors = np.append(errors, np.zeros(len(self.box.centres)))
        return jacobian, errors

    def measure(self, point: Points, *, verify: bool = False) -> tuple[Array, Array | None]:
        """Accurate derivatives of one point's predictions and, once verified, their relative errors."""
        key = point.x.tobytes()
        if self._measured is None or self._measured[0] != key:
            self._measured = key, self.evaluator.central(self._site(point)), None
        if verify and self._measured[2] is None:
            self._measured = key, *self.evaluator.verified(self._site(point), self._measured[1])
        return self._measured[1:]

    @property
    def smooth(self) -> bool:
        return not self.evaluator.differences.searched

    def steps(self, x: Array) -> Array:
        return self.evaluator.differences.steps(x)

    def sizes(self, x: Array) -> Array:
        return self.evaluator.differences.sizes(x)

    @property
    def remaining(self) -> float:
        return self.meter.remaining

    def rounding(self, point: Points) -> float:
        return 1e-13 * float(np.linalg.norm(point.predicted[0] * self._chain(point)))

    def level_with(self, point: Points, costs: Array, share: float) -> Array:
        return np.asarray(costs <= point.cost[0] * (1 + share) + (100 * self.rounding(point)) ** 2)

    @property
    def declared_linear(self) -> Array | None:
        affine = all(noise.is_affine for noise in self.likelihood.noises)
        return self.bound.declared_linear if affine and self.bound.model.linear else None

    @cached_property
    def seeds(self) -> Array:
        """The model's rough estimates from the readings that are scored, as a further start."""
        model = self.problem.model
        space = self.box
        if type(model).estimates is Declaration.estimates:
            return np.zeros((0, len(space.start)))
        rough = model.estimates(self.problem.model_columns())
        names = [*space.free, *[""] * len(space.inputs), *space.centres]
        values = np.array([rough.get(name, np.nan) for name in names], dtype=float)[space.owner]
        values = np.where(space.log, np.log(np.where(values > 0, values, np.nan)), values)
        seed = np.where(np.isfinite(values), np.clip(values, space.lower, space.upper), space.start)
        return np.asarray(seed[None][: int(np.isfinite(values).any())])

    def landmarks(self) -> Array:
        inputs = [self.problem.binding.columns.get(name) for name in self.bound.model.inputs]
        known = [values[~np.isnan(values)] for values in inputs if values is not None]
        return np.unique([np.quantile(values, np.arange(0.05, 1, 0.1)) for values in known if len(values)])

    def row_order(self) -> Array:
        binding = self.problem.binding
        inputs = [binding.columns[name] for name in self.bound.model.inputs if name in binding.sources]
        # The input with the most values, as time has within a test, runs fastest.
        inputs.sort(key=lambda values: -len(set(values.tolist())))
        outputs, rows = np.divmod(self.bound.scored, len(binding.rows))
        tests = self.problem.tests(binding.rows[rows])
        return np.lexsort([*(values[rows] for values in inputs), tests, outputs])

    def reweigh(self, likelihood: Likelihood, points: Points) -> Points:
        """Change the likelihood, and with it every cost. Return the points scored anew, the first as best."""
        self.likelihood = likelihood
        self.checked = {}
        points = self.score(points.x, points.predicted)
        self.best = points[[0]]
        self.history = [(self.meter.used, float(points.cost[0]))]
        return points

    def on_sample(self, size: int, rng: np.random.Generator) -> "ProblemObjective":
        problem = self.problem
        # A penalty's weight is against all the readings, and not against a sample of them.
        if len(problem) < 2 * size or self.likelihood.has_penalties or not problem.rowwise:
            return self
        part = problem.take(np.sort(rng.choice(len(problem), size, replace=False)), problem.space)
        return ProblemObjective(part, part.likelihood.restored(self.likelihood.state()), self.meter)

    @contextmanager
    def holding_back(self, evaluations: float) -> Iterator[None]:
        limit = self.meter.limit
        self.meter.limit = limit - evaluations if math.isfinite(limit) else limit
        try:
            yield
        except BudgetSpent:
            self.cut_short = True
        finally:
            self.meter.limit = limit

    def _site(self, point: Points) -> Site:
        site = Site(point.x[0], point.predicted[0], self._chain(point))
        return site.evened(self.bound.outputs, 1e3) if len(self.problem.responses) > 1 else site

    def _chain(self, point: Points) -> Array:
        return self.likelihood.across(Noise.slope, point.predicted[0])

    def _of(self, members: Array | None) -> Likelihood:
        return self.likelihood.select(members) if self._resamples and members is not None else self.likelihood

    def _keep_best(self, x: Array, predicted: Array) -> None:
        self._latest = points = self.score(x, predicted)
        lowest = int(points.cost.argmin())
        if points.cost[lowest] < (self.best.cost[0] if self.best else math.inf):
            self.best = points[[lowest]]
            self.history.append((self.meter.used - len(x) + lowest + 1, float(points.cost[lowest])))
            if self.on_improvement:
                self.on_improvement()
