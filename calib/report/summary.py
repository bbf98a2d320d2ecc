"""A result on one screen. Where it would not fit, the parts that matter least are cut short first."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import IntEnum, auto
from typing import Any

from calib.report.blocks import Bullets, Paragraph, Warnings
from calib.report.cells import Number, cell_text
from calib.report.conclusion import alert, conclusion
from calib.report.document import analysis_blocks
from calib.report.fit_words import fit_blocks, provenance, to_paste
from calib.report.formatting import WIDTH, paragraph
from calib.report.ledger import Ledger, first_sentence, leading_of
from calib.report.plain import brief, lines
from calib.report.study_toml import parameters_section
from calib.report.tables import comparison, specimens
from calib.report.views import VIEWS, analyses_of, featured, notable
from calib.schema.fit import FitRecord
from calib.schema.parts import NoticeRecord
from calib.schema.result import ResultRecord

MOST_LINES = 40
_FOOTER = "This is a summary. `calib show` prints all of a saved result."


class Cut(IntEnum):
    """What a summary gives up to fit, in order."""

    FOLDS = auto()
    REPEATS = auto()
    OTHER_VARIANTS = auto()
    FIXED_VALUES = auto()
    LONG_LISTS = auto()
    OTHERS_WARNINGS = auto()
    SPACING = auto()
    COMPARISON = auto()
    REMEDIES = auto()


@dataclass(frozen=True)
class Part:
    """Some lines, with the ``short`` ones that stand for them once the ``cut`` is made."""

    text: str
    cut: Cut | None = None
    short: str = ""


_GAP = Part("\n", Cut.SPACING)


def summary(result: ResultRecord) -> str:
    parts = list(_parts(result))
    order = sorted(
        (index for index, part in enumerate(parts) if part.cut and _height(part.short) < _height(part.text)),
        key=lambda index: (parts[index].cut, -index),
    )
    if _height(_shown(parts, order)) > MOST_LINES:
        # Where nothing would make it fit, the remedies are worth their lines.
        return _shown(parts, [index for index in order if parts[index].cut != Cut.REMEDIES])
    # Start from the shortest, and put back whatever there is room for, the most wanted first.
    cut = list(order) if _height(_shown(parts, [])) > MOST_LINES else []
    for index in cut[::-1]:
        fewer = [each for each in cut if each != index]
        cut = fewer if _height(_shown(parts, fewer)) <= MOST_LINES else cut
    return _shown(parts, cut)


def _height(text: str) -> int:
    return len(text.splitlines())


def _shown(parts: list[Part], cut: list[int]) -> str:
    texts = (part.short if index in cut else part.text for index, part in enumerate(parts))
    shortened = any(parts[index] is not _GAP for index in cut)
    return lines([re.sub(r"\n{3,}", "\n\n", lines(texts)).strip("\n"), _FOOTER * shortened])


def _parts(result: ResultRecord) -> Iterator[Part]:
    ledger, first, fits = Ledger(), leading_of(result), result["fits"]
    yield from (Part(paragraph(result["title"])), _GAP)
    yield from (Part(brief([Paragraph(alert(first)), ledger.give(first)])), _GAP)
    yield from (Part(paragraph(" ".join(conclusion(result)))), _GAP)
    if len(fits) > 1:
        variants = comparison.narrowed(comparison.comparison(result), WIDTH + 10)
        yield from (Part(brief([variants], 20), Cut.COMPARISON, _ranking(result)), _GAP)
    # The most telling variant claims its warnings first, wherever it stands.
    several = len(fits) + len(result["failures"]) > 1
    shown: dict[str, list[Part]] = {}
    for name in notable(result):
        entry, label, section = fits[name], f"{name}: " * several, parameters_section(result["study"], name)
        shown[name] = list(_other(entry, label, ledger) if shown else _main(entry, label, section, ledger))
    for name in featured(result):
        yield from (*shown[name], _GAP)
    if result["sweep"]:
        yield from (Part(brief(analysis_blocks("sweep", result["sweep"], ledger))), _GAP)
    failed = [
        NoticeRecord(code=each["code"], message=f"{name}: {each['message']}")
        for name, entry in fits.items()
        for each in entry["warnings"]
        if each["code"] == "analysis-failed" and each["message"] not in ledger.given
    ]
    yield from _warnings(ledger.give([*result["warnings"], *failed]))
    yield Part(brief([Bullets(result["notes"])]))


def _main(entry: FitRecord, label: str, section: str, ledger: Ledger) -> Iterator[Part]:
    yield Part(paragraph(label + provenance(entry)))
    yield from (
        Part(brief(fit_blocks(entry)), Cut.FIXED_VALUES, brief(fit_blocks(entry, compact=True))),
        _GAP,
    )
    if "each" in entry:
        look = specimens.to_look_at(entry)
        yield from (Part(brief([look], 10), Cut.LONG_LISTS, brief([look], 3)), _GAP)
    every, fewer = (brief(to_paste(entry, section, compact=compact)) for compact in (False, True))
    yield from (Part(every, Cut.LONG_LISTS, fewer), _GAP)
    yield from _warnings(ledger.give(entry["warnings"]))
    for kind, content in analyses_of(entry):
        table, warnings = _analysis(kind, content), _warnings(ledger.give(content["warnings"]))
        yield from (table, *warnings) if content.get("mixed", True) else (_GAP, *warnings, table)


def _analysis(kind: str, content: Any) -> Part:
    """An analysis's table after an empty line. Those that only repeat or detail the rest can go."""
    table = VIEWS[kind].table(content)
    text = f"\n{brief([table])}"
    if kind == "validation":
        return Part(text * (len(content["folds"]) > 1), Cut.FOLDS)
    if kind == "posterior":
        return Part(text, Cut.REPEATS)
    if table.prose:
        return Part(text, Cut.LONG_LISTS, brief([replace(table, rows=table.rows[:1])]))
    return Part(text)


