"""A whole result as sections of blocks. The report, ``calib show`` and the exported tables all read it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from calib.report import appendices
from calib.report.blocks import (
    Advice,
    Block,
    Bullets,
    Heading,
    ListedFigure,
    Paragraph,
    Section,
    Table,
    Warnings,
)
from calib.report.conclusion import alert, conclusion
from calib.report.fit_words import fit_blocks, provenance, to_paste
from calib.report.formatting import formatted
from calib.report.ledger import Ledger, leading_of
from calib.report.methods import methods
from calib.report.study_toml import parameters_section
from calib.report.tables import analyses, comparison, fits, specimens
from calib.report.views import SECTIONS, VIEWS, analyses_of, featured
from calib.schema.result import ResultRecord

# The most rows of a table of a variant that is not featured.
_FEW = 40


def sections(result: ResultRecord, figures: Sequence[ListedFigure] = ()) -> list[Section]:
    """The sections that have something in them, in order."""
    found = (
        Section(id_, title, [each for each in blocks if not empty(each)])
        for id_, title, blocks in _Document(result, figures).parts()
    )
    return [section for section in found if section.blocks]


def analysis_blocks(kind: str, content: Any, ledger: Ledger) -> list[Block]:
    """An analysis's table and its warnings. The warnings of chains that did not mix come first."""
    blocks: list[Block] = [VIEWS[kind].table(content), ledger.give(content["warnings"])]
    return blocks if content.get("mixed", True) else blocks[::-1]


def empty(block: Block) -> bool:
    match block:
        case Table(rows=items) | Bullets(items=items) | Advice(warnings=items):
            return not items
        case Paragraph(text=text):
            return not text
        case Warnings():
            return not (block.new or block.earlier)
    return False


class _Document:
    def __init__(self, result: ResultRecord, figures: Sequence[ListedFigure]) -> None:
        self.result, self.fits, self.figures = result, result["fits"], figures
        self.featured, self.ledger = featured(result), Ledger(result["fits"])
        self.several = len(self.fits) + len(result["failures"]) > 1

    def parts(self) -> Iterator[tuple[str, str, Iterable[Block]]]:
        """Each part is made only as it is reached, so that warnings are numbered as they are read."""
        result = self.result
        yield "conclusion", "Conclusion", self._conclusion()
        yield "parameters", "Parameters", self._by_variant(self.featured, self._parameters)
        yield "fit", "Data and fit", self._drawn("fit")
        yield "agreement", VIEWS["validation"].heading, self._by_variant(self.featured, self._agreement)
        yield "residuals", "Residuals", self._drawn("residuals")
        yield "comparison", VIEWS["comparison"].heading, self._comparison()
        yield "convergence", "Convergence", self._drawn("convergence")
        for kind in SECTIONS:
            yield kind, VIEWS[kind].heading, self._by_variant(self.featured, partial(self._analysis, kind))
        yield "sweep", VIEWS["sweep"].heading, self._sweep()
        others = [name for name in result["ranking"] if name not in self.featured]
        yield "variants", "The other variants", self._by_variant(others, self._other)
        if self.fits or result["sweep"]:
            yield "methods", "Methods", map(Paragraph, methods(result))
        yield "sources", "Equations and sources", appendices.sources(result)
        yield "specimens", "Each specimen", self._by_variant(self.featured, self._specimens)
        yield (
            "rows",
            "The rows used",
            self._by_variant(self.featured[:1], lambda name: fits.rows_used(self.fits[name])),
        )
        yield "advice", "Advice on the study file", self._advice()
        yield "reproduce", "How to reproduce it", appendices.reproduction(result)

    def _by_variant(self, names: Iterable[str], make: Callable[[str], Iterable[Block]]) -> Iterator[Block]:
        for name in names:
            blocks = [block for block in make(name) if not empty(block)]
            if blocks and self.several:
                yield Heading(name, f"ranks {self.result['ranking'].index(name) + 1} of {len(self.fits)}")
            for block in blocks:
                yield replace(block, variant=name) if isinstance(block, Table) and self.several else block

    def _drawn(self, kind: str, variant: str | None = None) -> list[Block]:
        return [each for each in self.figures if each.kind == kind and variant in (None, each.variant)]

    def _conclusion(self) -> Iterator[Block]:
        first = leading_of(self.result)
        yield from (Paragraph(alert(first)), self.ledger.give(first))
        yield Paragraph(" ".join(conclusion(self.result)), "lead")
        yield self.ledger.give(each for each in self.result["warnings"] if each not in first)
        yield Bullets(self.result["notes"])

    def _parameters(self, name: str) -> Iterator[Block]:
        entry = self.fits[name]
        yield Paragraph(provenance(entry), "aside")
        yield from fit_blocks(entry, compact=not entry["free"])
        yield self.ledger.give(entry["warnings"])
        yield from (*self._drawn("priors", name), fits.priors(entry))
        yield from (*self._drawn("groups", name), fits.group_values(entry))
        if "each" in entry:
            yield from (*self._drawn("values", name), specimens.to_look_at(entry))
        yield fits.correlations(entry)

    def _agreement(self, name: str) -> Iterator[Block]:
        yield from self._drawn("agreement", name)
        yield from self._analysis("validation", name)

    def _analysis(self, kind: str, name: str) -> Iterator[Block]:
        if content := dict(analyses_of(self.fits[name])).get(kind):
            yield from analysis_blocks(kind, content, self.ledger)
            yield from self._drawn(kind, name)

    def _comparison(self) -> Iterator[Block]:
        if len(self.fits) > 1:
            yield comparison.comparison(self.result)
            yield Paragraph(comparison.explanation(self.result), "aside")
            yield from self._drawn("comparison")
            yield specimens.by_variant(self.result)

    def _sweep(self) -> Iterator[Block]:
        if not (sweep := self.result["sweep"]):
            return
        yield self.ledger.give(sweep["warnings"])
        yield from (*self._drawn("sweep"), *self._drawn("parts"), *self._drawn("least"))
        yield from (analyses.sweep(sweep), analyses.grid(sweep))
        if values := ", ".join(f"{name} = {formatted(value)}" for name, value in sweep["values"].items()):
            yield Paragraph(f"At the {'fitted' if sweep['fitted'] else 'given'} values {values}.", "aside")

    def _other(self, name: str) -> Iterator[Block]:
        """A variant that is not featured. A report leaves its lesser tables to the result file."""
        lesser = ("folds", "correlations", "groups", "look", "specimens", "warnings")
        blocks = [*self._parameters(name), *self._specimens(name)]
        blocks += [block for kind, _ in analyses_of(self.fits[name]) for block in self._analysis(kind, name)]
        for block in blocks:
            yield (
                replace(block, most=0 if block.name in lesser else _FEW)
                if isinstance(block, Table)
                else block
            )

    def _specimens(self, name: str) -> Iterator[Block]:
        if "each" in self.fits[name]:
            yield from (specimens.values(self.fits[name]), specimens.warnings(self.fits[name]))
            yield from self._drawn("panels", name)

    def _advice(self) -> Iterator[Block]:
        yield Advice([each for each in self.ledger.given.values() if each.advice])
        yield from self._by_variant(self.result["ranking"], self._to_paste)

    def _to_paste(self, name: str) -> Iterable[Block]:
        return to_paste(self.fits[name], parameters_section(self.result["study"], name))
