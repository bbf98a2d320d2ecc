"""Making the readings count in a posterior for only as much as they do in the fit's errors.

This is the curvature adjustment of Ribatet, Cooley and Davison (2012), made on the residuals so that bounds,
priors and curved valleys stay where they are. All the readings lose weight by the largest factor that any
direction needs, and further squares give the other directions back what they lost too much.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from calib.common.arrays import Array
from calib.inference.covariance import matrix_power
from calib.inference.uncertainty import Uncertainty
from calib.likelihood.likelihood import Likelihood
from calib.noise.noise import Noise


@dataclass(frozen=True, eq=False)
class Tempering:
    """The readings' weight is over ``factor``. ``sharpening`` turns their residuals into the further ones."""

    factor: float
    sharpening: Array

    @classmethod
    def of(cls, uncertainty: Uncertainty) -> "Tempering | None":
        likelihood, covariance = uncertainty.likelihood, uncertainty.covariance
        if len(covariance.sandwiches) < 2 and all(noise.weights is None for noise in likelihood.noises):
            return None
        of_readings, of_penalties = np.split(uncertainty.basis.shared, [likelihood.readings])
        directions, lengths, axes = np.linalg.svd(of_readings, full_matrices=False)
        told = lengths > (0.1 if likelihood.latents else 1e-3)
        to_readings = axes[told] / lengths[told, None]
        sandwiches = [
            replace(
                sandwich,
                root=matrix_power(
                    to_readings
                    @ (sandwich.root @ sandwich.root.T - of_penalties.T @ of_penalties)
                    @ to_readings.T,
                    0.5,
                ),
            )
            for sandwich in covariance.sandwiches
        ]
        # Noises are then held, so their own doubt goes in here. With latent values they are sampled still.
        matrix = replace(covariance, sandwiches=tuple(sandwiches)).envelope(
            uncertainty.dof if likelihood.latents else math.inf
        )[0]
        variances, principal = np.linalg.eigh(matrix)
        factor = float(variances.max(initial=1))
        gains = np.sqrt(factor / np.maximum(variances, 1e-6 * factor) - 1)
        sharpening = directions[:, told] @ principal * gains
        return cls(factor, sharpening[:, :0] if likelihood.latents else sharpening)

    def applied(self, likelihood: Likelihood) -> Likelihood:
        noises = [
            replace(noise, weights=noise.weigh(noise.weigh(np.ones(len(noise)))) / self.factor)
            for noise in likelihood.noises
        ]
        return replace(likelihood, noises=tuple(noises))

    def squares(self, likelihood: Likelihood, predicted: Array) -> Array:
        return np.asarray(
            np.sum((likelihood.across(Noise.working, predicted) @ self.sharpening) ** 2, axis=1)
        )
