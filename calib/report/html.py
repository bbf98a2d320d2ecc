"""The report as one HTML file, and the fragments that Jupyter shows."""

import base64
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from calib.common.wording import counted, listing
from calib.report import appendices
from calib.report.blocks import Block, Bullets, Heading, ListedFigure, Paragraph, Table
from calib.report.cells import cell_text
from calib.report.conclusion import alert, conclusion
from calib.report.document import analysis_blocks, empty, sections
from calib.report.excerpts import analysis_excerpt, fit_excerpt
from calib.report.figure_list import list_figures
from calib.report.figures.style import page_svg
from calib.report.formatting import printable, side_by_side
from calib.report.ledger import Ledger, leading_of
from calib.report.records import DOUBTFUL, synthetic
from calib.report.tables.comparison import comparison
from calib.report.views import featured
from calib.schema.fit import FitRecord
from calib.schema.result import ResultRecord

if TYPE_CHECKING:
    from jinja2 import Environment

_TEMPLATES = Path(__file__).parent / "templates"


class Image(NamedTuple):
    """A drawn figure. As an image, an SVG can neither run nor fetch anything."""

    number: int
    width: int
    height: int
    svg: str


def report_html(result: ResultRecord, *, figures: bool = True) -> str:
    """A page that needs no other file and runs no script. Without ``figures`` it is made at once."""
    listed = list_figures(result) if figures else []
    return _render(
        "report.html",
        title=appendices.title(result),
        title_block=appendices.title_block(result),
        sections=sections(result, listed),
        images={each.name: _image(number, each) for number, each in enumerate(listed, 1)},
        several=len(result["fits"]) + len(result["failures"]) > 1,
        synthetic=synthetic(result),
        drawn=figures,
        page=True,
    )


def result_html(result: ResultRecord) -> str:
    ledger, first, several = Ledger(), leading_of(result), len(result["fits"]) > 1
    blocks: list[Block] = [Heading(result["title"])] if result["title"] else []
    blocks += [Paragraph(alert(first)), ledger.give(first), Paragraph(" ".join(conclusion(result)))]
    blocks += [comparison(result)] if several else []
    for name in featured(result):
        blocks += [Heading(name)] * several
        blocks += [block for group in fit_excerpt(result["fits"][name], ledger) for block in group]
    blocks += analysis_blocks("sweep", result["sweep"], ledger) if result["sweep"] else []
    return _fragment([blocks, [ledger.give(result["warnings"]), Bullets(result["notes"])]], mark=False)


def fit_html(entry: FitRecord) -> str:
    return _fragment(fit_excerpt(entry, Ledger()), mark=synthetic(entry))


def analysis_html(kind: str, content: Mapping[str, Any]) -> str:
    mark = synthetic(content) and kind != "comparison"
    return _fragment(analysis_excerpt(kind, content, Ledger()), mark=mark)


def _fragment(groups: Iterable[list[Block]], *, mark: bool) -> str:
    blocks = [block for group in groups for block in group if not empty(block)]
    return _render("fragment.html", blocks=blocks, mark=mark, page=False)


def _image(number: int, listed: ListedFigure) -> Image:
    figure = listed.draw()
    width, height = (round(100 * inches) for inches in figure.get_size_inches())
    return Image(number, width, height, base64.b64encode(page_svg(figure)).decode())


def _runs(table: Table) -> list[list[int]]:
    """The columns of each part in which a table is set. One too wide would shrink every printed page."""
    filled = table.filled
    rows = [[cell_text(row[column], rounded=True) for column in filled] for row in table.rows[: table.most]]
    runs = side_by_side([table.header[column] for column in filled], rows)
    return [[filled[place] for place in run] for run in runs]


def _render(template: str, **context: Any) -> str:
    return printable(_environment().get_template(template).render(context))


@cache
def _environment() -> "Environment":
    from jinja2 import Environment, FileSystemLoader, StrictUndefined

    environment = Environment(
        loader=FileSystemLoader(_TEMPLATES),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(
        cell_text=cell_text,
        counted=counted,
        listing=listing,
        runs=_runs,
        doubtful=(*DOUBTFUL, "prior"),
        kind=lambda block: type(block).__name__,
    )
    return environment
