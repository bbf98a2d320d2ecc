"""The columns of a table that could be a quantity, by their headings, their units and their cells."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from string import Formatter
from typing import NamedTuple

import numpy as np

from calib.common.arrays import Array
from calib.common.errors import InputError
from calib.data import units
from calib.data.cells import is_gap, is_value
from calib.data.dataset import Dataset
from calib.modelling.column import Column
from calib.modelling.unit_hints import suffixed_units
from calib.proposal.headings import Likeness, Quantity, likeness, quantities, quantity

_SAMPLE_ROWS = 200


class Candidate(NamedTuple):
    """A column of the table, with a ``unit`` that only its name or its values suggest."""

    column: str
    unit: str | None = None

    def __str__(self) -> str:
        return f"{self.column} [{self.unit}]" if self.unit else self.column

    def unit_in(self, table: Dataset) -> str | None:
        return self.unit or table.unit(self.column)

    def values(self, table: Dataset, unit: str | None = None) -> Array:
        """Its numbers without their gaps. Faults are left for the fit to report, with their places."""
        stated = self.unit_in(table)
        try:
            numbers = table.limited(self.column)[0]
            if stated is not None and unit is not None:
                numbers = units.convert(numbers, stated, unit)
        except InputError:
            return np.empty(0)
        return np.asarray(numbers[~np.isnan(numbers)])

    def scaled(self, table: Dataset, wanted: Column) -> "Candidate":
        """In percent, if most of its values are impossible as fractions, and none in percent."""
        if wanted.unit != "" or self.unit_in(table) is not None:
            return self
        values = self.values(table)
        if _mostly(wanted.impossible(values)) and not wanted.impossible(values / 100).any():
            return Candidate(self.column, "%")
        return self

    def suits(self, table: Dataset, wanted: Column) -> bool:
        """Whether its unit is of the right kind, and most of its cells could be the wanted quantity."""
        unit = self.unit_in(table)
        is_text = [not is_value(cell) for cell in _first_cells(table, self.column)]
        if (_mostly(np.array(is_text)) and unit != "s") or not is_of_kind(unit, wanted.unit):
            return False
        return not _mostly(wanted.impossible(self.scaled(table, wanted).values(table, wanted.unit)))


class Named(NamedTuple):
    """A candidate whose heading names the sought quantity at this ``place`` in the order of preference."""

    candidate: Candidate
    place: int
    likeness: Likeness

    @property
    def rank(self) -> tuple[int, ...]:
        return (self.likeness.other_words > 0, self.place, self.likeness.second_best, self.likeness.miscased)


def named(table: Dataset, columns: Sequence[str], sought: Sequence[Quantity]) -> Iterator[Named]:
    """Those of the ``columns`` whose headings name a sought quantity, and no other better."""
    for column in columns:
        for stem, candidate in _readings(table, column):
            unit = candidate.unit_in(table)
            for place, wanted in enumerate(sought):
                like = likeness(stem, wanted)
                # One letter among unknown words, as in "n blows", says little without a unit.
                if like is None or (like.other_words and like.by_letter_alone and unit in (None, "", "-")):
                    continue
                if not _names_another(stem, unit, like):
                    yield Named(candidate, place, like)


def best(table: Dataset, candidates: Sequence[Named], wanted: Column) -> list[Candidate]:
    """The best named of those that suit. Several are a tie."""
    suited = [one for one in candidates if one.candidate.suits(table, wanted)]
    first = min((one.rank for one in suited), default=None)
    tied: dict[str, Candidate] = {}
    for one in suited:
        if one.rank == first:
            tied.setdefault(one.candidate.column, one.candidate.scaled(table, wanted))
    return list(tied.values())


def holding_words(table: Dataset, columns: Sequence[str], wanted: Column) -> list[Candidate]:
    """The columns that hold nothing but a choice's own words, such as "drained", whatever their headings."""
    words = {word.casefold() for word in wanted.words or ()}
    holding = []
    for column in columns if words else ():
        cells = {cell.strip().casefold() for cell in _first_cells(table, column)}
        if cells and cells <= words:
            holding.append(Candidate(column))
    return holding


def computed(table: Dataset, formula: str) -> str | None:
    """A formula of quantities as one of the table's columns, if it has just one column for each."""
    operands = {}
    for name in filter(None, (part[1] for part in Formatter().parse(formula))):
        operand = quantity(name)
        unit = operand.unit or ""
        columns = best(table, list(named(table, list(table), [operand])), Column(unit, max=operand.most))
        if len(columns) != 1 or "`" in columns[0].column:
            return None
        factor = float(units.convert(1, columns[0].unit_in(table) or unit, unit))
        quoted = f"`{columns[0].column}`"
        operands[name] = quoted if factor == 1 else f"({factor:.12g} * {quoted})"
    return formula.format(**operands)


def is_of_kind(unit: str | None, wanted: str | None) -> bool:
    """A unit that cannot be read passes, so that the fit says what is wrong with it."""
    try:
        return unit is None or wanted is None or units.convertible(unit, wanted)
    except InputError:
        return True


def _readings(table: Dataset, column: str) -> Iterator[tuple[str, Candidate]]:
    """A heading as a name and a unit, as in k_m_per_day, and then as a name alone."""
    if table.unit(column) is None:
        for stem, unit in _suffixed_units(column):
            yield stem, Candidate(column, unit)
    yield column, Candidate(column)


@lru_cache(maxsize=4096)
def _suffixed_units(heading: str) -> list[tuple[str, str]]:
    return list(suffixed_units(heading))


def _names_another(heading: str, unit: str | None, like: Likeness) -> bool:
    """Whether another quantity has a better claim to a heading, as to "pore pressure" against a stress."""
    for rival in quantities().values():
        claim = likeness(heading, rival)
        if claim is not None and claim[:3] < like[:3] and is_of_kind(unit, rival.unit):
            return True
    return False


def _first_cells(table: Dataset, column: str) -> list[str]:
    return [cell for cell in map(str, table.columns[column][:_SAMPLE_ROWS]) if not is_gap(cell)]


def _mostly(flags: Array) -> bool:
    return bool(2 * flags.sum() > len(flags))
