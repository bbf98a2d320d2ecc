"""A study under way: checked when it is made, and able at any moment to give its result so far."""

from collections.abc import Iterable
from pathlib import Path
from typing import Protocol

from calib.common.arrays import Json
from calib.common.csv_writing import Columns
from calib.schema.result import FingerprintRecord
from calib.schema.versions import result_record
from calib.study.fingerprint import resolved
from calib.study.result import Result


class Work(Protocol):
    """``inputs`` are the files that it reads, and ``extras`` those that it writes beside the usual ones."""

    fingerprint: FingerprintRecord
    inputs: list[Path]
    extras: tuple[str, ...] = ()

    def compute(self) -> None: ...

    def result(self, *, finished: bool) -> Result: ...

    def table(self, result: Result) -> Iterable[Columns]:
        """The blocks of predictions.csv."""


def study_result(keys: Json, hashes: FingerprintRecord, finished: bool, parts: Json) -> Result:
    details = {name: str(each) for name, each in keys.get("report", {}).get("details", {}).items()}
    common = {
        "status": "finished" if finished else "interrupted",
        "title": keys.get("title", ""),
        "notes": keys.get("notes", []),
        "study": resolved(keys),
        "fingerprint": hashes,
    }
    return Result(dict(result_record(common | parts | {"details": details})))
