"""A problem's residuals under one estimate of its noises and spreads: the readings', then the penalties'."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from calib.common.arrays import Array
from calib.noise.noise import Noise
from calib.problem.problem import Problem
from calib.schema.tasks import WeightingState


@dataclass(frozen=True, eq=False)
class Weighting:
    """``noises`` go with the problem's responses, and ``spreads`` with its random effects.

    The likelihood has terms that are not squares. The ``offset``, added to the residuals, gives their sum of
    squares the same slope, so that a driver finds the likelihood's maximum.
    """

    problem: Problem
    noises: tuple[Noise, ...]
    spreads: tuple[float, ...] = ()
    vanished: tuple[bool, ...] = ()
    offset: Array | None = None

    @classmethod
    def of(cls, problem: Problem, state: WeightingState | None = None) -> "Weighting":
        """As it was saved, or else with nothing estimated yet."""
        if state is None:
            count = len(problem.space.random)
            return cls(
                problem, tuple(each.noise for each in problem.responses), (1.0,) * count, (False,) * count
            )
        noises = tuple(replace(each.noise, **state["noises"][each.output]) for each in problem.responses)
        return cls(problem, noises, tuple(state["spreads"]), tuple(state["vanished"]), state["offset"])

    def state(self) -> WeightingState:
        noises = {
            each.output: noise.state()
            for each, noise in zip(self.problem.responses, self.noises, strict=True)
        }
        return WeightingState(
            noises=noises, spreads=list(self.spreads), vanished=list(self.vanished), offset=self.offset
        )

    def parts(self, predicted: Array, observed: Array | None = None) -> Iterator[tuple[Noise, Array, Array]]:
        """Each output's noise, with its share of the predictions and of the readings."""
        observed = self.problem.readings if observed is None else observed
        for noise, place in zip(self.noises, self.problem.places, strict=True):
            yield noise, predicted[..., place], observed[..., place]

    def each(
        self, of: Callable[[Noise, Array, Array], Array], predicted: Array, observed: Array | None = None
    ) -> Array:
        """A method of ``Noise``, for one output after another."""
        if len(self.noises) == 1:
            return of(self.noises[0], predicted, self.problem.readings if observed is None else observed)
        parts = self.parts(predicted, observed)
        return np.concatenate([np.broadcast_to(of(*part), part[1].shape) for part in parts], axis=-1)

    def changed(self, change: Callable[[Noise, Array, Array], Noise], predicted: Array) -> "Weighting":
        return replace(self, noises=tuple(change(*part) for part in self.parts(predicted)))

    def at(self, predicted: Array) -> "Weighting":
        """With any scatter that grows taken at these predictions."""
        return self.changed(lambda noise, own, _: noise.at(own), predicted)

    def residuals(self, x: Array, predicted: Array, observed: Array | None = None) -> Array:
        """What a driver squares, shaped (batch, rows)."""
        residuals = self.with_penalties(x, self.each(Noise.residuals, predicted, observed))
        return residuals if self.offset is None else residuals + self.offset

    def with_penalties(self, x: Array, residuals: Array) -> Array:
        if not self.problem.penalties:
            return residuals
        return np.concatenate([residuals, self.problem.penalties.residuals(x, self.spreads)], axis=-1)

    def jacobian(self, x: Array, slopes: Array, chain: Array, parameters: Array | None = None) -> Array:
        """The residuals' derivatives, shaped (batch, parameters, rows), from the predictions' ``slopes``.

        The centres of random effects come last among the parameters, and have no slopes.
        """
        problem = self.problem
        jacobian = slopes if chain.size == 1 and chain.item() == 1 else slopes * chain[..., None, :]
        if any(noise.correlation for noise in self.noises):
            pairs = zip(self.noises, problem.places, strict=True)
            jacobian = np.concatenate([noise.decorrelate(jacobian[..., at]) for noise, at in pairs], axis=-1)
        if not problem.penalties:
            return jacobian
        further = problem.penalties.jacobian(x, self.spreads)
        further = further if parameters is None else further[:, parameters]
        whole = np.zeros((*further.shape[:2], jacobian.shape[-1] + further.shape[-1]))
        whole[:, : jacobian.shape[1], : jacobian.shape[-1]] = jacobian
        whole[..., jacobian.shape[-1] :] = further
        return whole

    def information_jacobian(self, x: Array, predicted: Array, slopes: Array) -> Array:
        """The Jacobian that standard errors rest on, for one point, shaped (parameters, rows)."""
        return np.asarray(self.jacobian(x[None], slopes[None], self.each(Noise.information, predicted))[0])

    def log_determinant(self) -> float:
        """The part of -2 ln L that keeps noises and spreads from growing without end."""
        problem = self.problem
        noises = zip(self.noises, problem.responses, strict=True)
        effects = zip(self.spreads, problem.penalties.effects, strict=True)
        return sum(noise.log_determinant(len(response)) for noise, response in noises) + sum(
            2 * (rows.stop - rows.start) * math.log(spread) for spread, rows in effects
        )
