"""Writing files so that a failure never damages what was there before."""

import codecs
import json
import os
import re
import shutil
import time
import uuid
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

from calib.common.arrays import plain
from calib.common.csv_writing import Columns, csv_pieces
from calib.common.errors import CannotWrite

Content: TypeAlias = str | bytes | Iterable[str] | Path

_MOVED_BYTES = 1 << 22


def json_text(content: Any) -> str:
    """Strict JSON, indented, with each list of numbers or names on one line."""
    text = json.dumps(plain(content), allow_nan=False, indent=2)
    # A string in JSON holds no line break, so this cannot match inside one.
    flat = re.compile(r"\[\n((?: *[^\[\]{ ].*\n)++) *\]")
    return flat.sub(lambda match: f"[{' '.join(map(str.strip, match[1].splitlines()))}]", text) + "\n"


def csv_text(columns: Columns) -> str:
    """Columns as CSV, with every digit of a number, gaps left empty, and text that stays text."""
    return "".join(csv_pieces([columns]))


def check_writable(folder: Path, names: Iterable[str] = ()) -> None:
    """Make an output folder and try it, so that trouble shows before the work and not after."""
    if folder.is_file():
        raise CannotWrite(f"cannot write to {folder}: it is a file. Name a folder.")
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        probe = _beside(folder / "probe")
        try:
            probe.write_bytes(bytes(4096))
        finally:
            with suppress(OSError):
                probe.unlink()
    for name in names:
        _check_replaceable(folder / name)


def write_files(files: Mapping[Path, Content], remove: Collection[Path] = ()) -> None:
    """Write every file in full under another name, and only then put them all in place, or else none.

    Args:
        files: Each file's content: text, bytes, text in pieces, or the path of a folder to copy.
        remove: Files or folders that go when the others come.
    """
    drafts = {path: _beside(path) for path in files}
    try:
        for path, content in files.items():
            if path not in remove:
                _check_replaceable(path)
            with writing(path):
                path.parent.mkdir(parents=True, exist_ok=True)
                _draft(drafts[path], content, marked=path.suffix == ".csv")
        _put_in_place(drafts, [path for path in remove if path.exists()])
    finally:
        for draft in drafts.values():
            _delete(draft)


def remove_drafts(path: Path) -> None:
    """Delete what a writer of this path left behind when it was killed."""
    for draft in path.parent.glob(f".{path.name}.{'[0-9a-f]' * 8}.tmp"):
        _delete(draft)


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise CannotWrite(
            f"cannot write to {path}: {error.strerror or error}. Earlier results are untouched. "
            "Free some space, close any program that has the file open, or choose another folder."
        ) from None


def _check_replaceable(path: Path) -> None:
    """Windows will not replace a file that a spreadsheet has open."""
    with writing(path):
        if path.exists():
            path.open("ab").close()


def _draft(draft: Path, content: Content, *, marked: bool) -> None:
    if isinstance(content, Path):
        shutil.copytree(content, draft, symlinks=True)
        return
    with draft.open("w+b") as file:
        for piece in [content] if isinstance(content, str | bytes) else content:
            if marked and isinstance(piece, str) and not piece.isascii():
                # Without the byte-order mark, Excel reads a CSV file in the local code page.
                _prepend(file, codecs.BOM_UTF8)
                marked = False
            file.write(piece.encode() if isinstance(piece, str) else piece)
        file.flush()
        os.fsync(file.fileno())


def _prepend(file: BinaryIO, mark: bytes) -> None:
    length = file.tell()
    for start in reversed(range(0, length, _MOVED_BYTES)):
        file.seek(start)
        moved = file.read(min(_MOVED_BYTES, length - start))
        file.seek(start + len(mark))
        file.write(moved)
    file.seek(0)
    file.write(mark)
    file.seek(0, os.SEEK_END)


def _put_in_place(drafts: Mapping[Path, Path], remove: Collection[Path]) -> None:
    """Each step leaves the means to undo it. The last needs none, so the largest old file goes last."""
    order = sorted(drafts, key=lambda path: path.stat().st_size if path.is_file() else -1)
    kept = {path: _beside(path) for path in (*remove, *order)}
    with ExitStack() as tidy, ExitStack() as undo:
        for copy in kept.values():
            tidy.callback(_delete, copy)
        for path in remove:
            with writing(path):
                _move(path, kept[path])
            undo.callback(_restore, kept[path], path)
        for path in order:
            with writing(path):
                existed = path.exists()
                if existed and path != order[-1]:
                    shutil.copy2(path, kept[path])
                _move(drafts[path], path)
            if path != order[-1]:
                undo.callback(partial(_restore, kept[path]) if existed else _delete, path)
        undo.pop_all()


def _move(source: Path, target: Path) -> None:
    # On Windows a virus scanner or an indexer holds a file for a moment.
    for pause in (0.02, 0.1, 0.3):
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(pause)
    source.replace(target)


def _restore(kept: Path, path: Path) -> None:
    with writing(path):
        _move(kept, path)


def _delete(path: Path) -> None:
    shutil.rmtree(path, ignore_errors=True)
    with suppress(OSError):
        path.unlink()


def _beside(path: Path) -> Path:
    return path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.tmp")
