"""Specimens that differ: the test for it, and the errors CR2 with Bell and McCaffrey's degrees of freedom.

Everything is done in the parameters' dimension, so no matrix of rows by rows is ever formed.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from calib.common.arrays import Array, sums_by
from calib.inference.information import Loadings

# A direction that the other groups tell less of than this share is known from one group alone.
_ALONE = 1e-8
# With latent values the Jacobian follows the noise a little, and a sliver of a column may be nothing else.
_SLIVER = 0.1
# The level of the test, by the number of groups. With few, a false alarm widens an interval greatly.
_LEVELS = {2: 0.01, 3: 0.06, 4: 0.08}
_LEVEL = 0.1


@dataclass(frozen=True, eq=False)
class Clusters:
    """A fit's orthonormal ``basis`` and its ``residuals``, with each row's group in ``codes``.

    Rows of priors belong to no group, and have the code ``count``. Each block of the basis lies in one group.
    """

    basis: Loadings
    residuals: Array
    codes: Array
    count: int
    has_latents: bool

    def differ(self, alternatives: Sequence[Array]) -> bool:
        """Whether a multiple for each group of any of these sets of columns explains the residuals.

        The F tests are joined by Simes's rule.
        """
        chances = np.sort(
            [chance for columns in alternatives if (chance := self._chance(columns)) is not None]
        )
        level = _LEVELS.get(self.count, _LEVEL)
        return bool((chances * len(chances) < level * np.arange(1, len(chances) + 1)).any())

    @cached_property
    def root(self) -> Array:
        """This times its transpose is the covariance of the shared errors."""
        return np.asarray(np.linalg.qr(np.vstack([self._scores(self._stretch), self._modelled]), mode="r")).T

    def dofs(self, quantities: Loadings) -> Array:
        """They are 0 for a quantity of which the scatter between groups tells nothing."""
        shares, axes = self._leverages
        dofs = np.zeros(len(quantities.shared))
        # Groups' own values are many, and their errors are not what the groups' scatter tells.
        for position in np.flatnonzero(~quantities.own.any(axis=1)):
            loading = quantities.shared[position]
            along = loading @ axes
            within = (along**2 * shares * self._stretch**2).sum(axis=1)
            spill = np.einsum("grk,gk->gr", axes, along * shares * self._stretch)
            spilt = (spill**2).sum(axis=1)
            square = within @ within - 2 * within @ spilt + ((spill.T @ spill) ** 2).sum()
            expected = (within - spilt).sum() + ((self._modelled @ loading) ** 2).sum()
            if square > 1e-12 * (loading @ loading) ** 2:
                dofs[position] = np.clip(expected**2 / square, 1, len(self.residuals))
        return dofs

    def without_each(self) -> Array:
        """How the shared errors move as each group is left out. What only it informs cannot move."""
        return self._scores(self._stretch**2)

    def chance_moves(self, pulls: Array) -> Array:
        """How far each of these quantities would move by chance as each group is left out, as an sd."""
        shares, axes = self._leverages
        return np.asarray(
            np.sqrt(np.einsum("gqk,gk->gq", (pulls @ axes) ** 2, np.abs(shares) * self._stretch**2))
        )

    def own_curves(self) -> tuple[Array, Array, float]:
        """Each group's own fit to its residuals: how the shared errors move, what is left, and the share of
        the degrees of freedom that is left. A ridge holds what a group hardly tells."""
        shares = self._leverages[0]
        gains = shares / (shares**2 + (0.1 / self.count) ** 2)
        moves = self._scores(gains)
        of_rows = np.vstack([moves, np.zeros(moves.shape[1])])[self.codes]
        left = self.residuals - np.einsum("nr,nr->n", self.basis.shared, of_rows)
        return moves, left, max(1 - float(np.sum(gains * shares)) / len(left), 1e-3)

    def _chance(self, columns: Array) -> float | None:
        """The F test's p-value for giving each group its own multiple of these (rows, k) columns."""
        from scipy.special import fdtrc

        columns = columns * (self.codes < self.count)[:, None]
        lengths = np.sqrt(sums_by(self.codes, columns**2, self.count + 1))
        columns = columns / np.where(lengths > 0, lengths, 1)[self.codes]
        columns = columns - self.basis.own_times(columns)
        sizes, axes = np.linalg.eigh(self._products(columns, columns))
        is_new = sizes > 1e-9
        axes = axes * (is_new / np.sqrt(np.where(is_new, sizes, 1)))[:, None]
        # The products of each group's orthonormal columns with the residuals and with the fit's basis.
        along = (axes.swapaxes(1, 2) @ self._products(columns, self.residuals[:, None]))[is_new][:, 0]
        overlap = (axes.swapaxes(1, 2) @ self._products(columns, self.basis.shared))[is_new]
        if not len(along):
            return None
        directions, cosines, _ = np.linalg.svd(overlap, full_matrices=False)
        inside = directions.T @ along
        is_new = 1 - cosines**2 > (_SLIVER if self.has_latents else 1e-9)
        explained = along @ along - inside @ inside + np.sum(inside[is_new] ** 2 / (1 - cosines[is_new] ** 2))
        added = len(along) - int(np.sum(~is_new))
        dof = len(self.residuals) - round(self.basis.variance.sum()) - added
        if not added or dof < 2:
            return None
        left = float(self.residuals @ self.residuals - explained)
        return float(fdtrc(added, dof, max(explained, 0) / added / (left / dof))) if left > 0 else 0.0

    def _products(self, first: Array, second: Array) -> Array:
        """firstᵀ second within each group."""
        sums = [
            np.add.reduceat(second[self._order] * column[:, None], self._starts)
            for column in first[self._order].T
        ]
        return np.stack(sums, axis=1)[: self.count] if sums else np.zeros((self.count, 0, second.shape[1]))

    @cached_property
    def _order(self) -> Array | slice:
        return slice(None) if (np.diff(self.codes) >= 0).all() else np.argsort(self.codes, kind="stable")

    @cached_property
    def _starts(self) -> Array:
        return np.flatnonzero(np.diff(self.codes[self._order], prepend=-1))

    def _scores(self, gains: Array) -> Array:
        axes = self._leverages[1]
        scores = self._products(self.residuals[:, None], self.basis.shared)[:, 0]
        return np.asarray(np.einsum("grk,gk->gr", axes, np.einsum("gr,grk->gk", scores, axes) * gains))

    @cached_property
    def _leverages(self) -> tuple[Array, Array]:
        """For each group, its share of the information along each of some axes."""
        shares, axes = np.linalg.eigh(self._products(self.basis.shared, self.basis.shared))
        return shares, axes

    @cached_property
    def _stretch(self) -> Array:
        """What makes up for each group's pull on its own residuals."""
        rest = 1 - self._leverages[0]
        return np.asarray((rest > _ALONE) / np.sqrt(np.maximum(rest, _ALONE)))

    @cached_property
    def _modelled(self) -> Array:
        """The errors that keep the textbook's size: the priors', and those that one group alone tells."""
        shares, axes = self._leverages
        return np.vstack(
            [self.basis.shared[self.codes == self.count], axes.swapaxes(1, 2)[1 - shares <= _ALONE]]
        )
