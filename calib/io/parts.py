"""The parts of one grid that are stacked into a table: its blocks, or the columns of a wide table."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from calib.common.arrays import Array
from calib.common.errors import InputError, located
from calib.common.notices import Notice
from calib.common.wording import listing
from calib.data.cells import ID_NAME, is_gap, is_value
from calib.data.dataset import Dataset, folded
from calib.data.layout import VALUE, Layout, LayoutError
from calib.data.origin import Origin, Piece
from calib.data.units import split_header
from calib.io.blocks import find_blocks
from calib.io.find_header import kept_header
from calib.io.find_table import STATISTIC, TOTAL
from calib.io.grid import Grid, cell_at
from calib.io.options import Melt, Options
from calib.io.properties import column_properties, named_properties
from calib.io.to_dataset import assemble

_SAMPLE_ROWS = 1000


class Part(NamedTuple):
    """A table, with the names of its file, sheet, block and melted column, as far as it has those."""

    data: Dataset
    labels: tuple[str, ...] = ()

    def within(self, label: str) -> "Part":
        return Part(self.data, (label, *self.labels))


def grid_parts(grid: Grid, options: Options) -> list[Part]:
    if options.melt and options.properties and (parts := _melted_with_properties(grid, options)):
        return parts
    if options.names or not (blocks := find_blocks(grid)):
        return reshaped(assemble(grid, options), options)
    labels = listing((f'"{label}"' for label in blocks.labels), most=4)
    sign = Layout.of(f"It looks like the blocks {labels} side by side.", named=True)
    evident = blocks.evident and not options.melt
    if not (options.name_as and evident):
        try:
            data = assemble(grid, options)
        except InputError as error:
            if options.name_as is None:
                raise LayoutError(getattr(error, "cause", str(error)), sign) from None
        else:
            parts = reshaped(data, options)
            return [Part(replace(parts[0].data, _layout=sign))] if evident else parts
    notices = grid.notices
    if blocks.naming is None:
        finding = f"{grid.name}: no row names the blocks, so they are numbered from the left, as {labels}."
        notices += (Notice("blocks-numbered", finding),)
    parts = [
        part.within(block.label)
        for block in blocks
        for part in reshaped(assemble(replace(block.grid, notices=notices), options, block.header), options)
    ]
    return parts or reshaped(assemble(grid, options), options)


def _melted_with_properties(grid: Grid, options: Options) -> list[Part]:
    """The columns of a wide table, if rows above its header give each a value of its own, such as a depth."""
    assert options.melt
    header = kept_header(grid, options)
    if header is None:
        return []
    names = {
        place: split_header(cell_at(grid.rows[header], place))[0] for place in range(len(grid.rows[header]))
    }
    kept = {folded(split_header(name)[0]) for name in options.melt.keep}
    places = {name: place for place, name in names.items() if name and folded(name) not in kept}
    by_place = column_properties(grid, header, list(places.values()))
    if not (used := {entry.rows[0] for properties in by_place.values() for entry in properties}):
        return []
    parts = []
    for data, labels in reshaped(assemble(grid.without(used), options, header - len(used)), options):
        named = named_properties(by_place.get(places.get(labels[0], -1), []), data.columns)
        marks = data._marks.get(split_header(options.melt.value_as)[0])
        cells = {name: np.full(len(data), entry.cell, object) for name, entry in named.items()}
        origins = {
            name: Origin.single(
                Piece(data.name, name, marks, entry.unit), np.full(len(data), grid.numbers[entry.rows[0]])
            )
            for name, entry in named.items()
        }
        units = {name: entry.unit for name, entry in named.items() if entry.unit is not None}
        data = replace(
            data,
            columns={**data.columns, **cells},
            units={**data.units, **units},
            _origins={**data._origins, **origins},
        )
        parts.append(Part(data, labels))
    return parts


def reshaped(data: Dataset, options: Options) -> list[Part]:
    """A table filled and melted as the options ask, or else knowing whether it seems to need that."""
    with located("fill"):
        data = _filled(data, [data.require(name) for name in options.fill])
    if options.melt:
        with located("melt"):
            return list(_melted(data, options.melt))
    signs = Layout() if options.table else _first_row_only(data, options.fill) | _wide(data)
    return [Part(replace(data, _layout=data._layout | signs) if signs else data)]


def _filled(data: Dataset, names: Sequence[str]) -> Dataset:
    """Each value carried down to the next, but never into the next sample, which may just lack it."""
    columns = dict(data.columns)
    origins = dict(data._origins)
    begins = np.zeros(len(data), bool)
    for name in filter(names.__contains__, data):
        cells = columns[name]
        stops = (cells != "") | begins | _new_samples(data, name, names)
        source = np.maximum.accumulate(np.where(stops, np.arange(len(data)), 0))
        columns[name] = cells[source]
        origins[name] = data.origin(name).take(source)
        if _names_things(data, name):
            begins[1:] |= columns[name][1:] != columns[name][:-1]
    times = {name: timeline.rewritten(columns[name]) for name, timeline in data._times.items()}
    return replace(data, columns=columns, _origins=origins, _times=times) if names else data


def _new_samples(data: Dataset, name: str, filled: Sequence[str]) -> Array:
    """Where the samples begin that a column of numbers belongs to, whether or not their names are filled."""
    written = data.columns[name] != ""
    begins = np.zeros(len(data), bool)
    order = list(data)
    for other in () if _names_things(data, name) else filter(ID_NAME.search, order):
        ids = data.columns[other]
        named = np.flatnonzero(ids != "")
        if other == name or not len(named) or (other not in filled and len(named) < len(data)):
            continue
        firsts = np.zeros(len(data), bool)
        firsts[named[np.append(True, ids[named[1:]] != ids[named[:-1]])]] = True
        # A depth that is written before the names of several specimens holds for them all.
        is_per_sample = order.index(other) < order.index(name) or 2 * written.sum() > firsts.sum()
        if is_per_sample and not firsts.all() and not (written & ~firsts).any():
            begins |= firsts
    return begins


def _melted(data: Dataset, melt: Melt) -> Iterator[Part]:
    kept = [data.require(name) for name in melt.keep]
    kept += [name for name in property_names(data) if name not in kept]
    name, unit = split_header(melt.value_as)
    if folded(name) in map(folded, kept):
        raise InputError(f'value_as is "{name}", which is also a column that is kept. Choose another name.')
    others = [column for column in data if column not in kept]
    melted = [column for column in others if any(map(is_value, data.columns[column]))]
    if not melted:
        raise InputError(f"{data.name} has no values beside the columns that are kept. Keep fewer.")
    if skipped := listing(f'"{column}"' for column in others if column not in melted):
        finding = f"{data.name}: left out for holding no numbers: {skipped}."
        data = data.noting(Notice("columns-skipped", finding, "To use one, add it to keep."))
    summaries = [column for column in melted if TOTAL.fullmatch(column) or STATISTIC.fullmatch(column)]
    if any(map(TOTAL.fullmatch, summaries)) and len(melted) - len(summaries) > 1:
        melted = [column for column in melted if column not in summaries]
        quoted = listing(f'"{column}"' for column in summaries)
        finding = f"{data.name}: left out as summing up the other columns: {quoted}."
        data = data.noting(Notice("columns-skipped", finding, "If not, rename them."))
    for column in melted:
        written = np.flatnonzero(data.columns[column] != "")
        names = {**dict(zip(kept, kept, strict=True)), name: column}
        units = {new: data.units[old] for new, old in names.items() if old in data.units}
        origin = data.origin(column)
        part = replace(
            data,
            columns={new: data.columns[old] for new, old in names.items()},
            units=units | ({} if unit is None else {name: unit}),
            _marks={new: data._marks[old] for new, old in names.items() if old in data._marks},
            _origins={**data._origins, name: origin},
        )
        # A specimen whose test ended sooner has no later rows. A gap before that is a missing reading.
        yield Part(part.take(np.arange(written[-1] + 1)), (column,))


def property_names(data: Dataset) -> list[str]:
    """The columns that came from above the header."""
    return [name for name, origin in data._origins.items() if origin.rows[-1] < data.rows[0]]


def _names_things(data: Dataset, name: str) -> bool:
    words = [cell for cell in data.columns[name][:_SAMPLE_ROWS] if not is_gap(cell)]
    return name not in data._times and bool(ID_NAME.search(name) or not any(map(is_value, words)))


def _first_row_only(data: Dataset, given: Sequence[str]) -> Layout:
    """The sign of a name that is written only on its first row, and of other columns written beside it."""
    written = {name: data.columns[name][:_SAMPLE_ROWS] != "" for name in data}
    begun = [name for name in data if not is_gap(data.columns[name][0])]
    sparse = [name for name in begun if 2 * written[name].sum() <= len(written[name]) > 2]
    first = next(iter(data))
    naming = [
        name for name in sparse if (name == first or ID_NAME.search(name)) and _names_things(data, name)
    ]
    heads = written[naming[0]] if naming else np.arange(min(len(data), _SAMPLE_ROWS)) == 0
    names = [
        name
        for name in sparse
        if name in naming
        or (not is_value(name) and not _names_things(data, name) and not (written[name] & ~heads).any())
    ]
    if not names:
        return Layout()
    quoted = listing(f'"{name}"' for name in names)
    return Layout.of(f"In {data.name}, {quoted} may be written only on a first row.", fill=[*given, *names])


def _wide(data: Dataset) -> Layout:
    """The sign of a table whose last columns are alike, as those of several specimens are."""
    properties = property_names(data)
    names = [name for name in data if name not in properties]
    if is_value(names[0]):
        return Layout()
    while len(names) > 3 and (TOTAL.fullmatch(names[-1]) or STATISTIC.fullmatch(names[-1])):
        names.pop()
    unit = data.unit(names[-1])
    alike = list[str]()
    for name in reversed(names[1:]):
        if data.unit(name) != unit or _names_things(data, name):
            break
        alike.insert(0, name)
    coded = [name for name in alike if re.fullmatch(r".*\d.*|(?:.*[\W_])?[A-Z]", name)]
    if coded != alike[len(alike) - len(coded) :] or len(coded) < 2:
        coded = alike if len(alike) > 2 and unit != data.unit(names[0]) else []
    if not coded or len(names) - len(coded) > 3:
        return Layout()
    # In "strain A, q A, strain B, q B" the last three are not one quantity.
    stems = [re.sub(r"[\W_]+(?:\d+|[A-Z]\S{0,3})$|\d+$", "", name) for name in names]
    if len(set(stems[-len(coded) :])) > 1 and set(stems[: -len(coded)]) & set(stems[-len(coded) :]):
        return Layout()
    quoted = listing((f'"{name}"' for name in coded), most=4)
    melt = {"keep": [name for name in names if name not in coded], "value_as": VALUE}
    return Layout.of(f"The columns {quoted} may hold one specimen each.", melt=melt, named=True)
