"""The likelihood with the model linearised about one point."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from calib.common.arrays import Array
from calib.inference.information import Information, Loadings
from calib.likelihood.latent import HELD
from calib.likelihood.likelihood import Likelihood
from calib.noise.noise import Noise
from calib.problem.problem import Problem

# Up to this share of a spread's effect, ignoring that others can take it up moves an error by 2.5 %.
_MIMICKED = 0.05


@dataclass(frozen=True, eq=False)
class Linearised:
    """A point with its predictions, their ``slopes``, and those slopes' relative ``errors`` if known.

    The Jacobian lacks whatever a change in the ``freed`` random effects' spreads can undo.
    """

    problem: Problem
    likelihood: Likelihood
    x: Array
    predicted: Array
    slopes: Array
    errors: Array | None = None
    freed: Array | None = None

    def under(self, likelihood: Likelihood) -> "Linearised":
        return replace(self, likelihood=likelihood)

    @cached_property
    def jacobian(self) -> Array:
        """Shaped (parameters, rows). JᵀJ is the information."""
        if self.freed is None:
            return np.asarray(
                self.likelihood.information_jacobian(self.x[None], self.predicted, self.slopes[None])[0]
            )
        held = replace(self, freed=None)
        unexplained = held._spread_slopes_beyond(self.problem.space.latent)
        shares = np.linalg.lstsq(unexplained[:, self.freed], held.jacobian.T)[0]
        shared = [code is None for code in self.problem.structure.codes]
        return np.asarray(held.jacobian - (held._spread_slopes[:, self.freed] @ (shares * shared)).T)

    @cached_property
    def residuals(self) -> Array:
        """The working residuals and then the penalties', so that Jᵀr is the score."""
        working = self.likelihood.across(Noise.working, self.predicted)
        return self.likelihood.with_penalties(self.x[None], working[None]).ravel()

    @cached_property
    def entry_errors(self) -> Array:
        space = self.problem.space
        errors = np.zeros(len(space.sizes))
        errors[: space.modelled] = 0 if self.errors is None else self.errors
        return np.asarray(errors[space.owner])

    @cached_property
    def level(self) -> float:
        """The length of the whitened predictions."""
        whitened = self.predicted * self.likelihood.across(Noise.information, self.predicted)
        return float(np.sqrt(whitened @ whitened))

    @cached_property
    def yardstick(self) -> Array:
        """The length of a derivative at which doubling the entry would double the predictions."""
        return np.asarray((self.level or 1) / self.problem.space.magnitude(self.x))

    def information(
        self, entries: Array | None = None, rows: Array | None = None, *, blocked: bool = True
    ) -> Information:
        """That of some entries and rows, as if the rest were held still or had never been read."""
        structure = self.problem.structure
        jacobian = self.jacobian
        jacobian = jacobian if entries is None else jacobian * entries[structure.index]
        jacobian = jacobian if rows is None else jacobian * rows
        return Information.of(structure, jacobian, self.entry_errors, self.yardstick, blocked=blocked)

    def basis(self, information: Information, entries: Array | None = None) -> Loadings:
        """Orthonormal, for the changes that these entries can make to the residuals.

        Its variances are the leverages.
        """
        index = self.problem.structure.index
        return information.loadings(
            self.jacobian if entries is None else self.jacobian * entries[index], index
        )

    @cached_property
    def independent(self) -> Array:
        """A mask of the entries that no others stand in for."""
        independent = np.ones(len(self.x), bool)
        independent[self.information().entries_to_fix(independent)] = False
        return independent

    @cached_property
    def movable(self) -> Array:
        """A mask of the ``independent`` entries that no bound holds."""
        space = self.problem.space
        return np.asarray((self.x > space.lower) & (self.x < space.upper) & self.independent)

    def gradient(self, residuals: Array) -> Array:
        """Jᵀ times some residuals."""
        return np.asarray(self.problem.structure.gradient(self.jacobian[None], residuals[None])[0])

    def change(self, step: Array) -> Array:
        """J times a step."""
        return np.asarray(self.problem.structure.times(self.jacobian[None], step[None])[0])

    def conditional_deviance(self) -> float:
        return float(self.likelihood.deviance(self.x[None], self.predicted[None])[0])

    def deviance(self) -> float:
        """-2 ln L with the latent values integrated out. Laplace's approximation adds ln det ZᵀZ for that,
        where Z is the Jacobian by those values."""
        latent = self.problem.space.latent
        return self.conditional_deviance() + (self.information(latent).log_determinant if latent.any() else 0)

    def with_spreads_free(self) -> "Linearised":
        """Without what a spread that is held still seems to tell of the shared parameters.

        With ``a`` random in a·b, doubling every a and halving b changes nothing but the spread. Holding it
        is the usual way, and is kept unless the shared parameters can take up much of its effect.
        """
        if not self.likelihood.effects:
            return self
        beyond_latent = np.sum(self._spread_slopes_beyond(self.problem.space.latent) ** 2, axis=0)
        beyond_all = np.sum(self._spread_slopes_beyond(np.ones(len(self.x), bool)) ** 2, axis=0)
        mimicked = beyond_all < (1 - _MIMICKED) * beyond_latent
        return replace(self, freed=mimicked) if mimicked.any() else self

    @cached_property
    def _spread_slopes(self) -> Array:
        """A column for each random effect: how the residuals change with the logarithm of its spread."""
        columns = []
        for latent, rows in self.likelihood.latent_blocks():
            for effect, deviations in enumerate([] if latent.known else latent.deviations(self.x)):
                # About a fitted centre they sum to 0, but for rounding, which the centre would seem to mimic.
                shift = 0 if latent.centres[effect] == HELD else deviations.mean()
                columns.append(np.zeros(self.likelihood.rows))
                columns[-1][rows] = -np.outer(latent.inverse[:, effect], deviations - shift).ravel()
        return np.column_stack(columns)

    def _spread_slopes_beyond(self, entries: Array) -> Array:
        """What is left of them once these entries have taken up all that they can."""
        basis = self.basis(self.information(entries), entries)
        return np.asarray(self._spread_slopes - basis.times(self._spread_slopes))
