"""What every command shares: its two streams, and common options.

Results go to standard output and all else to standard error. Both take plain text, never markup, so
a user's ``[bold]`` stays what it is. ``calib.report.formatting`` makes tables and paragraphs.
"""

import io
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Annotated, Any

import typer

from calib.common.errors import InputError
from calib.report.formatting import paragraph, printable
from calib.running.streams import Tolerant

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON and nothing else.")]
Out = Annotated[Path | None, typer.Option("--out", metavar="FOLDER", help="Where to write the files.")]
Set = Annotated[list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Change one value.")]


def show(text: str) -> None:
    print(printable(text.rstrip("\n")))


def show_json(content: Any) -> None:
    from calib.common.writing import json_text

    show(json_text(content))


def tell(text: str) -> None:
    print(printable(text), file=sys.stderr)


def tell_notices(notices: Iterable[object]) -> None:
    for notice in notices:
        tell(paragraph(str(notice), "Note: "))


@contextmanager
def streams() -> Iterator[Tolerant]:
    """Make both streams fit to take any text, and unable to stop the work. Give standard output."""
    # A stream that was closed leaves its number to the next file opened, which would get its text.
    while (spare := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(spare, True)
    os.close(spare)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A redirected stream would otherwise take the local code page, which lacks ² and µ.
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="replace")
    with redirect_stdout(Tolerant(sys.stdout)) as output, redirect_stderr(Tolerant(sys.stderr)):
        yield output


@contextmanager
def results_only() -> Iterator[None]:
    """Send to standard error whatever a model prints, even from compiled code or a program that it runs."""
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)


def pairs(option: str, entries: Iterable[str] | None) -> dict[str, str]:
    """The names and values of a repeated ``--option NAME=VALUE``."""
    values = {}
    for entry in entries or ():
        name, _, value = (part.strip() for part in entry.partition("="))
        if not name or not value:
            raise InputError(f'{option} "{entry}" cannot be read. Write it as {option} NAME=VALUE.')
        values[name] = value
    return values
