"""Linear algebra on Jacobians that keep one row for each named parameter.

A row of data depends on only one entry of a per-group parameter, so a Jacobian is held as
(batch, parameters, rows) however many groups there are, and the work grows in step with the groups.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from calib.common.arrays import Array, rows_by_code

# Solves (JᵀJ + diag(extra)) · step = right, given ``extra`` and ``right``, for a whole batch.
Solver = Callable[[Array, Array], Array]


class Structure:
    """Which entry of the vector each (parameter, row) pair belongs to.

    ``codes`` holds, for each parameter, None if all rows share it, and otherwise each row's level.
    """

    def __init__(self, sizes: Sequence[int], codes: Sequence[Array | None]) -> None:
        self.sizes = list(sizes)
        self.codes = list(codes)
        self.grouped = any(code is not None for code in codes)
        self.size = sum(sizes)
        self.owner = np.repeat(np.arange(len(sizes)), self.sizes)
        self.index = np.arange(len(sizes))[:, None]
        if self.grouped:
            firsts = np.cumsum([0, *sizes[:-1]])
            entries = [
                first + (0 if code is None else code) for first, code in zip(firsts, codes, strict=True)
            ]
            self.index = np.array(np.broadcast_arrays(*entries))

    def only(self, parameters: Array) -> tuple["Structure", Array]:
        """The structure of some of the parameters, in rising order, and their entries in the vector."""
        part = Structure([self.sizes[k] for k in parameters], [self.codes[k] for k in parameters])
        return part, np.nonzero(self.owner[:, None] == parameters)[0]

    def collect(self, terms: Array) -> Array:
        """Sum (batch, parameters, rows) over the rows into (batch, entries)."""
        if not self.grouped:
            return np.asarray(terms.sum(axis=-1))
        return np.asarray(self._entry_sums @ terms.reshape(len(terms), -1).T).T

    def gradient(self, jacobian: Array, residuals: Array) -> Array:
        if not self.grouped:
            return np.asarray((jacobian @ residuals[:, :, None])[:, :, 0])
        return self.collect(jacobian * residuals[:, None])

    def times(self, jacobian: Array, steps: Array) -> Array:
        """The change in each residual that steps shaped (batch, entries) bring."""
        if not self.grouped:
            return np.asarray((steps[:, None] @ jacobian)[:, 0])
        return np.asarray((jacobian * steps[:, self.index]).sum(axis=1))

    def matrix(self, jacobian: Array) -> Any:
        """One Jacobian as an ordinary (rows, entries) matrix, which is sparse if there are groups."""
        if not self.grouped:
            return jacobian.T
        from scipy.sparse import csr_array

        rows = np.broadcast_to(np.arange(jacobian.shape[1]), jacobian.shape)
        shape = (jacobian.shape[1], self.size)
        return csr_array((jacobian.ravel(), (rows.ravel(), self.index.ravel())), shape=shape)

    def condensed(self, jacobian: Array) -> Array:
        """A dense matrix with few rows and the same JᵀJ, found without squaring the condition number."""
        if not self.grouped:
            return np.asarray(np.linalg.qr(jacobian.T, mode="r")) if jacobian.shape[1] > 500 else jacobian.T
        cells, cell = np.unique(self.index, axis=1, return_inverse=True)
        blocks = []
        for entries, rows in zip(cells.T, rows_by_code(cell.ravel()), strict=True):
            triangle = np.linalg.qr(jacobian[:, rows].T, mode="r")
            blocks.append(np.zeros((len(triangle), self.size)))
            blocks[-1][:, entries] = triangle
        return np.concatenate(blocks)

    def normal(self, jacobian: Array) -> tuple[Array, Solver]:
        """The diagonal of JᵀJ, and a solver of the damped normal equations."""
        if self.grouped:
            return self.collect(jacobian * jacobian), self._arrow_solver(jacobian)
        product = jacobian @ jacobian.transpose(0, 2, 1)

        def solve(extra: Array, right: Array) -> Array:
            return _solve(product, extra, right[:, :, None])[:, :, 0]

        return product.diagonal(axis1=1, axis2=2), solve

    def log_determinant(self, jacobian: Array) -> Array:
        """ln det JᵀJ for a batch of well-conditioned Jacobians that have groups."""
        top, side, blocks = self._arrow(jacobian)
        total: Array = np.linalg.slogdet(blocks)[1].sum(axis=1)
        if side is None:
            return total
        folded = np.einsum("bgls,bglt->bst", side, np.linalg.solve(blocks, side))
        return np.asarray(total + np.linalg.slogdet(top - folded)[1])

    @cached_property
    def blocks(self) -> tuple[Array, list[int], Array]:
        """The finest grouping: each row's level, its parameters, and their (levels, parameters) entries."""
        code = self.codes[
            max(range(len(self.codes)), key=lambda k: (self.codes[k] is not None, self.sizes[k]))
        ]
        local = [k for k, other in enumerate(self.codes) if other is code]
        return np.asarray(code), local, np.array([np.flatnonzero(self.owner == k) for k in local]).T

    def shared_columns(self, jacobian: Array) -> tuple[Array, Array]:
        """The entries that are not the finest grouping's own, and a row of the Jacobian for each."""
        shared, owners, reached = self._shared
        return shared, jacobian[..., owners, :] * reached

    @cached_property
    def _shared(self) -> tuple[Array, Array, Array]:
        shared = np.setdiff1d(np.arange(self.size), self.blocks[2])
        return shared, self.owner[shared], self.index[self.owner[shared]] == shared[:, None]

    def sum_by_level(self, terms: Array) -> Array:
        """Sum (batch, ..., rows) into (batch, levels, ...) over the finest grouping."""
        sums = (self._level_sums @ terms.reshape(-1, terms.shape[-1]).T).T
        return np.asarray(np.moveaxis(sums.reshape(*terms.shape[:-1], -1), -1, 1))

    def _arrow(self, jacobian: Array) -> tuple[Array, Array | None, Array]:
        """JᵀJ in three parts: among the shared entries, between them and each group's, and within groups."""
        shared, wide = self.shared_columns(jacobian)
        narrow = jacobian[:, self.blocks[1]]
        side = self.sum_by_level(narrow[:, :, None] * wide[:, None]) if len(shared) else None
        return wide @ wide.transpose(0, 2, 1), side, self.sum_by_level(narrow[:, :, None] * narrow[:, None])

    def _arrow_solver(self, jacobian: Array) -> Solver:
        """Eliminate each group's own entries, solve for the shared ones, and substitute back."""
        own, shared = self.blocks[2], self._shared[0]
        top, side, blocks = self._arrow(jacobian)

        def solve(extra: Array, right: Array) -> Array:
            step = np.empty_like(right)
            if side is None:
                step[:, own] = _solve(blocks, extra[:, own], right[:, own, None])[..., 0]
                return step
            solved = _solve(blocks, extra[:, own], np.concatenate([side, right[:, own, None]], axis=-1))
            folded = np.einsum("bgls,bglt->bst", side, solved)
            reduced = right[:, shared, None] - folded[..., -1:]
            step[:, shared] = _solve(top - folded[..., :-1], extra[:, shared], reduced)[..., 0]
            step[:, own] = solved[..., -1] - np.einsum("bgls,bs->bgl", solved[..., :-1], step[:, shared])
            return step

        return solve

    @cached_property
    def _entry_sums(self) -> Any:
        return _summing(self.index.ravel(), self.size)

    @cached_property
    def _level_sums(self) -> Any:
        return _summing(self.blocks[0], len(self.blocks[2]))


def _summing(codes: Array, size: int) -> Any:
    from scipy.sparse import csc_array

    return csc_array((np.ones(len(codes)), (codes, np.arange(len(codes)))), shape=(size, len(codes)))


def _solve(matrices: Array, extra: Array, right: Array) -> Array:
    damped = matrices.copy()
    damped.reshape(*extra.shape[:-1], -1)[..., :: extra.shape[-1] + 1] += extra
    try:
        return np.linalg.solve(damped, right)
    except np.linalg.LinAlgError:
        # One singular member must not cost the whole batch its step.
        return np.asarray(np.linalg.pinv(np.nan_to_num(damped, posinf=0, neginf=0)) @ right)
