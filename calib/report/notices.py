"""Notices as blocks. Each is given once, however many variants, analyses or specimens raise it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from calib.common.notices import LEVELS, SYNTHETIC, Level, Notice, NoticeRecord
from calib.common.wording import listing
from calib.report.blocks import Notices, Remark
from calib.report.records import analyses_of, has_variants, in_order, worst_first
from calib.schema.analyses import SweepRecord
from calib.schema.fit import FitRecord
from calib.schema.result import ComparisonRecord

TITLES: dict[Level, str] = {"action": "To check", "assumption": "Assumed", "note": "Notes"}
# A code that so many variants raise is worded once, although its figures may differ between them.
_MANY = 3


@dataclass
class Raised:
    """A notice with the variants that raise it in these words, and those that raise one of its kind."""

    notice: Notice
    by: list[str] = field(default_factory=list)
    alike: list[str] = field(default_factory=list)
    # Whether it holds for the whole study, so that no variant need be named.
    common: bool = False

    @property
    def owner(self) -> str | None:
        """The variant beside whose values it is given."""
        return None if self.common else self.by[0]

    def remark(self, text: str) -> Remark:
        about = "" if self.common else f"in {listing(self.by, most=4)}"
        if self.alike:
            about += f"; likewise in {listing(self.alike, most=4)}"
        return Remark(text, self.notice.code, about)


def notice_blocks(
    notices: Iterable[Notice | NoticeRecord], levels: Sequence[Level] = LEVELS
) -> list[Notices]:
    """A list for each of these levels."""
    distinct = dict.fromkeys(item if isinstance(item, Notice) else Notice.from_dict(item) for item in notices)
    raised = [Raised(notice, common=True) for notice in distinct]
    return [listed(raised, level) for level in levels]


def listed(raised: Iterable[Raised], level: Level, *, remedies: bool = True) -> Notices:
    chosen = (item for item in raised if item.notice.level == level)
    items = [item.remark(item.notice.message if remedies else item.notice.finding) for item in chosen]
    return Notices(TITLES[level], items, level)


def notices_of(entry: FitRecord) -> list[NoticeRecord]:
    """A fit's own, and those of its analyses."""
    return entry["warnings"] + [notice for _, content in analyses_of(entry) for notice in content["warnings"]]


def of_result(
    result: ComparisonRecord, sweep: SweepRecord | None = None, *, merged: bool = True
) -> list[Raised]:
    """Those of the study and its variants. Unless ``merged``, only the very same words count as one."""
    study = [*result["warnings"], *(sweep["warnings"] if sweep else ())]
    common = of_study(study)
    by_variant = {
        name: [notice for notice in notices_of(entry) if notice not in study]
        for name, entry in in_order(result).items()
    }
    raised = _gathered(by_variant, _MANY if merged else None)
    for item in raised:
        item.common = not has_variants(result) or len(item.by) == len(by_variant)
    return common + raised


def of_study(notices: Iterable[NoticeRecord]) -> list[Raised]:
    distinct = dict.fromkeys(map(Notice.from_dict, notices))
    return [Raised(notice, common=True) for notice in distinct if notice.code != SYNTHETIC.code]


def of_specimens(entry: FitRecord, *, merged: bool = True) -> list[Raised]:
    """Those of the groups that were fitted alone, worded as for the worst of them."""
    by_label = {label: notices_of(specimen) for label, specimen in worst_first(entry).items()}
    return _gathered(by_label, 2 if merged else None)


def _gathered(by_name: Mapping[str, list[NoticeRecord]], many: int | None) -> list[Raised]:
    """The mark of synthetic data is left out, since every document has its own."""
    by_code: dict[str, dict[Notice, Raised]] = {}
    for name, records in by_name.items():
        for notice in dict.fromkeys(map(Notice.from_dict, records)):
            by_code.setdefault(notice.code, {}).setdefault(notice, Raised(notice)).by.append(name)
    by_code.pop(SYNTHETIC.code, None)
    gathered = []
    for wordings in by_code.values():
        items = list(wordings.values())
        names = dict.fromkeys(name for item in items for name in item.by)
        if many and len(names) >= many:
            first = items[0].by[0]
            items = [item for item in items if first in item.by]
            worded = {name for item in items for name in item.by}
            items[-1].alike = [name for name in names if name not in worded]
        gathered += items
    return gathered
