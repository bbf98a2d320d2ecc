"""Blocks that stand side by side, each with the same header under a name of its own."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise, takewhile
from typing import NamedTuple

from calib.data.cells import ID_NAME, is_gap
from calib.data.dataset import folded
from calib.data.units import split_header
from calib.io.find_table import SAMPLE_ROWS, filled, is_reading, is_ruling, is_unit_row, is_wording, values_in
from calib.io.grid import Grid, Row, cell_at


class Block(NamedTuple):
    """``header`` indexes the rows of its ``grid``."""

    label: str
    grid: Grid
    header: int


@dataclass(frozen=True)
class Blocks:
    """Each block's columns as ``spans``, and as indices the ``header`` and any row ``naming`` them.

    They are ``evident`` unless one name that is repeated is all there is to go by.
    """

    grid: Grid
    header: int
    spans: list[range]
    naming: int | None
    labels: list[str]
    evident: bool

    def __iter__(self) -> Iterator[Block]:
        top = self.grid.rows[self.header :][:SAMPLE_ROWS]
        shared = [place for place in range(self.spans[0].start) if any(cell_at(row, place) for row in top)]
        for label, span in zip(self.labels, self.spans, strict=True):
            block = self._block(label, [*shared, *span], len(shared))
            # A form may have room for more specimens than were tested.
            if not all(map(is_wording, block.grid.rows[block.header :])):
                yield block

    def _block(self, label: str, places: list[int], shared: int) -> Block:
        """One block. A title or a property that stands only above the first is every block's."""
        grid = self.grid
        header = self.header
        naming = self.naming
        second = self.spans[1].start
        rows = list[Row]()
        numbers = list[int]()
        block_header = 0
        for index, (number, row) in enumerate(zip(grid.numbers, grid.rows, strict=True)):
            cells = [row[place] if place < len(row) else "" for place in places]
            if index < (header if naming is None else naming) and not any(row[second:]):
                cells = row[:second]
            elif index == naming:
                cells = []
            elif index == header:
                # A shared column may have its name in the row of the blocks' names.
                block_header = len(rows)
                upper = grid.rows[index - 1] if index else []
                cells[:shared] = [
                    cell or cell_at(upper, at) for cell, at in zip(cells, places[:shared], strict=False)
                ]
            if any(cells):
                rows.append(cells)
                numbers.append(number)
        while len(rows) > block_header + 1 and not any(rows[-1][shared:]):
            del rows[-1], numbers[-1]
        held = [grid.places[place] for place in places] if grid.places else places
        block_grid = replace(
            grid, name=f'{grid.name}, block "{label}"', rows=rows, numbers=numbers, places=held
        )
        return Block(label, block_grid, block_header)


def find_blocks(grid: Grid) -> Blocks | None:
    """The blocks of a grid, if it has any. Columns to the left of the first belong to them all."""
    header = _repeating_header(grid.rows[:SAMPLE_ROWS])
    if header is None:
        return None
    keys = _keys(grid.rows[header])
    counts = Counter(filter(None, keys))
    opening = next(key for key in keys if counts[key] > 1)
    starts = [place for place, key in enumerate(keys) if key == opening]
    spans = [range(*edges) for edges in pairwise([*starts, max(map(len, grid.rows))])]
    heads = [[key for key in keys[span.start : span.stop] if key] for span in spans]
    if any(len(set(head)) < len(head) for head in heads):
        return None
    # Remarks to the right of the last block are no part of its name.
    last = spans[-1][: max(map(len, spans[:-1]))]
    if len(heads[-1]) > len(heads[0]):
        last = last[: keys.index(heads[0][-1], starts[0]) - starts[0] + 1]
    above = [_labelled_throughout(row, [*spans[:-1], last]) for row in grid.rows[:header]]
    grid = replace(grid, rows=[*above, *grid.rows[header:]])
    naming, labels = _labels(above, [*spans[:-1], last])
    alike = all(head == heads[0] for head in (*heads[:-1], heads[-1][: len(heads[0])]))
    if naming is None and (len(heads[0]) < 2 or not alike):
        return None
    left = keys[: starts[0]]
    naming_row = above[naming] if naming is not None else []
    # Where nothing names the blocks, only a like width tells a name above the first columns from a title.
    if naming is None and above and filled(left) == len(heads[0]):
        naming_row = above[-1]
    if len(heads[0]) > 1 and _is_block(naming_row, left):
        return None
    repeated = sum(count == len(spans) for count in counts.values())
    named_above = naming is not None and starts[0] > 0 and not any(keys[: starts[0]])
    return Blocks(grid, header, spans, naming, labels, evident=repeated > 1 or named_above)


