"""Results, fits and analyses for a terminal. Each function takes the record that a result file holds."""

from collections.abc import Mapping
from typing import Any

from calib.report import appendices
from calib.report.document import sections
from calib.report.excerpts import analysis_excerpt, fit_excerpt
from calib.report.formatting import paragraph
from calib.report.ledger import Ledger
from calib.report.plain import brief, spaced, whole
from calib.report.summary import summary
from calib.schema.fit import FitRecord
from calib.schema.result import ResultRecord


def result_text(result: ResultRecord, *, in_full: bool = False) -> str:
    """A summary, or ``in_full`` all that the report says, with every row of every table."""
    if not in_full:
        return summary(result)
    texts = [paragraph(appendices.title(result)), whole(appendices.title_block(result))]
    for section in sections(result):
        if body := spaced(map(whole, section.blocks)):
            texts += [f"# {section.title}", body]
    return spaced(texts)


def fit_text(entry: FitRecord) -> str:
    return spaced(map(brief, fit_excerpt(entry, Ledger(marked=False))))


def analysis_text(kind: str, content: Mapping[str, Any]) -> str:
    return spaced(map(brief, analysis_excerpt(kind, content, Ledger(marked=False))))
