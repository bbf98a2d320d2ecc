"""The checkpoint in an output folder, and the refusal to resume one that is for other work."""

import hashlib
import json
import shutil
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from calib.common.arrays import Json
from calib.common.errors import InputError
from calib.common.wording import listing
from calib.common.writing import json_text, write_files, writing
from calib.running.journal import Journal
from calib.schema.checkpoint import FORMAT, READABLE_VERSIONS, VERSION, HeaderRecord
from calib.schema.result import FingerprintRecord

_FOLDER = ".calib-checkpoint"


class Checkpoint:
    """``failures`` is where a program's failed runs wait until there is a result to put them beside."""

    def __init__(self, out: Path, fingerprint: FingerprintRecord) -> None:
        self._out = out
        self._folder = (out / _FOLDER).absolute()
        self._fingerprint = fingerprint
        self._about = self._folder / "about.json"
        self.failures = self._folder / "failed"

    @property
    def exists(self) -> bool:
        return self._about.is_file()

    @property
    def resumable(self) -> bool:
        """Whether the folder holds records of this very work."""
        about = self._read()
        return _is_readable(about) and not self.changes(about)

    def start(self) -> Journal:
        """Records of the same work are not used, but are kept, in case it was resuming that was meant."""
        if self.resumable:
            shutil.rmtree(self.failures, ignore_errors=True)
        else:
            self.discard()
            header: HeaderRecord = {"format": FORMAT, "version": VERSION, **self._fingerprint}
            write_files({self._about: json_text(header)})
        return self._journal(resuming=False)

    def resume(self) -> Journal:
        about = self._read()
        if not _is_readable(about):
            raise InputError(
                f"the checkpoint in {self._out} is damaged, or from a later soilcalib. "
                "Upgrade, or run without --resume to start again."
            )
        self.refuse_changes(about)
        return self._journal(resuming=True)

    def changes(self, before: Mapping[str, object]) -> list[str]:
        """The parts of the work whose hashes differ from those of an earlier run."""
        return [f"the {part}" for part, digest in self._fingerprint.items() if before.get(part) != digest]

    def refuse_changes(self, before: Mapping[str, object]) -> None:
        if changed := self.changes(before):
            raise InputError(
                f"cannot resume in {self._out}: {listing(changed)} changed since that run began. "
                "Undo the change, or run without --resume to start again."
            )

    def discard(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)

    def _journal(self, *, resuming: bool) -> Journal:
        with writing(self._folder):
            self.failures.mkdir(exist_ok=True)
        work = hashlib.sha256(json.dumps(self._fingerprint, sort_keys=True).encode()).hexdigest()
        return Journal(self._folder, () if self._read().get("version") == 1 else (work,), resuming)

    def _read(self) -> Json:
        with suppress(OSError, ValueError, TypeError):
            return dict(json.loads(self._about.read_text(encoding="utf-8")))
        return {}


def _is_readable(about: Json) -> bool:
    return about.get("format") == FORMAT and about.get("version") in READABLE_VERSIONS
