"""The output folder: it has one writer at a time, and holds a whole old result or a whole new one."""

import itertools
import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path

from calib.common.arrays import Json
from calib.common.csv_writing import Columns, csv_pieces
from calib.common.errors import CannotWrite, InputError
from calib.common.writing import Content, check_writable, json_text, remove_drafts, write_files, writing
from calib.study.result import Result, load

FILES = ("result.json", "predictions.csv", "report.html")
# What only some runs write. A result lists these in its ``files``.
PARAMETERS, FAILED = "parameters.csv", "failed/"
_FAILED_RUN = re.compile(r"run-\d+")
_LOCK = ".calib-lock"


class OutputFolder:
    """``inputs`` are the files that the study reads, which are never overwritten or removed."""

    def __init__(self, path: Path, inputs: Collection[Path]) -> None:
        self.path = path
        self._inputs = {file.resolve() for file in inputs}

    @contextmanager
    def claimed(self, extras: Collection[str]) -> Iterator[None]:
        """Try the folder, for the usual files and these ``extras``, and keep other runs out of it."""
        names = [*FILES, *extras]
        check_writable(self.path, names)
        if overwritten := [name for name in names if self._is_input(name)]:
            raise InputError(
                f"{self.path / overwritten[0]} is this study's data, and would be overwritten. "
                "Choose another folder."
            )
        with locked(self.path):
            for name in (*FILES, PARAMETERS):
                remove_drafts(self.path / name)
            yield

    @cached_property
    def earlier(self) -> Json:
        """The result that was in the folder, if there is one that opens."""
        with suppress(InputError):
            return load(self.path).to_dict()
        return {}

    @property
    def is_whole(self) -> bool:
        tables = [name for name in (*FILES, PARAMETERS) if name in FILES or self._lists(name)]
        return all((self.path / name).is_file() for name in tables)

    def save(self, result: Result, table: Iterable[Columns], failures: Path) -> Result:
        """Replace the earlier result, and give the new one as it was saved.

        Args:
            result: What the run found.
            table: The blocks of ``predictions.csv``.
            failures: The folder that holds a program's failed runs.
        """
        from calib.report.frames import specimen_columns
        from calib.report.html import report_html

        content = dict(result.record)
        stale = self._stale()
        extras: dict[str, Content] = {}
        if any("each" in fit for fit in result.record["fits"].values()):
            extras[PARAMETERS] = csv_pieces([specimen_columns(result.record)])
        failed = self._places_for(failures, stale)
        if extras or failed:
            content["files"] = [*extras, FAILED] if failed else list(extras)
        saved: dict[Path, Content] = {self.path / "result.json": json_text(content), **failed}
        try:
            # After Ctrl-C there is no time to draw.
            page = report_html(result.record, figures=content["status"] == "finished")
            views = {"predictions.csv": csv_pieces(table), "report.html": page, **extras}
            write_files(saved | {self.path / name: view for name, view in views.items()}, stale)
        except CannotWrite:
            raise
        except Exception as error:
            # The result is the work, and the other files are only views of it.
            write_files(saved, [*stale, *(self.path / name for name in FILES[1:])])
            if isinstance(error, MemoryError):
                raise CannotWrite(
                    f"the result is saved in {self.path}, but the memory ran out while its table and report "
                    "were being written. Close other programs, and repeat the command with --resume."
                ) from None
            raise
        if self._lists(FAILED):
            with suppress(OSError):
                (self.path / FAILED).rmdir()
        return Result(content)

    def keep_failures(self, failures: Path) -> list[Path]:
        """Put a program's failed runs in the folder, when there is no result. Give their new places."""
        failed = self._places_for(failures, ())
        write_files(failed)
        return list(failed)

    def _places_for(self, failures: Path, stale: Collection[Path]) -> dict[Path, Content]:
        places = (self.path / FAILED / f"run-{number}" for number in itertools.count(1))
        free = (place for place in places if place in stale or not place.exists())
        return {next(free): folder for folder in sorted(failures.glob("*"))}

    def _stale(self) -> list[Path]:
        """What the earlier result says that it wrote. Nothing else is ever removed."""
        runs = (self.path / FAILED).glob("*") if self._lists(FAILED) else ()
        stale = [run for run in runs if _FAILED_RUN.fullmatch(run.name)]
        if self._lists(PARAMETERS) and not self._is_input(PARAMETERS):
            stale.append(self.path / PARAMETERS)
        return stale

    def _lists(self, name: str) -> bool:
        listed = self.earlier.get("files")
        return isinstance(listed, list) and name in listed

    def _is_input(self, name: str) -> bool:
        return (self.path / name).resolve() in self._inputs


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other writers out of a folder.

    The system holds the lock, so it ends with its process, however that ends.
    """
    from filelock import FileLock, Timeout

    file = folder / _LOCK
    lock = FileLock(file, timeout=0)
    # Some network drives have no locks, which is no reason to refuse the work.
    with writing(folder), suppress(NotImplementedError):
        folder.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire()
        except Timeout:
            raise InputError(
                f"another run is writing to {folder}. Wait for it to end, or choose another folder."
            ) from None
    try:
        yield
    finally:
        # Elsewhere the file must go while it is still locked. Windows deletes it on release, and not before.
        with suppress(OSError):
            file.unlink()
        lock.release()
