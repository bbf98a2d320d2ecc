"""A calculation sheet: one printable page from which another engineer can check an answer.

A terminal shows the same sheet without its working.
"""

import datetime
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from calib.common.errors import InputError
from calib.common.notices import Notice, NoticeRecord
from calib.common.version import __version__
from calib.common.writing import write_files
from calib.report.blocks import Block, Facts, Notices, Paragraph, Remark, Table
from calib.report.formatting import printable
from calib.report.notices import notice_blocks
from calib.report.plain import spaced, text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The heading of a table's last column, if it holds references. A page numbers them, and a terminal has none.
SOURCE = "source"
_TITLE_BLOCK = ("Project", "Job", "Revision", "Date", "Calculated by", "Checked by")
# The characters of notices beyond which a page needs smaller type.
_ROOM = 500


class Given(NamedTuple):
    """An input. One without a symbol may be long, and gets a line of its own."""

    name: str
    symbol: str
    value: str


class Step(NamedTuple):
    """A result, with the equation that gives it."""

    name: str
    equation: str
    value: str
    source: str = ""


def equations(steps: Iterable[Step]) -> Table:
    return Table("", ("quantity", "equation", "result", SOURCE), list(steps))


@dataclass(frozen=True, kw_only=True)
class Sheet:
    """Only a page has the ``inputs`` and the ``working``, and only a terminal has room for the ``listing``.

    ``assumptions`` are those of the method, which no notice gives.
    """

    title: str
    answer: Sequence[str]
    inputs: Sequence[Given]
    working: Sequence[Block] = ()
    results: Sequence[Block] = ()
    listing: Sequence[Block] = ()
    notices: Sequence[Notice | NoticeRecord] = ()
    assumptions: Sequence[str] = ()

    def by_level(self) -> tuple[Notices, Notices, Notices]:
        """The actions, the assumptions and the notes."""
        actions, assumed, notes = notice_blocks(self.notices)
        return actions, replace(assumed, items=[*assumed.items, *map(Remark, self.assumptions)]), notes


class Answer:
    """An answer that prints as text, and as a calculation sheet."""

    def plot(self) -> "Figure":
        raise NotImplementedError

    def report(self, path: str | PathLike[str], details: Mapping[str, object] | None = None) -> None:
        """Write the calculation sheet: one HTML page that needs no other file and runs no script.

        Args:
            path: The file to write.
            details: Entries of the title block, such as ``{"Project": "Dam raising", "Job": 2614}``.
                The date is today's unless it is given. The rest are left empty, to be signed.
        """
        write_sheet(self, Path(path), details or {})

    def __str__(self) -> str:
        sheet = self._sheet()
        actions, assumed, notes = sheet.by_level()
        results = (_cited(block, None) for block in (*sheet.results, *sheet.listing))
        blocks = [Paragraph("\n".join(sheet.answer)), actions, *results, assumed, notes]
        return spaced(text([block], in_full=True) for block in blocks)

    def _sheet(self) -> Sheet:
        raise NotImplementedError

    def _sheet_figure(self) -> "Figure":
        return self.plot()


def write_sheet(
    answer: Answer, path: Path, details: Mapping[str, object], read: Sequence[Notice | str] = ()
) -> None:
    """``read`` says how the files of its inputs were read, which an answer does not know."""
    from jinja2 import StrictUndefined, Template

    from calib.report.html import fragment

    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(
            f'a calculation sheet is a web page, but its name is "{path.name}". End the name in .html. '
            "For a PDF, print the page from a browser."
        )
    sheet = answer._sheet()
    usual = {name.casefold(): name for name in _TITLE_BLOCK}
    title_block = {**dict.fromkeys(_TITLE_BLOCK, ""), "Date": str(datetime.date.today())}
    title_block |= {usual.get(name.casefold(), name): str(value) for name, value in details.items()}
    notices = [*sheet.notices, *(item for item in read if isinstance(item, Notice))]
    assumptions = [*sheet.assumptions, *(item for item in read if isinstance(item, str))]
    actions, assumed, notes = replace(sheet, notices=notices, assumptions=assumptions).by_level()
    sources: dict[str, int] = {}
    parts: dict[str, Sequence[Block]] = {
        "title_block": [Facts(list(title_block.items()))],
        "actions": [actions],
        "symbols": [Facts([(name, f"{symbol} = {value}") for name, symbol, value in sheet.inputs if symbol])],
        "long_inputs": [Facts([(name, value) for name, symbol, value in sheet.inputs if not symbol])],
        "calculation": [_cited(block, sources) for block in (*sheet.working, *sheet.results)],
        "assumed": [assumed],
        "notes": [notes],
    }
    frame = (Path(__file__).parent / "templates" / "sheet.html").read_text(encoding="utf-8")
    page = Template(frame, autoescape=True, undefined=StrictUndefined).render(
        {name: fragment(blocks) for name, blocks in parts.items()},
        sheet=sheet,
        crowded=sum(len(remark.text) for block in (actions, assumed, notes) for remark in block.items)
        > _ROOM,
        sources=sources,
        svg=_inline_svg(answer._sheet_figure()),
        version=__version__,
    )
    write_files({path: printable(page)})


def _cited(block: Block, numbers: dict[str, int] | None) -> Block:
    """A table with a number for each reference, which ``numbers`` collects, or else with none."""
    if not isinstance(block, Table) or block.header[-1] != SOURCE:
        return block

    def mark(source: object) -> str:
        if numbers is None or not source:
            return ""
        return f"[{numbers.setdefault(str(source), len(numbers) + 1)}]"

    return replace(block, rows=[[*row[:-1], mark(row[-1])] for row in block.rows])


def _inline_svg(figure: "Figure") -> str:
    """The drawing alone, without the size, namespaces and metadata of a file."""
    from calib.report.figures.style import figure_bytes

    svg = figure_bytes(figure, "svg", dpi=150).decode()
    bare = r'(?s)\A.*?<svg [^>]*?(viewBox="[^"]*").*?</metadata>'
    return re.sub(bare, r'<svg role="img" aria-label="The figure" \1>', svg, count=1)
