"""Which column of a table names its specimens.

The answer decides errors and folds unasked, so a column counts only if its heading and its cells both say so.
"""

import re
import unicodedata
from collections.abc import Collection, Sequence
from functools import lru_cache

import numpy as np

from calib.common.arrays import Array, codes_of, is_constant_by
from calib.data.dataset import Dataset

# What a heading names, once words such as "ID" and "No." are taken off.
_HEADINGS = {
    "specimen": "specimen|spec|pr(ü|ue)f(körper|koerper|ling)|probek(ö|oe)rper|[ée]prouvette|probeta|provino"
    "|proefstuk|corpodeprova|试样|試料|供試体",
    "test": "test|experiment|versuchs?|essai|ensayo|ensaio|prova|proef|试验",
    "sample": "sample|samp|core|proben?|[ée]chantillon|muestra|amostra|campione|monster|prøve|próbka|vzorek"
    "|numune|образец|проба|样品|土样",
    "hole": "(bore|drill)?hole|boring|bh|loca|(trial|test)?pit|site|project|bohrung|bohrloch|sondage|forage"
    "|sondeo|sondagem|sondaggio|钻孔",
    "id": "(soil|lab)(id|no|nr|number|ref)|id|identifier",
    "soil": "soil|material|mix|boden",
    "place": "location|(sample|samp|specimen|spec)?(depth|dpth|top)|tiefe|profondeur|profundidad",
}
_NUMBERING = (
    "id|identifier|no|n|nr|num|number|nummer|name|ref|reference|code|label|bezeichnung|编号"
    "|soil|lab|laboratory|de"
)
# The kinds of column that can name specimens, the likeliest first.
SPECIMEN_KINDS = ("specimen", "test", "sample", "stacked", "id")
# A column headed "test" or "sample" may say what sort each is, and not which.
_SORT = re.compile(
    r"(?i)triaxial|oedometer|isotropic|(un)?drained|c[ik]?[du]|uu|(constant|falling).head|(un)?disturbed"
    r"|remou?lded|reconstituted|intact|yes|no|true|false|pass|fail|ok|train(ing)?|test|validation"
)
_DATE = re.compile(r"\d{1,4}([-/.])\d\d?\1\d{4}|\d{4}-\d\d-\d\d([ T].*)?")
_HOLE = re.compile(r"(?i)(bh|tp|ws|dh|kb|cpt|borehole)[-_ ]?\d+[a-z]?")


def specimen_column(
    data: Dataset, used: Collection[str] = (), kinds: Sequence[str] = SPECIMEN_KINDS
) -> str | None:
    """The table's own column of specimen names, if it has one that is not among the ``used`` columns.

    It has two names or more, and some name has several rows. Fewer than half of its cells may be empty.
    """
    ranks = {}
    for position, column in enumerate(data):
        if column in used:
            continue
        kind = heading_kind(column)
        if kind not in kinds and position == 0 and _names_stacked_tables(data, column):
            kind = "stacked"
        if kind not in kinds or not _holds_repeated_names(data, column):
            continue
        counts_rows = _counts_rows(data.labels(column))
        if not (counts_rows and kind == "id"):
            ranks[column] = (counts_rows, kinds.index(kind))
    return min(ranks, key=ranks.__getitem__, default=None)


def joined_by(data: Dataset, group: str, used: Collection[str] = ()) -> str | None:
    """A column, such as the borehole, which shows that one name in ``group`` stands for different samples.

    A group of another sort, such as a stratum, is meant to join samples, and so has no such column.
    """
    group_kind = heading_kind(group)
    if group_kind not in SPECIMEN_KINDS:
        return None
    others = [column for column in data if column != group and column not in used]
    holes = [column for column in others if _names_holes(data, column)]
    samples = [column for column in others if heading_kind(column) == "sample" and group_kind != "sample"]
    places = [column for column in others if heading_kind(column) == "place"]
    for column in (*holes, *samples, *places):
        written = (data.labels(group) != "") & (data.labels(column) != "")
        names = codes_of(data.labels(group)[written])[1]
        values = codes_of(data.labels(column)[written])[1]
        if not written.any() or is_constant_by(names, values):
            continue
        if column in holes:
            return column
        # A test may be made of several samples. Only names that come again in each sample join them.
        if column in samples and not is_constant_by(values, names):
            return column
        # A depth may vary within a test, but then it does not change only where the name does.
        runs = np.cumsum(np.diff(names, prepend=names[0]) != 0)
        if column in places and 2 * runs[-1] < len(runs) and is_constant_by(runs, values):
            return column
    return None


@lru_cache(maxsize=4096)
def heading_kind(heading: str) -> str | None:
    """What a heading says that its column names: a key of ``_HEADINGS``, if any."""
    letters = re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", heading)).casefold()
    for kind, words in _HEADINGS.items():
        if re.fullmatch(f"({_NUMBERING})*({words})({_NUMBERING})*", letters):
            return kind
    return None


def _holds_repeated_names(data: Dataset, column: str) -> bool:
    if data.unit(column) not in (None, "", "-"):
        return False
    written = [label for label in data.labels(column).tolist() if label]
    names = set(written)
    if not 1 < len(names) < len(written) or 2 * len(written) <= len(data):
        return False
    return not all(_SORT.fullmatch(name) or _DATE.fullmatch(name) for name in names)


def _counts_rows(labels: Array) -> bool:
    """Whether the cells run 1, 2, 3 and begin again, as the numbers of a test's readings do."""
    first = labels[:1000].tolist()
    if not all(label.isdecimal() and len(label) < 10 for label in first):
        return False
    steps = np.diff([int(label) for label in first])
    return bool((steps == 1).mean() > 0.5 and (steps < 0).any())


def _names_stacked_tables(data: Dataset, column: str) -> bool:
    """Whether each cell is the name of the file or the sheet that its row came from."""
    cells = data.columns[column]
    if cells.dtype.kind == "f" or len(data.origin().pieces) < 2:
        return False
    return all(
        (cells[rows] == cells[rows[0]]).all() and cells[rows[0]].rpartition("/")[2] in piece.table
        for piece, rows in data.origin().by_piece()
    )


def _names_holes(data: Dataset, column: str) -> bool:
    cells = data.columns[column]
    if heading_kind(column) == "hole":
        return data.unit(column) in (None, "", "-")
    return cells.dtype.kind != "f" and all(_HOLE.fullmatch(cell) for cell in cells[:1000] if cell)
