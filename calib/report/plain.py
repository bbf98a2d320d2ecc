"""Blocks as plain text."""

from collections.abc import Iterable

from calib.report.blocks import (
    Block,
    Bullets,
    Code,
    Facts,
    Heading,
    Notices,
    Paragraph,
    Remark,
    Table,
    filled,
)
from calib.report.cells import cell_text
from calib.report.formatting import paragraph, printable, table


def text(blocks: Iterable[Block], *, in_full: bool = False) -> str:
    """Blocks that belong together. ``in_full`` gives every row of a table, and more digits."""
    return _lines(_text(block, in_full) for block in filled(blocks))


def spaced(texts: Iterable[str]) -> str:
    return "\n\n".join(filter(None, texts))


def _lines(texts: Iterable[str]) -> str:
    return "\n".join(filter(None, texts))


def _text(block: Block, in_full: bool) -> str:
    match block:
        case Heading():
            return paragraph(f"{block.text} ({block.aside})" if block.aside else block.text, "## ")
        case Paragraph():
            return paragraph(block.text, "" if block.style in ("", "lead") else "  ")
        case Bullets():
            return _list(block.title, block.items)
        case Notices():
            return _list(block.title, map(_remark, block.items))
        case Facts():
            return _lines(paragraph(f"{key}: {value}", "  ") for key, value in block.pairs)
        case Code():
            return _lines(
                [paragraph(block.words), *(f"  {printable(line)}".rstrip() for line in block.lines)]
            )
        case Table():
            return _table(block, in_full)
    return ""


def _list(title: str, items: Iterable[str]) -> str:
    return _lines([title and f"{title}:", *(paragraph(item, "- ") for item in items)])


def _remark(remark: Remark) -> str:
    """The code can be looked up with `calib show`. A line to paste must end where it does."""
    tag = " ".join(filter(None, (remark.code, remark.about)))
    gap = "\n" if "\n" in remark.text else " "
    return f"{remark.text}{gap}({tag})" if tag else remark.text


def _table(block: Table, in_full: bool) -> str:
    header, cells = block.shown(None if in_full else block.most)
    rows = [[cell_text(cell, rounded=not in_full) for cell in row] for row in cells]
    if block.prose:
        body = _lines(paragraph(": ".join(row), f"  {number}. ") for number, row in enumerate(rows, 1))
    else:
        body = table(header, rows)
    title = paragraph(block.title) if block.captioned else ""
    rest = len(block.rows) - len(rows)
    return _lines([title, body, f"  and {rest:,} more" if rest else ""])
