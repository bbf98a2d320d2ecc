"""A fit, an analysis or a comparison on its own, as the blocks that Python and a notebook show."""

from typing import Any

from calib.report.blocks import Block, Paragraph
from calib.report.conclusion import alert, comparison_conclusion, determined, sweep_conclusion
from calib.report.document import analysis_blocks
from calib.report.fit_words import fit_blocks, provenance, to_paste
from calib.report.ledger import Ledger, leading, leading_of
from calib.report.tables import comparison, specimens
from calib.report.views import analyses_of
from calib.schema.fit import FitRecord


def fit_excerpt(entry: FitRecord, ledger: Ledger) -> list[list[Block]]:
    """Blocks in groups that belong together."""
    first = [each for each in leading(entry["warnings"]) if each["message"] not in ledger.given]
    groups: list[list[Block]] = [[Paragraph(alert(first)), ledger.give(first)]]
    groups.append([Paragraph(provenance(entry)), *fit_blocks(entry)])
    if "each" in entry:
        groups.append([Paragraph(determined(entry)), specimens.to_look_at(entry)])
    groups += [[*to_paste(entry)], [ledger.give(entry["warnings"])]]
    return groups + [analysis_blocks(kind, content, ledger) for kind, content in analyses_of(entry)]


def analysis_excerpt(kind: str, content: Any, ledger: Ledger) -> list[list[Block]]:
    if kind == "comparison":
        first = leading_of(content)
        return [
            [Paragraph(alert(first)), ledger.give(first)],
            [Paragraph(" ".join(comparison_conclusion(content)))],
            [comparison.comparison(content)],
            [ledger.give(each for each in content["warnings"] if each["code"] != "synthetic")],
        ]
    opening: list[Block] = [Paragraph(sweep_conclusion(content))] if kind == "sweep" else []
    return [opening, analysis_blocks(kind, content, ledger)]
