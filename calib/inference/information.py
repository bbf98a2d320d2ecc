"""What a Jacobian determines: its rank, the variances it implies, and what it leaves free."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from calib.common.arrays import Array, sums_by
from calib.problem.block_jacobian import Structure

# With columns of equal length, true confounding leaves singular values below 1e-10, and the worst
# conditioned of NIST's certified problems has 1.8e-5.
CUT = 1e-8


@dataclass(frozen=True, eq=False)
class Loadings:
    """Quantities as sums of independent errors of variance 1: those ``shared`` by all, and their ``own``.

    Only quantities of the same ``block`` have the same own errors. The loadings of a Jacobian's own rows are
    an orthonormal basis of what the fit can change.
    """

    shared: Array
    own: Array
    block: Array
    undetermined: Array

    def __getitem__(self, index: Array | slice) -> "Loadings":
        return Loadings(self.shared[index], self.own[index], self.block[index], self.undetermined[index])

    @cached_property
    def variance(self) -> Array:
        return self.dot(self)

    @property
    def error(self) -> Array:
        """For unit noise, and NaN for a quantity that is not determined."""
        return np.where(self.undetermined, np.nan, np.sqrt(self.variance))

    def dot(self, other: "Loadings") -> Array:
        """The covariance of each quantity with its counterpart."""
        return np.asarray(
            np.einsum("qr,qr->q", self.shared, other.shared) + (self.own * other.own).sum(axis=1)
        )

    def covariance(self) -> Array:
        return np.asarray(
            self.shared @ self.shared.T + self.own @ self.own.T * (self.block == self.block[:, None])
        )

    def supplies(self, quantities: "Loadings") -> Array:
        """For some rows of a basis: the part of each quantity's variance that comes from their errors."""
        shared, own = quantities.shared, quantities.own
        variance = np.einsum("qr,qr->q", shared @ (self.shared.T @ self.shared), shared)
        if own.size and len(self.own):
            products = self.own[:, :, None] * np.hstack([2 * self.shared, self.own])[:, None]
            sums = sums_by(self.block, products, int(quantities.block.max()) + 1)[quantities.block]
            variance = variance + np.einsum("ql,qlk,qk->q", own, sums, np.hstack([shared, own]))
        return np.asarray(variance)

    def times(self, values: Array) -> Array:
        """The covariance matrix times one value, or a row of values, for each quantity."""
        return np.asarray(self.shared @ (self.shared.T @ values) + self.own_times(values))

    def own_times(self, values: Array) -> Array:
        if not self.own.size:
            return np.zeros(values.shape)
        sums = sums_by(self.block, np.einsum("ql,q...->ql...", self.own, values))
        return np.asarray(np.einsum("ql,ql...->q...", self.own, sums[self.block]))


