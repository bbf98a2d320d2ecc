"""The errors that hold if the noise is as it was described, and their degrees of freedom."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from calib.common.arrays import Array
from calib.inference.covariance import Sandwich, matrix_power
from calib.inference.information import Information, Loadings
from calib.inference.linearised import Linearised
from calib.likelihood.latent import HELD


@dataclass(frozen=True, eq=False)
class Textbook:
    local: Linearised
    information: Information

    @cached_property
    def basis(self) -> Loadings:
        return self.local.basis(self.information)

    @cached_property
    def spares(self) -> list[float]:
        """What each output's readings count for, less their leverages."""
        likelihood = self.local.likelihood
        if self._is_alone and likelihood.noises[0].weights is None:
            return [float(likelihood.noises[0].counts.sum()) - self.information.rank]
        return [
            float(noise.counts.sum() - np.sum(noise.weigh(np.sqrt(self.basis.variance[place])) ** 2))
            for noise, place in zip(likelihood.noises, likelihood.places, strict=True)
        ]

    @cached_property
    def noise_dofs(self) -> list[float]:
        """The degrees of freedom of each output's noise. A known sigma keeps them, for caution."""
        likelihood = self.local.likelihood
        dofs = []
        for noise, dof in zip(likelihood.noises, self.spares, strict=True):
            if noise.weights is not None:
                dof *= noise.weights.sum() / (noise.weights @ noise.weights)
            if noise.serial:
                # Correlated rows tell less of their own scatter than their number suggests.
                dof = max(dof - len(noise) * 2 * noise.correlation / (1 + noise.correlation), min(dof, 2))
            is_exact = (
                noise.known
                and not noise.serial
                and (bool(likelihood.priors or likelihood.effects) or dof < 1)
            )
            dofs.append(math.inf if noise.residual.deviance or is_exact else max(float(dof), 1e-12))
        return dofs

    @cached_property
    def told(self) -> list[Array]:
        """For each direction of each latent, how many exact values its levels are worth to its spread."""
        return [
            np.maximum(np.sum(1 - self.basis.variance[rows].reshape(-1, latent.levels), axis=1), 1e-12)
            for latent, rows in self.local.likelihood.latent_blocks()
        ]

    @cached_property
    def sandwich(self) -> Sandwich:
        root = np.eye(self.information.root.shape[1])
        corrections = [*self._for_weights(), *self._for_limits()]
        if corrections:
            root = matrix_power(root + sum(corrections), 0.5)
        if self._is_alone:
            return Sandwich("independent", root, self.noise_dofs[0])
        return Sandwich(
            "independent",
            root,
            self._fewest(self.entry_dofs),
            dofs=self._satterthwaite,
            entry_dofs=self.entry_dofs,
        )

    @cached_property
    def entry_dofs(self) -> Array:
        """The centre of a random effect has those of the groups' mean, as far as it rests on the data."""
        entries, likelihood = self.information.entries, self.local.likelihood
        dofs = self._satterthwaite(entries)
        for latent in likelihood.effects:
            centres = latent.centres[latent.centres != HELD]
            of_data = 1 - self._share(likelihood.blocks[-1], entries)[centres]
            dofs[centres] = (latent.levels - 1) / np.maximum(of_data, 1e-6) ** 2
        return dofs

    def with_dofs(self, sandwich: Sandwich, dofs: Callable[[Loadings], Array]) -> Sandwich:
        of_entries = dofs(self.information.entries)
        if sandwich.kind == "groups":
            # The scatter between groups tells nothing of a group's own value.
            of_entries[self.local.problem.space.own] = 0
        return replace(sandwich, dof=self._fewest(of_entries), dofs=dofs, entry_dofs=of_entries)

    def _fewest(self, dofs: Array) -> float:
        """Bands take the fewest degrees of freedom that a shared parameter has, or else any."""
        usable = (dofs > 0) & ~self.information.entries.undetermined
        shared = usable & ~self.local.problem.space.own
        return float(dofs[shared if shared.any() else usable].min()) if usable.any() else min(self.noise_dofs)

    def _for_weights(self) -> list[Array]:
        """A reading that weighs w has w times the variance in the fit, though it is no noisier."""
        likelihood = self.local.likelihood
        return [
            self.basis.shared[place].T * (noise.weights - 1) @ self.basis.shared[place]
            for noise, place in zip(likelihood.noises, likelihood.places, strict=True)
            if noise.weights is not None
        ]

    def _for_limits(self) -> list[Array]:
        """Under a limit, the values and the noise err together. This is the Schur complement for ln sd."""
        likelihood = self.local.likelihood
        corrections = []
        for (noise, predicted), place in zip(
            likelihood.parts(self.local.predicted), likelihood.places, strict=True
        ):
            if not (noise.family.is_scale_free or noise.known):
                z = noise.standardised(predicted)
                family = noise.family
                informed = noise.weigh(family.information(z) * z) / (family.scale or 1)
                coupling = (
                    informed - noise.weigh(family.working(z)) / (family.scale or 1)
                ) @ self.basis.shared[place]
                curvature = informed @ informed + noise.counts.sum()
                corrections.append(np.outer(coupling, coupling) / (curvature - coupling @ coupling))
        return corrections

    def _satterthwaite(self, quantities: Loadings) -> Array:
        """By the share of a variance that each estimate supplies. The priors' share is known exactly."""
        likelihood = self.local.likelihood
        sources = list(zip(likelihood.places, self.noise_dofs, strict=True))
        sources += [
            (rows, told.mean()) for (_, rows), told in zip(likelihood.latent_blocks(), self.told, strict=True)
        ]
        inverse = sum(self._share(rows, quantities) ** 2 / dof for rows, dof in sources)
        return np.asarray(np.maximum(1 / np.maximum(inverse, 1e-300), 1))

    def _share(self, rows: slice, quantities: Loadings) -> Array:
        return np.asarray(self.basis[rows].supplies(quantities) / (quantities.variance + 1e-300))

    @property
    def _is_alone(self) -> bool:
        return len(self.local.likelihood.noises) == 1 and not self.local.likelihood.has_penalties
