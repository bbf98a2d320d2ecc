"""Values that nobody measured, under a normal penalty: a specimen's own parameters, or a row's true input."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from calib.common.arrays import Array

# In ``Latent.centres``, a centre that is held and so has no entry.
HELD = -1


@dataclass(frozen=True, eq=False)
class Latent:
    """k values for each of g levels, drawn from a normal law whose covariance is ``root @ root.T``.

    ``entries``, shaped (k, g), index the vector. The ``centres`` index it too, or are ``held`` at these
    values. Each column of the root is a direction in which levels differ independently of the others, and has
    ``vanished`` if they do not differ in it at all. Unless it is ``known``, the root is estimated.

    It adds to -2 ln L the squares of root⁻¹ (values - centres), and 2 g ln |det root|.
    """

    names: tuple[str, ...]
    entries: Array
    centres: Array
    held: Array
    root: Array
    vanished: Array
    known: bool = False

    def __len__(self) -> int:
        """The number of its residuals, which run through all the levels for one direction after another."""
        return self.entries.size

    @property
    def levels(self) -> int:
        return int(self.entries.shape[1])

    @cached_property
    def inverse(self) -> Array:
        return np.linalg.inv(self.root)

    @property
    def covariance(self) -> Array:
        """Without the trace that a vanished direction keeps."""
        root = self.root * ~self.vanished
        return np.asarray(root @ root.swapaxes(-1, -2))

    @property
    def unknowns(self) -> int:
        return 0 if self.known else len(self.names) * (len(self.names) + 1) // 2

    def spreads(self) -> dict[str, Array]:
        """Its standard deviations and correlations, as results name them."""
        covariance = self.covariance
        sds = np.sqrt(covariance.diagonal(axis1=-2, axis2=-1))
        named = {f"sd({name})": sds[..., at] for at, name in enumerate(self.names)}
        for second, first in zip(*np.tril_indices(len(self.names), -1), strict=True):
            size = np.maximum(sds[..., first] * sds[..., second], 1e-300)
            correlation = np.clip(covariance[..., first, second] / size, -1, 1)
            named[f"corr({self.names[first]}, {self.names[second]})"] = correlation
        return named

    def centre(self, x: Array) -> Array:
        return np.where(self.centres == HELD, self.held, x[..., self.centres])

    def deviations(self, x: Array) -> Array:
        """For a batch of vectors, shaped (batch, k, g)."""
        return np.asarray(x[..., self.entries] - self.centre(x)[..., None])

    def residuals(self, x: Array) -> Array:
        return np.asarray(self.inverse @ self.deviations(x)).reshape(len(x), -1)

    def slopes(self) -> Array:
        """The derivatives of the residuals by each of the k values of their own level."""
        return np.repeat(self.inverse.swapaxes(-1, -2), self.levels, axis=-1)

    def log_normaliser(self) -> Array:
        return np.asarray(2 * self.levels * np.linalg.slogdet(self.root)[1])

    def select(self, members: Array) -> "Latent":
        return replace(self, root=self.root[members]) if self.root.ndim > 2 else self