@dataclass(frozen=True, eq=False)
class Information:
    """The directions of the parameter vector, split into those the data determine and the rest.

    ``root @ root.T`` is the covariance for unit noise. ``null`` holds the other directions, scaled as if
    their singular values lay just at the cut. A quantity is determined if even then they would not
    dominate its variance, a test that no choice of units can alter.

    Directions that lie within one group are kept apart, in ``own_root`` and ``own_null``, where entries of
    different ``blocks`` share a column. So the size and the work grow in step with the groups.
    """

    root: Array
    null: Array
    lengths: Array
    inert: Array
    own_root: Array
    own_null: Array
    blocks: Array
    log_determinant: float = 0.0

    @classmethod
    def of(
        cls, structure: Structure, jacobian: Array, errors: Array, yardstick: Array, *, blocked: bool = True
    ) -> "Information":
        """From a (parameters, rows) Jacobian whose entries' columns have these relative ``errors``.

        ``yardstick`` is the length that a column of zeros would have if its entry mattered.
        """
        lengths = np.sqrt(structure.collect((jacobian * jacobian)[None])[0])
        inert = ~(lengths > 0)
        lengths = np.where(inert, np.clip(yardstick, 1e-120, 1e120), lengths)
        eliminated = _Eliminated(
            structure, jacobian / lengths[structure.index], errors, blocked and structure.grouped
        )
        matrix = (
            np.asarray(np.linalg.qr(eliminated.left, mode="r"))
            if len(eliminated.left) > 500
            else eliminated.left
        )
        _, leading, axes = np.linalg.svd(matrix, full_matrices=len(matrix) < matrix.shape[1])
        singular = np.zeros(len(axes))
        singular[: len(leading)] = leading
        directions = eliminated.following @ axes.T
        cuts = np.maximum(CUT * np.linalg.norm(directions, axis=0), 3 * np.sqrt(errors**2 @ directions**2))
        kept = singular > cuts
        scaled = directions / lengths[:, None] / np.where(kept, singular, cuts)
        logs = np.log(singular[kept]).sum() + eliminated.logs + np.log(lengths[~inert]).sum()
        own_root = eliminated.root / lengths[:, None]
        own_null = eliminated.null / lengths[:, None]
        return cls(
            scaled[:, kept], scaled[:, ~kept], lengths, inert, own_root, own_null, eliminated.blocks, 2 * logs
        )

    def scaled(self, factor: float) -> "Information":
        """That of the same Jacobian over this factor."""
        return Information(
            factor * self.root,
            factor * self.null,
            self.lengths / factor,
            self.inert,
            factor * self.own_root,
            factor * self.own_null,
            self.blocks,
            self.log_determinant - 2 * self.rank * math.log(factor),
        )

    def of_shared(self, entries: Array) -> "Information":
        """That of some entries, with the finest grouping's integrated out."""
        return _dense(self.root[entries], self.null[entries], self.lengths[entries], self.inert[entries])

    @cached_property
    def rank(self) -> int:
        own = np.count_nonzero(sums_by(self.blocks, self.own_root**2)) if self.own_root.size else 0
        return int(self.root.shape[1] + own)

    @cached_property
    def entries(self) -> Loadings:
        return _loadings(self.root, self.own_root, self.blocks, self.null, self.own_null, self.inert)

    def loadings(self, gradients: Array, index: Array) -> Loadings:
        """Of quantities with (parameters, quantities) ``gradients``, by the entries that ``index`` gives."""

        def along(directions: Array) -> Array:
            if index.shape[1] == 1 or not directions.size:
                return np.asarray(gradients.T @ directions[index[:, 0]])
            return np.asarray(
                sum(row[:, None] * directions[at] for row, at in zip(gradients, index, strict=True))
            )

        block = np.broadcast_to(self.blocks[index].max(axis=0, initial=0), gradients.shape[1])
        # These gradients have errors of their own, near the cut. True dependence lies far above the margin.
        free = along(self.null) / 100, along(self.own_null) / 100
        return _loadings(along(self.root), along(self.own_root), block, *free, False)

    def unblocked(self) -> "Information":
        """The same with a column for every direction."""
        root, null = (
            np.hstack([shared, self._columns(own)])
            for shared, own in ((self.root, self.own_root), (self.null, self.own_null))
        )
        return _dense(root, null, self.lengths, self.inert)

    def confounded_sets(self) -> list[tuple[Array, int]]:
        """Each set of entries that act only together, with how many combinations of them are determined."""
        members = np.flatnonzero(self.entries.undetermined & ~self.inert)
        if not len(members):
            return []
        basis = self._null_basis[members]
        shares = np.linalg.norm(basis, axis=1)
        linked = np.abs(basis @ basis.T) > 1e-3 * np.outer(shares, shares)
        for _ in range(len(members).bit_length()):
            linked = linked.astype(float) @ linked > 0
        sets = linked[np.unique(linked.argmax(axis=1))]
        return [
            (members[chosen], int(chosen.sum()) - round(float(np.sum(shares[chosen] ** 2))))
            for chosen in sets
        ]

    def entries_to_fix(self, preferred: Array) -> Array:
        """A smallest set whose fixing leaves all others determined, ``preferred`` ones where possible."""
        if self.rank == len(self.lengths):
            return np.zeros(0, int)
        from scipy.linalg import qr

        weights = self.entries.undetermined * np.where(preferred, 1, 1e-4)
        order = qr((self._null_basis * weights[:, None]).T, mode="r", pivoting=True)[-1]
        return np.sort(order[: self._null_basis.shape[1]])

    @cached_property
    def _null_basis(self) -> Array:
        basis = np.hstack([self._columns(self.own_null), self.null]) * self.lengths[:, None]
        return np.asarray(
            np.linalg.qr(basis)[0] if self.own_null.size else basis / np.linalg.norm(basis, axis=0)
        )

    def _columns(self, own: Array) -> Array:
        if not own.size:
            return own
        blocks, columns = np.nonzero(sums_by(self.blocks, own**2))
        return np.asarray(own[:, columns] * (self.blocks[:, None] == blocks))


