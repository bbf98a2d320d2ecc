"""The answer on one screen: what to act on, then the values, then what was assumed.

Each summary is a list of groups of blocks, between which a terminal leaves an empty line.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, TypeAlias

from calib.common.wording import counted, listing
from calib.report import notices
from calib.report.blocks import Block, Notices, Paragraph, Remark, Table
from calib.report.conclusion import INTERRUPTED, MARK, conclusion, sweep_conclusion
from calib.report.fit_words import goodness, provenance, search_line, to_paste, value_blocks
from calib.report.notices import Raised, listed
from calib.report.records import analyses_of, featured, fitted_values, has_variants, synthetic
from calib.report.tables import analyses, comparison
from calib.schema.fit import FitRecord
from calib.schema.result import ComparisonRecord, ResultRecord

Groups: TypeAlias = list[list[Block]]

_MOST_ROWS = 20
_BRIEF_ROWS = 5
_FOOTER = "`calib show` prints all of a saved result, and explains a code."


def result_summary(result: ResultRecord, *, brief: bool = False) -> Groups:
    """A ``brief`` one gives the lesser variants' warnings only by code, and cuts long lists."""
    opening: list[Block] = [Paragraph(result["title"]), *_mark(result)]
    if result["status"] == "interrupted":
        opening.append(Paragraph(INTERRUPTED))
    main = featured(result)[:1]
    owners = (None, *main, *result["ranking"][:1])
    raised = notices.of_result(result, result["sweep"])
    leading = [item for item in raised if item.owner in owners]
    lesser = [item for item in raised if item.owner not in owners]
    groups: Groups = []
    for name in main:
        entry = result["fits"][name]
        lesser += notices.of_specimens(entry)
        heading = f"{name}: {provenance(entry)}" if has_variants(result) else provenance(entry)
        groups.append(
            [Paragraph(heading), *_values(entry, brief), *to_paste(entry, result["study"], name, brief=brief)]
        )
        groups.append(
            [*_comparison(result, brief), *_other_values(result, brief), *_lesser_analyses(result, brief)]
        )
    if result["sweep"]:
        groups.append(_sweep(result["sweep"], brief))
    if brief:
        unnamed = [replace(item, common=True, alike=[]) for item in leading]
        closing: list[Block] = [
            _assumed(listed(unnamed, "assumption", remedies=False), result),
            Paragraph(_FOOTER),
        ]
        return [[*opening, _by_code(leading, lesser)], *groups, closing]
    return [
        opening,
        [listed(leading + lesser, "action")],
        *groups,
        [_assumed(listed(raised, "assumption"), result)],
    ]


def fit_summary(entry: FitRecord) -> Groups:
    raised = notices.of_study(notices.notices_of(entry))
    return [
        _mark(entry),
        [listed(raised + notices.of_specimens(entry), "action")],
        [Paragraph(provenance(entry)), *_values(entry, brief=False), search_line(entry), *to_paste(entry)],
        [listed(raised, "assumption")],
    ]


def analysis_summary(kind: str, content: Any) -> Groups:
    from calib.report.views import VIEWS

    if kind == "comparison":
        raised = notices.of_result(content)
        body = [*_comparison(content, brief=False), *_other_values(content, brief=False, skip=0)]
    else:
        raised = notices.of_study(content["warnings"])
        body = _sweep(content, brief=False) if kind == "sweep" else [_cut(VIEWS[kind].table(content))]
    return [_mark(content), [listed(raised, "action")], body, [listed(raised, "assumption")]]


def _mark(content: Any) -> list[Block]:
    return [Paragraph(MARK)] if synthetic(content) else []


def _assumed(assumptions: Notices, result: ResultRecord) -> Notices:
    """What the study's author notes joins the one list."""
    return replace(assumptions, items=[*assumptions.items, *map(Remark, result["notes"])])


