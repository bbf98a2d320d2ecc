"""Reading a file within the size limit, in whichever encoding Windows saved it."""

import re
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from calib.common import limits
from calib.common.errors import InputError
from calib.common.wording import nearest

# Left to choose among all code pages, chardet misreads a third of small laboratory files.
_ENCODINGS = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
_MARKED = ("utf-8-sig", "utf-16", "utf-32")


class Decoded(NamedTuple):
    """``assumed`` says that it was taken as Windows-1252, for which any other code page passes."""

    text: str
    assumed: bool


def read_text(path: str | PathLike[str]) -> str:
    """A text file in UTF-8, UTF-16 or Windows-1252, with every line ending as "\\n"."""
    return decode(read_bytes(path), Path(path).name).text


def read_bytes(path: str | PathLike[str]) -> bytes:
    file = Path(path)
    try:
        if file.is_dir():
            raise InputError(f"{file} is a folder. Name a file inside it.")
        # A pipe states no size, so the read is bounded as well.
        if file.stat().st_size <= limits.FILE_BYTES:
            with file.open("rb") as stream:
                content = stream.read(-1 if file.is_file() else limits.FILE_BYTES + 1)
            if len(content) <= limits.FILE_BYTES:
                return content
    except (FileNotFoundError, NotADirectoryError):
        offer = nearest(file.name, (neighbour.name for neighbour in file.parent.glob("*")))
        raise InputError(f"{file} does not exist.{offer} Check its name and its folder.") from None
    except OSError as error:
        raise InputError(
            f"{file} cannot be opened ({error.strerror}). "
            "Close it in any other program, and check that you may read it."
        ) from None
    raise InputError(
        f"{file} is larger than the limit of {limits.FILE_BYTES / 1e6:g} MB. "
        "Save only the rows and columns that you need."
    )


def decode(content: bytes, name: str, stated: str | None = None) -> Decoded:
    """Text with every line ending as "\\n". A mark at its start outranks the ``stated`` encoding."""
    import chardet

    guess = chardet.detect(content, include_encodings=_ENCODINGS, max_bytes=len(content) + 1)
    # Old loggers pad their fields with zeros and end a file with Ctrl-Z, which chardet takes for no text.
    detected = (guess["encoding"] or "windows-1252").lower()
    refusal = InputError(
        f"{name} is not text in {stated or 'UTF-8, UTF-16 or Windows-1252'}. Save it again as UTF-8."
    )
    try:
        text = content.decode(stated if stated and detected not in _MARKED else detected)
    except UnicodeError:
        raise refusal from None
    if re.search("[\x01-\x08]", text[:4000]):
        raise refusal
    text = text.replace("\0", "").lstrip("\ufeff").rstrip("\x1a")
    assumed = stated is None and detected == "windows-1252" and not text.isascii()
    return Decoded(text.replace("\r\n", "\n").replace("\r", "\n"), assumed)