class _Eliminated:
    """The finest grouping's own entries, solved for group by group, as in a Schur complement.

    ``left`` is what remains of the other entries' columns, and ``following`` how every entry moves with each.
    """

    def __init__(self, structure: Structure, jacobian: Array, errors: Array, blocked: bool) -> None:
        self.root = self.null = np.zeros((structure.size, 0))
        self.blocks = np.zeros(structure.size, int)
        self.logs = 0.0
        if not blocked:
            self.left = structure.condensed(jacobian)
            self.following = np.eye(structure.size)
            return
        code, local, own = structure.blocks
        shared, wide = structure.shared_columns(jacobian)
        _, singular, axes = np.linalg.svd(_triangles(jacobian[local], code, len(own)))
        cuts = np.maximum(CUT, 3 * np.sqrt(np.einsum("gkl,gl->gk", axes**2, errors[own] ** 2)))
        kept = (singular > cuts)[:, None]
        columns = axes.transpose(0, 2, 1) / np.maximum(singular, cuts)[:, None]
        self.root, self.null = np.zeros((2, structure.size, len(local)))
        self.root[own], self.null[own], self.blocks[own] = (
            columns * kept,
            columns * ~kept,
            np.arange(len(own))[:, None],
        )
        self.logs = float(np.log(singular[kept[:, 0]]).sum())

        basis = np.einsum("ln,nlk->nk", jacobian[local], self.root[own][code])
        self.left = wide.T
        overlap = np.zeros((len(own), len(local), len(shared)))
        # A second pass removes what rounding left of the first.
        for _ in range(2 if len(shared) else 0):
            products = sums_by(code, basis[:, :, None] * self.left[:, None], len(own))
            self.left = self.left - np.einsum("nk,nks->ns", basis, products[code])
            overlap = overlap + products
        self.following = np.zeros((structure.size, len(shared)))
        self.following[shared], self.following[own] = np.eye(len(shared)), -self.root[own] @ overlap


def _dense(root: Array, null: Array, lengths: Array, inert: Array) -> Information:
    nothing = np.zeros((len(lengths), 0))
    return Information(root, null, lengths, inert, nothing, nothing, np.zeros(len(lengths), int))


def _triangles(columns: Array, code: Array, groups: int) -> Array:
    """The R of each group's QR factorisation, by Gram-Schmidt on all groups at once."""
    columns, triangles = columns.copy(), np.zeros((groups, len(columns), len(columns)))
    for first, column in enumerate(columns):
        triangles[:, first, first] = length = np.sqrt(np.bincount(code, column**2, groups))
        column /= np.where(length > 0, length, 1)[code]
        for later in range(first + 1, len(columns)):
            triangles[:, first, later] = overlap = np.bincount(code, column * columns[later], groups)
            columns[later] -= overlap[code] * column
    return triangles


def _loadings(
    shared: Array, own: Array, block: Array, null: Array, own_null: Array, inert: Array | bool
) -> Loadings:
    free, held = ((a * a).sum(axis=1) + (b * b).sum(axis=1) for a, b in ((null, own_null), (shared, own)))
    return Loadings(shared, own, block, ~(free <= held) | inert)
