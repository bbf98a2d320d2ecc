"""Checkpoints: finished tasks and a slow model's evaluations, as lines of JSON.

A run is resumed by running it again from its seed and looking up what it had already computed.
Files are only ever appended to, so the worst that a crash leaves is one torn line, which is skipped.
``calib.schema.checkpoint`` describes the format.
"""

import base64
import hashlib
import json
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from calib.common.arrays import Json
from calib.common.writing import writing


@dataclass(frozen=True)
class Journal:
    """The records of one task. ``scope`` names the task the same way in every run."""

    folder: Path
    scope: tuple[str, ...] = ()
    resuming: bool = False

    def within(self, *names: str) -> "Journal":
        return replace(self, scope=(*self.scope, *names))

    def recall(self, kind: str) -> Json:
        """What need not be computed again."""
        return self.read(kind) if self.resuming else {}

    def write(self, kind: str, records: Iterable[tuple[str, Any]]) -> None:
        # A worker on another machine has no such folder. Its finished tasks are recorded on their return.
        if not self.folder.is_dir():
            return
        lines = "".join(f"\n{json.dumps(record, default=_encode)}" for record in records)
        # A virus scanner may hold the file for a moment, which should cost a record and not the run.
        with writing(self.folder), suppress(PermissionError), self._file(kind).open("ab") as file:
            file.write(lines.encode("ascii"))

    def read(self, kind: str) -> Json:
        """The last record under each key."""
        records = {}
        with suppress(FileNotFoundError), self._file(kind).open("rb") as file:
            for line in file:
                with suppress(ValueError, TypeError):
                    key, record = json.loads(line, object_hook=_decode)
                    records[key] = record
        return records

    def _file(self, kind: str) -> Path:
        return self.folder / f"{hashlib.sha256(repr(self.scope).encode()).hexdigest()[:16]}-{kind}.jsonl"


def _encode(item: Any) -> Any:
    if isinstance(item, np.ndarray):
        return {"<float64>": base64.b64encode(item.astype("<f8").tobytes()).decode(), "shape": item.shape}
    return item.item()


def _decode(item: Json) -> Any:
    if "<float64>" in item:
        return np.frombuffer(base64.b64decode(item["<float64>"]), "<f8").reshape(item["shape"]).copy()
    return item
