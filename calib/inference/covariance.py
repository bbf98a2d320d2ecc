"""The error and the degrees of freedom of anything that is computed from a fit's values."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from calib.common.arrays import Array
from calib.inference.goodness_of_fit import t_quantile, t_quantiles
from calib.inference.information import Information, Loadings
from calib.schema.predictor import ErrorKind

# With so many degrees of freedom, the scatter between groups tells all that goes on within them.
_RELIABLE_DOF = 10


@dataclass(frozen=True, eq=False)
class Sandwich:
    """One account of the noise. ``root @ root.T`` is the covariance of the shared errors, in which the
    information takes them to be independent and of size 1. ``own`` is the size of the groups' own errors.

    ``dof`` serves any quantity. While the data are at hand, ``dofs`` tells each one's more closely, and
    ``entry_dofs`` those of the entries. Unless it holds ``always``, it is taken only where its interval is
    wider than that of the accounts before it or, with degrees of freedom enough, than the textbook's.
    """

    kind: ErrorKind
    root: Array
    dof: float
    own: float = 1.0
    always: bool = True
    dofs: Callable[[Loadings], Array] | None = None
    entry_dofs: Array | None = None

    def stderr(self, quantities: Loadings) -> Array:
        shared = quantities.shared @ self.root
        variance = np.einsum("qr,qr->q", shared, shared)
        if quantities.own.size:
            variance += self.own**2 * np.einsum("ql,ql->q", quantities.own, quantities.own)
        return np.where(quantities.undetermined, np.nan, np.sqrt(variance))

    def dofs_of(self, quantities: Loadings) -> Array:
        return self.dofs(quantities) if self.dofs else np.full(len(quantities.block), self.dof)


@dataclass(frozen=True, eq=False)
class Errors:
    """Standard errors with their degrees of freedom. NaN marks what is not determined.

    ``kinds`` says which account each comes from, and ``independent`` holds the textbook's errors.
    """

    stderr: Array
    dof: Array
    independent: Array
    kinds: Array

    @cached_property
    def reach(self) -> Array:
        """Half the width of a 95 % interval."""
        return np.asarray(t_quantiles(self.dof) * self.stderr)


@dataclass(frozen=True, eq=False)
class Covariance:
    """The first of the ``sandwiches`` is the textbook's. A fit that has no errors has none."""

    information: Information
    sandwiches: tuple[Sandwich, ...]

    @cached_property
    def entries(self) -> Errors:
        """On the search scale."""
        entries = self.information.entries
        dofs = [
            sandwich.dofs_of(entries) if sandwich.entry_dofs is None else sandwich.entry_dofs
            for sandwich in self.sandwiches
        ]
        return self._widest(entries, dofs)

    def errors(self, quantities: Loadings) -> Errors:
        return self._widest(quantities, [sandwich.dofs_of(quantities) for sandwich in self.sandwiches])

    def _widest(self, quantities: Loadings, dofs: list[Array]) -> Errors:
        count = len(quantities.block)
        stderr = self.sandwiches[0].stderr(quantities) if self.sandwiches else np.full(count, np.nan)
        errors = Errors(stderr, dofs[0] if dofs else stderr, stderr, np.full(count, "independent"))
        textbook = errors
        for sandwich, dof in zip(self.sandwiches[1:], dofs[1:], strict=True):
            stderr = sandwich.stderr(quantities)
            least = np.where(dof < _RELIABLE_DOF, errors.reach, np.fmin(errors.reach, textbook.reach))
            taken = (dof > 0) & (t_quantiles(dof) * stderr > (0 if sandwich.always else least))
            errors = Errors(
                np.where(taken, stderr, errors.stderr),
                np.where(taken, dof, errors.dof),
                errors.independent,
                np.where(taken, sandwich.kind, errors.kinds),
            )
        return errors

    def envelope(self, dof: float | None = None) -> tuple[Array, float]:
        """One covariance of the shared errors, and one size of the own, that no account exceeds.

        Given ``dof``, an account that has fewer is widened by as much as its intervals are.
        """
        matrix = np.zeros((0, 0))
        own = 0.0
        for sandwich in self.sandwiches:
            factor = 1.0 if dof is None else t_quantile(sandwich.dof) / t_quantile(dof)
            other = factor**2 * sandwich.root @ sandwich.root.T
            matrix = other if sandwich.always else _greater(matrix, other)
            own = max(own, factor * sandwich.own if sandwich.kind == "residuals" else 1.0)
        return matrix, own

    def correlations(self, entries: Array) -> Array:
        """Between these entries, with NaN for one that has no error."""
        if not self.sandwiches:
            return np.full((len(entries), len(entries)), np.nan)
        loadings = self.information.entries[entries]
        matrix, own = self.envelope()
        covariance = loadings.shared @ matrix @ loadings.shared.T
        covariance += own**2 * (loadings.own @ loadings.own.T) * (loadings.block == loadings.block[:, None])
        sizes = np.where(loadings.undetermined, np.nan, np.sqrt(covariance.diagonal()))
        return np.asarray(np.clip(covariance / np.outer(sizes, sizes), -1, 1))

    def without_data(self) -> "Covariance":
        return replace(
            self,
            sandwiches=tuple(replace(sandwich, dofs=None, entry_dofs=None) for sandwich in self.sandwiches),
        )


def matrix_power(matrix: Array, power: float) -> Array:
    """That of a covariance."""
    sizes, axes = np.linalg.eigh(matrix)
    return np.asarray(axes * np.maximum(sizes, 1e-12 * sizes.max(initial=0)) ** power @ axes.T)


def _greater(first: Array, second: Array) -> Array:
    """The greater of two covariances along each of the axes on which both are diagonal."""
    root = matrix_power(first, 0.5)
    whitener = matrix_power(first, -0.5)
    ratios, axes = np.linalg.eigh(whitener @ second @ whitener)
    return np.asarray(root @ (axes * np.maximum(ratios, 1)) @ axes.T @ root)
