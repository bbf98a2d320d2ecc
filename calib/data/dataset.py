"""A table of named columns that remembers where its rows came from."""

import hashlib
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from calib.common.arrays import Array, read_only
from calib.common.errors import InputError
from calib.common.notices import Notice
from calib.common.wording import listing, nearest
from calib.data.cells import are_ids, parse_column, split_limits
from calib.data.from_python import as_label, columns_of, named_columns
from calib.data.labels import as_labels, in_one_case, joined_labels, without_dittos
from calib.data.layout import Layout
from calib.data.origin import Origin, Piece
from calib.data.timeline import Timeline, find_timelines
from calib.data.times import is_form
from calib.data.units import convert, split_header, without_remark

if TYPE_CHECKING:
    import pandas as pd

Data: TypeAlias = "Dataset | pd.DataFrame | Mapping[str, Any]"

# The key of ``_origins`` for whole rows.
ROWS = ""


@dataclass(frozen=True, eq=False, repr=False)
class Dataset:
    """Named columns with units, the place of each row, and whether the data are synthetic.

    Cells read from a file stay as they were written until a column is asked for as ``numbers`` or as
    ``labels``, because only its use tells whether 1.10 is a size or a specimen's name.

    Args:
        columns: Each column's values by its name, which may state a unit, as in "d50 [mm]". A single
            value fills its column, and a pint array brings its unit.
        units: The units of columns whose names state none.
        name: What messages call the table.
        rows: The number that messages give each row. By default they count from 1.
        synthetic: Whether the data were made and not measured. Every output then says so.
        description: What the table holds, in a sentence.
        source: Where it comes from.
        notices: What was skipped or assumed in making it. They stay with any result.
    """

    columns: Mapping[str, Any]
    _: KW_ONLY
    units: Mapping[str, str] = field(default_factory=dict)
    name: str = "the data"
    rows: Array = field(default_factory=lambda: np.empty(0, int))
    synthetic: bool = False
    description: str = ""
    source: str = ""
    notices: tuple[Notice, ...] = ()
    # The readers fill these in: each column's decimal and thousands marks, the places of cells that have
    # moved, the columns that a further name may mean, the times, and what else the file seems to hold.
    _marks: Mapping[str, str] = field(default_factory=dict)
    _origins: Mapping[str, Origin] = field(default_factory=dict)
    _namesakes: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    _times: Mapping[str, Timeline] = field(default_factory=dict)
    _layout: Layout = field(default_factory=Layout)
    _parsed: dict[str, Array] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        columns, units = named_columns(self.name, self.columns, self.units)
        merged = list[Notice]()
        # A table that has its rows' numbers was made from another, whose labels are settled.
        if not len(self.rows) and any(cells.dtype.kind != "f" for cells in columns.values()):
            columns = {name: without_dittos(cells) for name, cells in columns.items()}
            columns, merged = in_one_case(columns, self.name)
            columns, units = named_columns(self.name, columns, units)
        length = len(next(iter(columns.values()), [0]))
        # Our own files carry the mark in this column, so that it survives being saved and read again.
        if "origin" in columns and columns["origin"].dtype.kind != "f" and "synthetic" in columns["origin"]:
            object.__setattr__(self, "synthetic", True)
        known = {name: timeline for name, timeline in self._times.items() if name in columns}
        known = {name: timeline for name, timeline in known.items() if len(timeline.index) == length}
        fresh = find_timelines({name: cells for name, cells in columns.items() if name not in known}, units)
        doubts = [notice for name, timeline in fresh.items() for notice in timeline.notices(self.name, name)]
        vars(self).update(
            columns=columns,
            units=units,
            rows=read_only(self.rows if len(self.rows) else np.arange(1, length + 1)),
            notices=tuple(dict.fromkeys((*self.notices, *merged, *doubts))),
            _times={name: timeline.beside(columns) for name, timeline in (known | fresh).items()},
        )

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[str]:
        return iter(self.columns)

    def __contains__(self, name: str) -> bool:
        return self.find(name) is not None

    def __getitem__(self, name: str) -> Array:
        """A column as numbers where all its cells are numbers, and as text if not, or if they are ids."""
        name = self.require(name)
        cells: Array = self.columns[name]
        if cells.dtype.kind == "f":
            return cells
        if name not in self._times and not (self.units.get(name, "") in ("", "-") and are_ids(name, cells)):
            with suppress(InputError):
                return self.numbers(name)
        return self.labels(name)

    def __repr__(self) -> str:
        kind = "synthetic, " if self.synthetic else ""
        return f"<Dataset {self.name}: {kind}{len(self)} rows; {', '.join(map(self.header, self))}>"

    def find(self, name: str) -> str | None:
        """The column with this name, or else the one that differs from it only in case and spacing."""
        if name in self.columns:
            return name
        key = folded(name)
        alike = [column for column in self.columns if folded(column) == key] or self._namesakes.get(key, ())
        # A remark that followed a column's unit need not be repeated.
        alike = alike or [
            column
            for column in self.columns
            if column in self.units and folded(without_remark(column)) == key
        ]
        if len(alike) > 1:
            choices = listing((f'"{column}"' for column in alike), last="or")
            raise InputError(f'{self.name}: "{name}" could be {choices}. Name one exactly.')
        if alike:
            return alike[0] if alike[0] in self.columns else None
        # A whole header names its column too.
        bare, unit = split_header(name)
        named = None if unit is None else self.find(bare)
        return named if named and self.units.get(named) == unit else None

    def require(self, name: str) -> str:
        """As ``find``, but an error where there is no such column."""
        column = self.find(name)
        if column is None:
            raise InputError(f'{self.name} has no column "{name}".{self.offer(name)}')
        return column

    def offer(self, name: str) -> str:
        """What to tell someone who sought this column in vain, to follow a full stop."""
        close = nearest(name, self)
        layout = self._layout.without("melt") if close else self._layout.naming(name)
        return f"{close} Its columns are {listing(self, most=30)}." + (f"\n{layout}" if layout else "")

    def numbers(self, name: str) -> Array:
        """Read a column as numbers. Text that is no number is an error naming its place.

        Args:
            name: The column's name, in any letter case and spacing.

        Returns:
            Floats in the column's own unit, with NaN for a gap.
        """
        name = self.require(name)
        cells: Array = self.columns[name]
        if cells.dtype.kind == "f":
            return cells
        if name not in self._parsed:
            self._parsed[name] = self._parse(name, cells)
        return self._parsed[name]

    def limited(self, name: str) -> tuple[Array, Array]:
        """Read a column in which some readings lie beyond a limit, such as "<1e-9" or ">600".

        Args:
            name: The column's name, in any letter case and spacing.

        Returns:
            The numbers, with its limit for such a reading; and for each row -1 if the reading lies
            below its limit, 1 if above, and otherwise 0.
        """
        name = self.require(name)
        with suppress(InputError):
            return self.numbers(name), np.zeros(len(self), int)
        cells, sides = split_limits(self.columns[name])
        return self._parse(name, cells), sides

    def labels(self, name: str) -> Array:
        """Read a column as text.

        Args:
            name: The column's name, in any letter case and spacing.

        Returns:
            Each cell as it was written, with "" for a gap.
        """
        return as_labels(self.columns[self.require(name)])

    def unit(self, name: str) -> str | None:
        """Find the unit of a column's numbers. Times are in seconds.

        Args:
            name: The column's name, in any letter case and spacing.

        Returns:
            The unit, or None if the table states none.
        """
        name = self.require(name)
        unit = self.units.get(name)
        return "s" if name in self._times and (unit in (None, "", "-") or is_form(unit or "")) else unit

    def header(self, name: str) -> str:
        """A column's name with its unit, as a file would head it."""
        if name not in self.units or name.endswith(f"[{self.units[name]}]"):
            return name
        return f"{name} [{self.units[name] or '-'}]"

    def place(self, index: int, column: str | None = None) -> str:
        """Where a row, counted from 0, or one of its cells stands in the user's file."""
        if origin := self._origins.get(self.find(column) or "?" if column else ROWS):
            return origin.place(index)
        return f"{self.name}, row {self.rows[index]}" + (f', column "{column}"' if column else "")

    def listed(self, index: Array, most: int = 12) -> str:
        """The rows chosen by an index or a mask, as "row 3 and 4", with their own files where several."""
        tables = defaultdict[str, dict[int, None]](dict)
        for piece, rows in (chosen := self.origin().take(index)).by_piece():
            tables[piece.table] |= dict.fromkeys(chosen.rows[rows].tolist())
        if tables.keys() <= {self.name}:
            return f"row {listing(tables[self.name], most)}"
        return listing((f"row {listing(rows, most)} ({table})" for table, rows in tables.items()), 4)

    def origin(self, column: str = ROWS) -> Origin:
        """Where the rows, or the cells of the column with exactly this name, stand in the user's files."""
        piece = Piece(self.name, column, self._marks.get(column), self.units.get(column))
        return self._origins.get(column) or Origin.single(piece, self.rows)

    def take(self, index: Array) -> "Dataset":
        """Choose some rows.

        Args:
            index: Their positions counted from 0, or true or false for each row.

        Returns:
            A table of those rows. Messages still give their places in the file.
        """
        taken = replace(
            self,
            columns={name: cells[index] for name, cells in self.columns.items()},
            rows=self.rows[index],
            _origins={name: origin.take(index) for name, origin in self._origins.items()},
            _times={name: timeline.take(index) for name, timeline in self._times.items()},
        )
        taken._parsed.update({name: read_only(numbers[index]) for name, numbers in self._parsed.items()})
        return taken

    def noting(self, *notices: Notice) -> "Dataset":
        return replace(self, notices=(*self.notices, *notices))

    def keyed(self, key: str | Sequence[str]) -> tuple["Dataset", str]:
        """A table with one column that names the groups of this key, and that column's name.

        The labels of several columns are joined, as H1/U2, in a column named like "hole/sample".
        """
        parts = [key] if isinstance(key, str) else list(key)
        if not parts:
            raise InputError('the list of columns is empty. Name them, as in ["hole", "sample"].')
        if len(parts) == 1 or ("/".join(parts) in self and not all(part in self for part in parts)):
            return self, self.require("/".join(parts))
        parts = [self.require(part) for part in parts]
        name = "/".join(parts)
        labels = joined_labels([self.labels(part) for part in parts])
        if name not in self.columns:
            times = {column: timeline.keyed(name, parts) for column, timeline in self._times.items()}
            table = replace(self, columns={**self.columns, name: labels}, _times=times)
            return table, table.require(name)
        present = self.labels(name)
        if not len(set(labels)) == len(set(present)) == len(set(zip(labels, present, strict=True))):
            raise InputError(f'{self.name} has a column "{name}" that is not this key. Rename it.')
        return self, name

    def timed_by(self, group: str | None) -> "Dataset":
        """The same table with clock times and dates counted from the first row that each group ever had."""
        if not self._times or group is None:
            return self
        column = self.require(group)
        return replace(
            self, _times={name: replace(timeline, group=column) for name, timeline in self._times.items()}
        )

    def stating(self, name: str, unit: str | None) -> "Dataset":
        """The same table with this unit, such as "mm:ss" or "min", for times whose header gives none."""
        name = self.require(name)
        if unit is None or name not in self._times or name in self.units:
            return self
        return replace(
            self,
            units={**self.units, name: unit},
            _times={**self._times, name: self._times[name].written_as(unit)},
        )

    def together(self, names: Iterable[str]) -> "Dataset":
        """The same table with the dates or clock times of these columns counted from the first's origin."""
        used = dict.fromkeys(name for name in map(self.find, names if self._times else ()) if name)
        times = dict(self._times)
        firsts = dict[str, Timeline]()
        for name in filter(times.__contains__, used):
            if (first := firsts.setdefault(times[name].kind, times[name])) is not times[name]:
                times[name] = replace(times[name], origin=first)
        return self if times == self._times else replace(self, _times=times)

    def digest(self) -> str:
        """A SHA-256 hash of the names, units and cells."""
        digest = hashlib.sha256()
        for name, cells in self.columns.items():
            digest.update((self.header(name) + self._marks.get(name, "")).encode())
            digest.update(cells.tobytes() if cells.dtype.kind == "f" else "\0".join(cells.tolist()).encode())
            if (origin := self._origins.get(name)) and len(origin.pieces) > 1:
                readings = [(piece.marks, piece.unit, len(rows)) for piece, rows in origin.by_piece()]
                digest.update(repr(readings).encode())
            if name in self._times and (order := self._times[name].series[0].day_first) is not None:
                digest.update(bytes([order]))
        return digest.hexdigest()

    def to_frame(self) -> "pd.DataFrame":
        """The table as a DataFrame. Its ``attrs`` keep the units and the synthetic mark."""
        import pandas as pd

        frame = pd.DataFrame({name: self._framed(name) for name in self})
        frame.attrs.update(units=dict(self.units), synthetic=self.synthetic)
        return frame

    def _framed(self, name: str) -> Array:
        """A column for a DataFrame, which knows neither decimal commas nor the units of stacked tables."""
        column = self[name]
        if column.dtype.kind == "f" or not split_limits(column)[1].any():
            return column
        try:
            values, sides = self.limited(name)
        except InputError:
            return column
        cells = values.astype(object)
        for index in np.flatnonzero(sides):
            cells[index] = ("<" if sides[index] < 0 else ">") + as_label(cells[index])
        return cells

    def _parse(self, name: str, cells: Array) -> Array:
        pieces = self._origins[name].by_piece() if name in self._origins else []
        if fault := next((piece.fault for piece, _ in pieces if piece.fault), None):
            raise InputError(fault)
        unit = self.unit(name)
        rows = np.arange(len(self))
        numbers = np.empty(len(self))
        try:
            if name in self._times:
                return read_only(convert(self._times[name].seconds(), "s", unit or "s"))
            if name not in self._origins:
                return read_only(parse_column(cells, self._marks.get(name), unit))
            for piece, rows in pieces:
                values = parse_column(cells[rows], piece.marks, piece.unit or unit)
                numbers[rows] = values if piece.unit is None else convert(values, piece.unit, unit or "")
        except InputError as error:
            raise InputError(f"{self.place(int(rows[error.row or 0]), name)}: {error}") from None
        return read_only(numbers)


def as_dataset(data: Data) -> Dataset:
    if isinstance(data, Dataset):
        return data
    attrs = getattr(data, "attrs", {})
    return Dataset(columns_of(data), units=attrs.get("units", {}), synthetic=attrs.get("synthetic", False))


@lru_cache(maxsize=4096)
def folded(name: str) -> str:
    """A name without its letter case and spacing."""
    return re.sub(r"[\s_-]+", "", unicodedata.normalize("NFKC", name)).casefold()
