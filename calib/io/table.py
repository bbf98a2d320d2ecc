"""Reading a table from a file, as the laboratory left it."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

from calib.common import toml
from calib.common.arrays import Json
from calib.common.errors import InputError
from calib.common.notices import Notice
from calib.common.reading import decode, read_bytes
from calib.common.wording import listing
from calib.data.dataset import Dataset
from calib.data.labels import in_one_case
from calib.data.layout import Layout, LayoutError
from calib.io.ags import group_names, is_ags, read_group
from calib.io.delimited import split_text
from calib.io.files import find_files
from calib.io.options import Options, parse_options
from calib.io.parts import Part, grid_parts, reshaped
from calib.io.sheets import sheet_parts
from calib.io.stacking import stack
from calib.io.workbooks import OTHER_FORMAT, open_workbook

File: TypeAlias = str | PathLike[str]

_NAME_THE_CODE_PAGE = 'name its code page, as in encoding = "gbk" (--encoding).'


def read_table(
    path: File | Sequence[File] | None = None,
    *,
    sheet: str | Sequence[str] | None = None,
    range: str | None = None,
    table: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    day_first: bool | None = None,
    names: Sequence[str] | None = None,
    properties: bool | None = None,
    fill: str | Sequence[str] | None = None,
    melt: Mapping[str, Any] | None = None,
    name_as: str | None = None,
    keep_rows: Sequence[int] | None = None,
    file: File | Sequence[File] | None = None,
) -> Dataset:
    """Read text files, workbooks or a group of an AGS4 file as one table.

    Args:
        path: The file. A list of files, or a path with ``*`` in it, stacks them and reconciles their units.
        sheet: A workbook's sheet. A list, or a name with ``*`` in it, stacks several. By default, the
            first that holds a table of numbers.
        range: The block of cells to read, such as "B4:K80".
        table: The group of an AGS4 file.
        decimal: "." or ",", for a file whose numbers do not show which mark they use.
        encoding: The code page of a text file that is not UTF-8, UTF-16 or Windows-1252, such as "gbk".
        day_first: Whether 01/02/2024 is the first of February, for dates that do not show their order.
        names: The names of the columns, with their units, for a table that has no header.
        properties: Whether to read pairs of name and value above the header as columns.
        fill: Columns whose value is written only on its first row.
        melt: For a wide table with a column for each specimen: ``keep`` lists the columns that all share,
            and ``value_as`` names what the others hold.
        name_as: The name of a new column that says which file, sheet, melted column or block each row
            came from. With it, blocks that stand side by side are stacked.
        keep_rows: The numbers of rows to read although they seem to sum up others or to number the columns.
        file: The same as ``path``, under its name in a study's ``data``.

    Returns:
        The table. What was skipped or assumed is in its ``notices``.
    """
    keys = dict(locals())
    if (path is None) == (file is None):
        raise InputError('give one file or list of files to read, as in read_table("lab.csv").')
    del keys["path"]
    return read_keys(keys | {"file": file if path is None else path}, Path())


def read_keys(keys: Mapping[str, Any], folder: Path) -> Dataset:
    """The table that the keys of ``data`` describe, with its files sought from ``folder``."""
    options = parse_options(keys, folder)
    try:
        data = _read(options, folder)
    except LayoutError as error:
        raise LayoutError(error.cause, _completed(error.layout, keys, options, folder)) from None
    if not data._layout:
        return data
    layout = replace(data._layout, given=options.given, folders_hidden=options.folders_hidden)
    if "name_as" in layout.signs:
        layout = _completed(layout, keys, options, folder)
    # Without these keys a fit would go ahead, on a part of the data.
    partial = layout.signs.keys() & {"sheet", "fill", "name_as"}
    advised = layout.without("melt")
    notices = (Notice("layout-suggested", advised.finding, advised.remedy),) if partial else ()
    return replace(data, notices=(*notices, *data.notices), _layout=layout)


def tables_in(path: Path) -> list[Json]:
    """The keys that choose each table of a file: its visible sheets, or its AGS4 groups. Text has none."""
    content = read_bytes(path)
    if book := open_workbook(content, path.name):
        return [{"sheet": title} for title in book.sheets if title not in book.hidden]
    return [{"table": group} for group in group_names(_text(content, path.name, None)[0])]


def _completed(layout: Layout, keys: Mapping[str, Any], options: Options, folder: Path) -> Layout:
    """The line to paste should be the whole of it, and not only lead to the next message."""
    layout = replace(layout, given=options.given, folders_hidden=options.folders_hidden)
    if not layout.keys.keys() - options.given.keys():
        return layout
    try:
        return layout | read_keys({**keys, **layout.keys}, folder)._layout.without("melt")
    except InputError as error:
        return layout | getattr(error, "layout", Layout())


def _read(options: Options, folder: Path) -> Dataset:
    files = find_files(options.files, folder)
    parts = [
        part.within(label) for label, (name, path) in files.items() for part in _parts(path, name, options)
    ]
    whole = next(iter(files.values()))[0] if len(files) == 1 else _plural_name(options, len(files))
    data = stack(parts, whole, options)
    if absent := [number for number in options.keep_rows if number not in data.rows]:
        raise InputError(
            f"{whole} has no row {listing(absent)} below its header, but keep_rows lists it. "
            "Give rows by the numbers that your spreadsheet or editor shows."
        )
    columns, notices = in_one_case(data.columns, data.name)
    if not notices:
        return data
    # A timeline keeps the labels that may start its clock, and takes them anew once it has none.
    times = {name: replace(timeline, columns={}) for name, timeline in data._times.items()}
    return replace(data, columns=columns, _times=times).noting(*notices)


def _plural_name(options: Options, count: int) -> str:
    first = Path(options.files[0]).name
    return first if len(options.files) == 1 else f"the {count} files from {first}"


def _parts(path: Path, name: str, options: Options) -> Iterator[Part]:
    content = read_bytes(path)
    # The content decides, because exports often carry the wrong extension.
    if book := open_workbook(content, name):
        _refuse(name, "a workbook", options, "table")
        yield from sheet_parts(book, options)
        return
    written, notices = _text(content, name, options.encoding)
    del content
    if is_ags(written) or name.lower().endswith(".ags"):
        _refuse(name, "an AGS4 file", options, "sheet", "range", "names", "properties")
        group = read_group(written, name, options)
        yield from reshaped(replace(group, notices=(*notices, *group.notices)), options)
        return
    if written[:200].lstrip().lower().startswith(("<?xml", "<html", "<!doctype", "<table", "%pdf")):
        raise InputError(f"{name} is a web page or a document, not a table of text. {OTHER_FORMAT}")
    if written:
        _refuse(name, "a text file", options, "sheet", "table")
    grid = split_text(written, name, len(options.names or ())).within(options.area)
    del written
    yield from grid_parts(replace(grid, notices=notices), options)


def _text(content: bytes, name: str, encoding: str | None) -> tuple[str, tuple[Notice, ...]]:
    try:
        text, assumed = decode(content, name, encoding)
    except InputError as error:
        raise InputError(f"{error} Or {_NAME_THE_CODE_PAGE}") from None
    letter = re.search(r"[^\0-\x7f]", text) if assumed else None
    if letter is None:
        return text, ()
    line = text[text.rfind("\n", 0, letter.start()) + 1 : letter.end() + 12].partition("\n")[0]
    finding = f'{name} is not UTF-8, and is read as Windows-1252, in which it has "{line[-30:]}".'
    return text, (Notice("encoding-assumed", finding, f"If that is garbled, {_NAME_THE_CODE_PAGE}"),)


def _refuse(name: str, kind: str, options: Options, *keys: str) -> None:
    for key in keys:
        if options.given.get(key):
            line = toml.line(key, options.given[key])
            raise InputError(f"{name} is {kind}, which has no {key}. Remove {line}.")
