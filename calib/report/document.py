"""A whole result as sections of blocks. The report, ``calib show`` and the exported tables all read it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

from calib.common.notices import LEVELS, Level
from calib.report import appendices, notices
from calib.report.blocks import Block, Bullets, Drawing, Heading, Notices, Paragraph, Section, Table, filled
from calib.report.conclusion import INTERRUPTED, MARK, answer, conclusion, sweep_conclusion
from calib.report.fit_words import goodness, provenance, search_line, to_paste, value_blocks
from calib.report.formatting import formatted
from calib.report.methods import methods
from calib.report.records import analyses_of, featured, fitted_values, has_variants, in_order, synthetic
from calib.report.tables import analyses, comparison, fits, specimens
from calib.report.views import VIEWS
from calib.schema.fit import FitRecord
from calib.schema.result import ResultRecord

# The tables of a lesser variant that a report leaves to `calib show` and the exported files.
_LESSER = ("folds", "correlations", "groups", "misfits", "look", "specimens")
_FEW = 8


def sections(
    result: ResultRecord, figures: Sequence[Drawing] = (), *, in_full: bool = False
) -> list[Section]:
    """The sections that have something in them, in order.

    ``in_full`` keeps each remedy with its finding, and gives each variant's own words for a shared warning.
    """
    document = _Document(result, figures, in_full)
    parts = [Section(id_, title, filled(blocks)) for id_, title, blocks in document.body()]
    parts += [
        Section(id_, title, filled(blocks), appendix=True) for id_, title, blocks in document.appendix()
    ]
    return [section for section in parts if section.blocks]


class _Document:
    def __init__(self, result: ResultRecord, figures: Sequence[Drawing], in_full: bool) -> None:
        self.result = result
        self.in_full = in_full
        self.fits = in_order(result)
        self.featured = featured(result)
        self.main = self.featured[:1]
        self.others = [name for name in self.fits if name not in self.featured]
        self.raised = notices.of_result(result, result["sweep"], merged=not in_full)
        self.specimens = {
            name: notices.of_specimens(self.fits[name], merged=not in_full) for name in self.fits
        }
        # The figures that have yet to be placed.
        self.figures = list(figures)
        # Tables that would push the first figure off the first page.
        self.deferred: list[Block] = []

    def body(self) -> Iterator[tuple[str, str, Iterable[Block]]]:
        yield "answer", "Result", self._answer()
        yield "figure", "Data and fit", self.figures[:1]
        del self.figures[:1]
        assumed = self._notices("assumption", None, *self.featured)
        yield "assumptions", "Assumptions", [assumed, Bullets(self.result["notes"], "The study notes")]
        yield "values", "The specimens", self.deferred
        yield "comparison", "Comparison", self._comparison()
        yield "sweep", "Parametric study", self._sweep()
        yield "methods", "Method", [*appendices.main_equation(self.result), *methods(self.result)]
        yield "agreement", "How well it fits", self._agreement()
        yield "uncertainty", "How well the values are known", self._uncertainty()

    def appendix(self) -> Iterator[tuple[str, str, Iterable[Block]]]:
        yield "specimens", "Each specimen", [*self._each(self.main, self._specimens), *self._drawn("panels")]
        details = self._each(self.featured, self._details)
        yield "details", "Further statistics", [*details, *self._drawn("posterior", "suggest")]
        yield "variants", "The other variants", self._each(self.others, self._other)
        rest = [name for name in self.fits if name not in self.main]
        sources = [
            *appendices.data_source(self.result),
            *appendices.equations(self.result, rest, given=self.main),
        ]
        yield "sources", "The data's source, and further equations", sources
        yield "convergence", "Convergence", self._drawn("convergence")
        yield "rows", "The rows used", [table for name in self.main for table in self._rows(name)]
        yield "notes", "Notes", [replace(self._notices("note", None, *self.featured), title="")]
        yield "advice", "Advice", self._advice()
        yield "reproduce", "How to reproduce it", appendices.reproduction(self.result)

    def _each(self, names: Iterable[str], make: Callable[[str], Iterable[Block]]) -> Iterator[Block]:
        """What is made for some variants, each under its name."""
        for name in names:
            blocks = self._marked(name, make(name))
            if blocks and has_variants(self.result):
                yield Heading(name, f"ranks {self.result['ranking'].index(name) + 1} of {len(self.fits)}")
            yield from blocks

    def _marked(self, name: str, blocks: Iterable[Block]) -> list[Block]:
        variant = name if has_variants(self.result) else None
        return [
            replace(block, variant=variant) if isinstance(block, Table) else block for block in filled(blocks)
        ]

    def _drawn(self, *kinds: str) -> list[Drawing]:
        return [figure for kind in kinds for figure in self.figures if figure.kind == kind]

    def _notices(self, level: Level, *owners: str | None) -> Notices:
        raised = [item for item in self.raised if item.owner in owners]
        raised += [item for owner in owners if owner is not None for item in self.specimens[owner]]
        return notices.listed(raised, level, remedies=self.in_full)

    def _answer(self) -> Iterator[Block]:
        result = self.result
        if self.in_full and synthetic(result):
            yield Paragraph(MARK)
        sentences = [INTERRUPTED if result["status"] == "interrupted" else ""]
        for name, entry in self.fits.items():
            if name in self.main or (name in self.featured and comparison.gives_values(entry)):
                sentences.append(answer(entry, name if has_variants(result) else None))
        sentences.append(conclusion(result))
        if result["sweep"]:
            sentences.append(sweep_conclusion(result["sweep"]))
        yield Paragraph(" ".join(filter(None, sentences)), "lead")
        yield self._notices("action", None, *self.main)
        for block in self._each(self.main, self._values):
            by_specimen = (
                isinstance(block, Table) and block.name.startswith("specimens") and len(block.rows) > _FEW
            )
            if by_specimen and not self.in_full:
                self.deferred.append(block)
            else:
                yield block

    def _values(self, name: str) -> Iterator[Block]:
        entry = self.fits[name]
        yield Paragraph(provenance(entry), "aside")
        # The body's tables are kept narrow, and the appendix has them whole.
        whole = self.in_full or name in self.others
        yield from value_blocks(entry, fixed="rows" if whole else "line", explained=whole)
        yield from goodness(entry)

    def _comparison(self) -> Iterator[Block]:
        if len(self.fits) > 1:
            yield comparison.comparison(self.result)
            yield Paragraph(comparison.explanation(self.result), "aside")
            yield from self._drawn("comparison")
            yield specimens.by_variant(self.result)
            yield from self._each(
                self.featured[1:], lambda name: [self._notices("action", name), *self._values(name)]
            )

    def _sweep(self) -> Iterator[Block]:
        if sweep := self.result["sweep"]:
            yield from self._drawn("sweep", "parts", "least")
            yield from (analyses.least(sweep), analyses.grid(sweep))
            if values := ", ".join(f"{name} = {formatted(value)}" for name, value in sweep["values"].items()):
                yield Paragraph(
                    f"At the {'fitted' if sweep['fitted'] else 'given'} values {values}.", "aside"
                )

    def _agreement(self) -> Iterator[Block]:
        yield from self._drawn("fit", "by-group")
        for name in self.main:
            yield from self._marked(name, [fits.misfits(self.fits[name])])
        yield from self._drawn("agreement", "residuals")

    def _uncertainty(self) -> Iterator[Block]:
        yield from (Paragraph(remark) for name in self.main for remark in self.fits[name]["remarks"])
        yield from self._drawn("priors", "groups", "values", "profile", "bootstrap", "sensitivity")
        yield from self._each(self.featured, lambda name: _tables(self.fits[name], "sensitivity", "suggest"))

    def _specimens(self, name: str) -> Iterator[Block]:
        entry = self.fits[name]
        if "each" in entry:
            yield specimens.to_look_at(entry)
            if len(entry["each"]) > specimens.MOST_SHOWN and not self.in_full:
                yield from (specimens.values(entry), *specimens.intervals(entry))

    def _details(self, name: str) -> Iterator[Block]:
        entry = self.fits[name]
        if name in self.featured and fitted_values(entry) and not self.in_full:
            yield fits.parameters(entry, fitted_values(entry))
        yield search_line(entry)
        if name not in self.main:
            yield from (Paragraph(remark) for remark in entry["remarks"])
            yield from (fits.misfits(entry), *self._specimens(name))
        yield from (fits.priors(entry), fits.group_values(entry), fits.correlations(entry))
        yield from _tables(entry, "validation", "posterior", "profile", "bootstrap")

    def _other(self, name: str) -> Iterator[Block]:
        yield self._notices("action", name)
        tables = _tables(self.fits[name], "sensitivity", "suggest")
        for block in (*self._values(name), *self._details(name), *tables):
            yield replace(block, most=0) if isinstance(block, Table) and block.name in _LESSER else block
        yield from (self._notices(level, name) for level in LEVELS[1:])

    def _rows(self, name: str) -> list[Block]:
        return self._marked(name, fits.rows_used(self.fits[name]))

    def _advice(self) -> Iterator[Block]:
        if not self.in_full:
            raised = self.raised + [item for items in self.specimens.values() for item in items]
            remedies = dict.fromkeys(item.remark(item.notice.remedy) for item in raised if item.notice.remedy)
            yield Notices("", list(remedies), "note")
        yield from self._each(self.fits, lambda name: to_paste(self.fits[name], self.result["study"], name))


def _tables(entry: FitRecord, *kinds: str) -> list[Block]:
    return [VIEWS[kind].table(content) for kind, content in analyses_of(entry) if kind in kinds]
