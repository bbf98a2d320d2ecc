"""Where a column's cells stand in the user's files, once tables have been joined, stacked or reshaped."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from calib.common.arrays import Array


class Piece(NamedTuple):
    """A column of one file, sheet or block, with the decimal marks and the unit that it is written in.

    A ``fault`` says why its numbers cannot be used, which matters only if they are.
    """

    table: str
    column: str = ""
    marks: str | None = None
    unit: str | None = None
    fault: str = ""


class Origin(NamedTuple):
    """For each cell, ``which`` of the pieces it belongs to, and the number of its row there."""

    pieces: tuple[Piece, ...]
    which: Array
    rows: Array

    @classmethod
    def single(cls, piece: Piece, rows: Array) -> "Origin":
        return cls((piece,), np.zeros(len(rows), np.int32), rows)

    @classmethod
    def stacked(cls, origins: Sequence["Origin"]) -> "Origin":
        offsets = np.cumsum([0, *(len(origin.pieces) for origin in origins)]).tolist()
        return cls(
            tuple(piece for origin in origins for piece in origin.pieces),
            np.concatenate([origin.which + offset for origin, offset in zip(origins, offsets, strict=False)]),
            np.concatenate([origin.rows for origin in origins]),
        )

    def take(self, index: Array) -> "Origin":
        return Origin(self.pieces, self.which[index], self.rows[index])

    def faulty(self, fault: str) -> "Origin":
        return self._replace(pieces=tuple(piece._replace(fault=fault) for piece in self.pieces))

    def place(self, index: int) -> str:
        piece = self.pieces[self.which[index]]
        row = f"{piece.table}, row {self.rows[index]}"
        return f'{row}, column "{piece.column}"' if piece.column else row

    def by_piece(self) -> list[tuple[Piece, Array]]:
        """Each piece that has cells, with their indices."""
        order = np.argsort(self.which, kind="stable")
        runs = np.split(order, np.flatnonzero(np.diff(self.which[order])) + 1)
        return [(self.pieces[self.which[run[0]]], run) for run in runs if len(run)]
