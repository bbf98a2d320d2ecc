"""Results, fits and analyses for a terminal. Each function takes the record that a result file holds."""

from collections.abc import Mapping
from typing import Any

from calib.report.blocks import Paragraph
from calib.report.plain import spaced, text
from calib.report.summary import analysis_summary, fit_summary, result_summary
from calib.schema.fit import FitRecord
from calib.schema.result import ResultRecord

# A summary that would be longer is made brief.
_MOST_LINES = 27


def result_text(result: ResultRecord, *, in_full: bool = False) -> str:
    """A summary, or ``in_full`` all that the report says, with every row of every table."""
    if in_full:
        return _whole(result)
    summary = spaced(map(text, result_summary(result)))
    if len(summary.splitlines()) <= _MOST_LINES:
        return summary
    return spaced(map(text, result_summary(result, brief=True)))


def _whole(result: ResultRecord) -> str:
    from calib.report import appendices
    from calib.report.document import sections

    texts = [text([Paragraph(appendices.title(result)), appendices.title_block(result)])]
    for section in sections(result, in_full=True):
        if body := spaced(text([block], in_full=True) for block in section.blocks):
            texts += [f"# {section.title}", body]
    return spaced(texts)


def fit_text(entry: FitRecord) -> str:
    return spaced(map(text, fit_summary(entry)))


def analysis_text(kind: str, content: Mapping[str, Any]) -> str:
    return spaced(map(text, analysis_summary(kind, content)))