def _by_code(leading: list[Raised], lesser: list[Raised]) -> Notices:
    """The actions, of which the lesser ones share a line."""
    lesser = [item for item in lesser if item.notice.level == "action"]
    if len(lesser) < 2 and not any(item.notice.level == "action" for item in leading):
        return listed(lesser, "action")
    actions = listed(leading, "action")
    if not lesser:
        return actions
    names = dict.fromkeys(name for item in lesser for name in item.by + item.alike)
    codes = dict.fromkeys(item.notice.code for item in lesser)
    return replace(
        actions, items=[*actions.items, Remark(f"Warnings for {listing(names, most=4)}: {', '.join(codes)}.")]
    )


def _values(entry: FitRecord, brief: bool) -> Iterator[Block]:
    for block in value_blocks(entry, fixed="" if brief and entry["free"] else "line", explained=not brief):
        yield _cut(block) if isinstance(block, Table) else block
    # The conclusion gives the error of a fit that was validated.
    if not (brief and "validation" in entry):
        yield from goodness(entry)
    if not brief:
        yield from (Paragraph(remark, "aside") for remark in entry["remarks"])


def _cut(table: Table, most: int = _MOST_ROWS) -> Table:
    """One row more takes no more room than the line that would count it."""
    return replace(table, most=most + 1 if len(table.rows) == most + 1 and table.most > most else most)


def _comparison(result: ComparisonRecord, brief: bool) -> Iterator[Block]:
    yield Paragraph(conclusion(result))
    if len(result["ranking"]) < 2:
        return
    shown = [*result["ranking"][: _BRIEF_ROWS if brief else _MOST_ROWS], *featured(result)]
    # A table that holds no values says little more than a sentence.
    fitted = (result["fits"][name] for name in shown if result["fits"][name]["free"])
    if brief and len(result["ranking"]) > 3 and not any(map(comparison.gives_values, fitted)):
        shown = []
    yield comparison.comparison(result, shown, brief=True)
    if rest := [
        f"{name} {comparison.merit(result, name)}" for name in result["ranking"] if name not in shown
    ]:
        opening = "The others" if shown else "All"
        yield Paragraph(
            f"{opening}, by {comparison.criterion(result)}: {listing(rest, _MOST_ROWS)}.", "detail"
        )


def _other_values(result: ComparisonRecord, brief: bool, skip: int = 1) -> Iterator[Block]:
    """The values that neither the first ``skip`` variants' own tables nor the comparison give."""
    names = featured(result) + result["ranking"][: 2 if brief else _BRIEF_ROWS]
    for name in list(dict.fromkeys(names))[skip:]:
        entry = result["fits"][name]
        if "each" not in entry and not comparison.gives_values(entry):
            fitted = fitted_values(entry)
            known = [key for key in fitted if fitted[key]["interval"]][:_MOST_ROWS]
            words = [comparison.values_in_words(entry, known)] if known else []
            if len(known) < len(fitted):
                words.append(f"{counted(len(fitted) - len(known), 'value')} with no interval")
            yield Paragraph(f"{name}: {', and '.join(words)}", "detail")


def _lesser_analyses(result: ResultRecord, brief: bool) -> Iterator[Block]:
    """Those that the table of values does not give."""
    for name in featured(result):
        entry = result["fits"][name]
        where = f" for {name}" if has_variants(result) else ""
        for kind, content in analyses_of(entry):
            if kind == "suggest" and brief:
                for test in content["suggestions"][:1]:
                    yield Paragraph(f"The best next test{where}: {test['name']}.")
            elif kind in ("sensitivity", "suggest"):
                table = analyses.suggest(content) if kind == "suggest" else analyses.sensitivity(content)
                yield _cut(replace(table, title=table.title + where))


def _sweep(content: Any, brief: bool) -> list[Block]:
    table = _cut(analyses.least(content), _BRIEF_ROWS if brief else _MOST_ROWS)
    return [Paragraph(sweep_conclusion(content)), table]


def joined(groups: Iterable[list[Block]]) -> list[Block]:
    return [block for group in groups for block in group]
