"""Warnings that are kept with a result."""

import tomllib
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Literal, NamedTuple, TypeAlias, TypedDict, cast, get_args

from calib.common.checks import one_of

Level: TypeAlias = Literal["action", "assumption", "note"]
LEVELS: tuple[Level, ...] = get_args(Level)


class CalibWarning(UserWarning):
    """A notice raised by a call that returns a bare array, and so has nowhere to keep it."""


class NoticeRecord(TypedDict):
    """A notice as files hold it."""

    code: str
    level: Level
    finding: str
    remedy: str
    message: str


@dataclass(frozen=True, init=False)
class Notice:
    """A warning kept with a result.

    Args:
        code: A short name that stays the same from one release to the next, such as "at-bound".
        message: What was found, in sentences. It is kept as the ``finding``.
        remedy: What to do about it, if anything.
        level: "action" if the answer may be wrong until the user does something, "assumption" for a choice
            that was made, or "note" for housekeeping. By default that of the code, and "action" for your own.
    """

    code: str
    finding: str
    remedy: str
    level: Level

    def __init__(self, code: str, message: str, remedy: str = "", level: Level | None = None) -> None:
        if level is None:
            level = catalogue()[code].level if code in catalogue() else "action"
        one_of("level", level, LEVELS)
        vars(self).update(code=code, finding=message, remedy=remedy, level=level)

    @property
    def message(self) -> str:
        """The finding, and then the remedy."""
        return f"{self.finding} {self.remedy}" if self.remedy else self.finding

    def __str__(self) -> str:
        return self.message

    def to_dict(self) -> NoticeRecord:
        return NoticeRecord(
            code=self.code, level=self.level, finding=self.finding, remedy=self.remedy, message=self.message
        )

    @classmethod
    def from_dict(cls, record: NoticeRecord) -> "Notice":
        return cls(record["code"], record["finding"], record["remedy"], record["level"])


class Meaning(NamedTuple):
    level: Level
    explanation: str


@cache
def catalogue() -> dict[str, Meaning]:
    """Every code that the program itself gives. The files in ``codes`` have a table for each level."""
    meanings: dict[str, Meaning] = {}
    for path in sorted((Path(__file__).parent / "codes").glob("*.toml")):
        for level, codes in tomllib.loads(path.read_text(encoding="utf-8")).items():
            meanings |= {code: Meaning(cast(Level, level), text) for code, text in codes.items()}
    return meanings


SYNTHETIC = Notice("synthetic", "These values come from synthetic data. They describe no real soil.")


def warn(notices: Iterable[Notice], depth: int = 1) -> None:
    """Raise notices as Python warnings, at the line that called the public function, so many calls up."""
    for notice in notices:
        warnings.warn(notice.message, CalibWarning, stacklevel=2 + depth)
