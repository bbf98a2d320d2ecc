"""The parts that every document is made of, whether it becomes text, a page, a workbook or a DataFrame."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias

from calib.common.notices import Level
from calib.report.cells import Cell, is_blank

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Heading:
    text: str
    aside: str = ""


@dataclass(frozen=True)
class Paragraph:
    text: str
    style: Literal["", "lead", "detail", "aside", "code", "equation"] = ""


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]
    title: str = ""


@dataclass(frozen=True)
class Code:
    """Lines to paste, after the words that say where."""

    words: str
    lines: Sequence[str]
    id: str = ""


@dataclass(frozen=True)
class Facts:
    pairs: Sequence[tuple[str, str]]
    style: Literal["facts", "symbols"] = "facts"


class Column(NamedTuple):
    """Documents show the columns that have a ``heading``, and DataFrames hold those that have a ``key``.

    An interval's key is the prefix of its two columns, "low" and "high".
    """

    heading: str
    key: str | None = None


Row: TypeAlias = dict[Column, Cell]


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str | Column]
    rows: Sequence[Sequence[Cell]]
    _: KW_ONLY
    # It names the table's file or sheet.
    name: str = ""
    variant: str | None = None
    # Whether the title stands above it. Files always have it.
    captioned: bool = True
    # Its rows are sentences, which a terminal numbers and wraps.
    prose: bool = False
    # How many rows are shown, where not all of them are asked for.
    most: int = 500

    @classmethod
    def of(cls, title: str, rows: Iterable[Mapping[Column, Cell]], **manner: Any) -> "Table":
        rows = list(rows)
        header = list(dict.fromkeys(column for row in rows for column in row))
        return cls(title, header, [[row.get(column) for column in header] for row in rows], **manner)

    @property
    def columns(self) -> list[Column]:
        return [Column(column) if isinstance(column, str) else column for column in self.header]

    def shown(self, most: int | None = None) -> tuple[list[str], list[list[Cell]]]:
        """The headings and the first rows, without the columns in which nothing is known."""
        rows = self.rows[:most]
        headings = {
            place: column.heading
            for place, column in enumerate(self.columns)
            if column.heading and not all(is_blank(row[place]) for row in rows)
        }
        return list(headings.values()), [[row[place] for place in headings] for row in rows]


class Remark(NamedTuple):
    text: str
    code: str = ""
    # The variants or specimens that it is about, in words.
    about: str = ""


@dataclass(frozen=True)
class Notices:
    title: str
    items: Sequence[Remark]
    level: Level = "action"


@dataclass(frozen=True)
class Drawing:
    """A figure that has yet to be drawn. ``name`` is safe for a file."""

    draw: Callable[[], "Figure"]
    caption: str = ""
    name: str = ""
    variant: str | None = None

    @property
    def kind(self) -> str:
        """Its name without the number of its output or page."""
        return self.name.rstrip("0123456789").removesuffix("-")


Block: TypeAlias = Heading | Paragraph | Bullets | Code | Facts | Table | Notices | Drawing


@dataclass(frozen=True)
class Section:
    id: str
    title: str
    blocks: Sequence[Block]
    appendix: bool = False


def filled(blocks: Iterable[Block]) -> list[Block]:
    """Those that have something in them, so that a document's parts need not ask."""
    return [block for block in blocks if _content(block)]


def _content(block: Block) -> object:
    match block:
        case Heading(text=content) | Paragraph(text=content):
            return content
        case Table(rows=items) | Bullets(items=items) | Notices(items=items):
            return items
        case Facts(pairs=parts) | Code(lines=parts):
            return parts
    return block