def _is_block(naming: Row, keys: list[str]) -> bool:
    """Whether the columns left of the blocks are a table with a name of its own, and not shared by them."""
    names = [cell for place in range(len(keys)) if (cell := cell_at(naming, place))]
    headed = all(keys[place] for place in range(len(keys)) if cell_at(naming, place))
    return filled(keys) > 1 and bool(names) and headed and not ID_NAME.search(names[0].rstrip(": "))


def _labelled_throughout(row: Row, spans: list[range]) -> Row:
    """A row such as "Depth, 2, , 4" with its one name before the value of every block."""
    first, *others = ([cell for at in span if (cell := cell_at(row, at))] for span in spans)
    single = len(first) == 2 and any(others) and all(len(cells) < 2 for cells in others)
    if not single or min(map(len, spans)) < 2 or any(row[: spans[0].start]) or not is_wording(first[:1]):
        return row
    if any(is_wording(cells) != is_wording(first[1:]) for cells in others if cells):
        return row
    row = [*row, *[""] * (spans[-1].stop - len(row))]
    for span, cells in zip(spans[1:], others, strict=True):
        row[span.start : span.stop] = [first[0], *cells, *[""] * (len(span) - 1 - len(cells))]
    return row


def _keys(row: Row) -> list[str]:
    return ["" if is_gap(cell) else folded(split_header(cell)[0]) for cell in row]


def _repeating_header(rows: list[Row]) -> int | None:
    """Of the rows of words that repeat a name, the one above the most rows of numbers."""
    lengths = {}
    for index, row in enumerate(rows):
        if index and is_reading(row) and is_reading(rows[index - 1]):
            break
        keys = list(filter(None, _keys(row)))
        if len(set(keys)) == len(keys) or not is_wording(row):
            continue
        below = [lower for lower in rows[index + 1 :] if not is_ruling(lower)]
        numeric = {place for lower in below[:5] for place in values_in(lower)}
        above = rows[index - 1] if index else []
        if is_unit_row(row, numeric) and is_wording(above) and filled(above) >= len(keys):
            continue
        below = below[1:] if below and is_unit_row(below[0], numeric) else below
        if length := len(list(takewhile(lambda lower: not is_wording(lower), below))):
            lengths[index] = length
    return max(lengths, key=lambda index: (lengths[index], index), default=None)


def _labels(above: list[Row], spans: list[range]) -> tuple[int | None, list[str]]:
    """The row that names the blocks, and their names. One alone in its block is surer than "Sample, A"."""
    alone = {}
    paired = {}
    for index, row in enumerate(above):
        cells = [list(dict.fromkeys(filter(None, (cell_at(row, at) for at in span)))) for span in spans]
        if all(len(words) == 1 for words in cells):
            alone[index] = [words[0] for words in cells]
        elif all(len(words) == 2 and ID_NAME.search(words[0].rstrip(": ")) for words in cells):
            paired[index] = [words[1] for words in cells]
    for index, labels in (*alone.items(), *paired.items()):
        if len(set(labels)) == len(labels):
            return index, labels
    return None, [str(number + 1) for number in range(len(spans))]
