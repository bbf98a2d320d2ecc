"""Giving each warning once, however many variants and analyses raise it."""

import re
from collections.abc import Iterable, Iterator

from calib.common.notices import LEADING
from calib.report.blocks import NumberedWarning, Warnings
from calib.report.views import analyses_of
from calib.schema.analyses import AnalysisRecord
from calib.schema.fit import FitRecord
from calib.schema.parts import NoticeRecord
from calib.schema.result import ComparisonRecord

_SECTIONS = (
    "columns|parameters|fit|validate|uncertainty|sensitivity|suggest|sweep|plot|outputs|variants|model"
)
# A study's section, a key with a value that is not a number, or a command's flag.
_STUDY_KEY = re.compile(rf"""(?<!\w)\[({_SECTIONS})[.\]]|\w = (["{{\[]|true\b|false\b)|(?<!\S)--[a-z]""")
_SENTENCE_END = re.compile(r"(?<=[.?:])\s*\n\s*(?=[A-Z])|(?<=[.?]) (?=[A-Z])")


class Ledger:
    """Numbers the warnings in the order that they are first given."""

    def __init__(self, fits: dict[str, FitRecord] | None = None, *, marked: bool = True) -> None:
        """``marked`` says that the document has its own mark for synthetic data."""
        self.given: dict[str, NumberedWarning] = {}
        self._marked = marked
        self._variants: dict[str, list[str]] = {}
        for name, entry in (fits or {}).items():
            for message in {each["message"] for each in warnings_of(entry)}:
                self._variants.setdefault(message, []).append(name)

    def give(self, notices: Iterable[NoticeRecord]) -> Warnings:
        messages = dict.fromkeys(
            each["message"] for each in notices if not (self._marked and each["code"] == "synthetic")
        )
        earlier = sorted(self.given[message].number for message in messages if message in self.given)
        new = [message for message in messages if message not in self.given]
        for message in new:
            number, variants = len(self.given) + 1, self._variants.get(message, [])
            self.given[message] = NumberedWarning(number, message, *finding_and_advice(message), variants)
        return Warnings([self.given[message] for message in new], earlier)


def warnings_of(entry: FitRecord) -> Iterator[NoticeRecord]:
    """A fit's warnings, with those of its analyses."""
    yield from entry["warnings"]
    for _, content in analyses_of(entry):
        yield from content["warnings"]


def leading(notices: Iterable[NoticeRecord]) -> list[NoticeRecord]:
    """The warnings of a choice that could have gone the other way, and would explain every other."""
    return [each for each in notices if each["code"] in LEADING]


def leading_of(result: ComparisonRecord) -> list[NoticeRecord]:
    holders: list[AnalysisRecord | FitRecord] = [result, *result["fits"].values()]
    return leading(each for holder in holders for each in holder["warnings"])


def finding_and_advice(message: str) -> tuple[str, str]:
    """A message, parted before the first of its later sentences that speaks of a study's keys."""
    starts = [gap.end() for gap in _SENTENCE_END.finditer(message)]
    key = _STUDY_KEY.search(message, starts[0]) if starts else None
    cut = max(start for start in starts if start <= key.start()) if key else len(message)
    return message[:cut].rstrip(), message[cut:]


def first_sentence(message: str) -> str:
    return _SENTENCE_END.split(message, maxsplit=1)[0]