def _other(entry: FitRecord, label: str, ledger: Ledger) -> Iterator[Part]:
    """A featured variant that is not the most telling one."""
    warnings = [each for each in entry["warnings"] if each["code"] not in ("synthetic", "analysis-failed")]
    codes = ", ".join(dict.fromkeys(each["code"] for each in warnings if each["message"] not in ledger.given))
    values = brief([Paragraph(label + provenance(entry)), *fit_blocks(entry, compact=True)])
    yield Part(values * bool(entry["free"]), Cut.OTHER_VARIANTS)
    words = f"{label}also warns of {codes}. The report gives these in full."
    yield Part(paragraph(words) * bool(codes), Cut.OTHERS_WARNINGS)
    for kind, content in analyses_of(entry):
        if (table := VIEWS[kind].table(content)).prose:
            first = replace(table, title=label + table.title, rows=table.rows[:1])
            yield Part(brief([first]), Cut.LONG_LISTS)


def _warnings(warnings: Warnings) -> list[Part]:
    return [
        Part(paragraph(each.message, "- "), Cut.REMEDIES, paragraph(first_sentence(each.message), "- "))
        for each in warnings.new
    ]


def _ranking(result: ResultRecord) -> str:
    """The variants in a sentence, each with the figure that ranks it."""
    criterion = result["ranked_by"]

    def merit(entry: FitRecord) -> str:
        if criterion != "validation":
            own = comparison.using(entry) * (criterion != "aicc")
            number = Number(entry["statistics"][criterion], decimals=1 if criterion == "aicc" else None)
            return cell_text(number) + f" (using {own})" * bool(own)
        validation = entry.get("validation")
        if not validation:
            return "failed"
        note = " (some folds failed)" * (not validation["complete"])
        return cell_text(Number(validation.get("score", validation["rmse"]))) + note

    def outside(entry: FitRecord) -> str:
        rows = entry["findings"].get(comparison.OUTSIDE)
        return f" ({rows:,} rows outside its range)" if rows else ""

    fits = result["fits"]
    listed = ", ".join(f"{name} {merit(fits[name])}{outside(fits[name])}" for name in result["ranking"])
    return paragraph(f"By {comparison.criterion(result)}: {listed}.")
