"""Blocks as HTML: the report as one file, and fragments for a notebook or another page."""

import base64
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from calib.common.wording import counted
from calib.report import appendices
from calib.report.blocks import Block, Drawing, Table, filled
from calib.report.cells import Cell, cell_text
from calib.report.document import sections
from calib.report.equations import mathml
from calib.report.figure_list import report_figures
from calib.report.figures.style import page_svg
from calib.report.formatting import printable, side_by_side
from calib.report.records import DOUBTFUL, has_variants, synthetic
from calib.report.summary import analysis_summary, fit_summary, joined, result_summary
from calib.schema.fit import FitRecord
from calib.schema.result import ResultRecord

if TYPE_CHECKING:
    from jinja2 import Environment

_TEMPLATES = Path(__file__).parent / "templates"


class Image(NamedTuple):
    """A drawn figure. As an image, an SVG can neither run nor fetch anything."""

    width: int
    height: int
    svg: str


def report_html(result: ResultRecord, *, figures: bool = True) -> str:
    """A page that needs no other file and runs no script. Without ``figures`` it is made at once."""
    return _render(
        "report.html",
        title=appendices.title(result),
        title_block=appendices.title_block(result),
        sections=sections(result, report_figures(result) if figures else []),
        numbers=count(1),
        several=has_variants(result),
        synthetic=synthetic(result),
        drawn=figures,
        page=True,
    )


def main_figure(result: ResultRecord) -> bytes | None:
    """The report's first figure as SVG, if it has any."""
    return next((page_svg(figure.draw()) for figure in report_figures(result)), None)


def result_html(result: ResultRecord) -> str:
    return fragment(joined(result_summary(result)))


def fit_html(entry: FitRecord) -> str:
    return fragment(joined(fit_summary(entry)))


def analysis_html(kind: str, content: Mapping[str, Any]) -> str:
    return fragment(joined(analysis_summary(kind, content)))


def fragment(blocks: Iterable[Block], *, page: bool = False) -> str:
    """Blocks with no styles of their own. For a printed ``page``, a wide table is set in several parts."""
    return _render("fragment.html", blocks=filled(blocks), page=page, numbers=None, several=False)


def block_styles() -> str:
    """The CSS with which the report sets blocks."""
    return (_TEMPLATES / "blocks.css").read_text(encoding="utf-8")


def _image(drawing: Drawing) -> Image:
    figure = drawing.draw()
    width, height = (round(100 * inches) for inches in figure.get_size_inches())
    return Image(width, height, base64.b64encode(page_svg(figure)).decode())


def _parts(table: Table, page: bool) -> Iterator[tuple[list[str], list[list[Cell]]]]:
    """The parts in which a table is set. One too wide would shrink every printed page."""
    header, rows = table.shown(table.most)
    texts = [list(map(cell_text, row)) for row in rows]
    for run in side_by_side(header, texts) if page and header else [list(range(len(header)))]:
        yield [header[place] for place in run], [[row[place] for place in run] for row in rows]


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
        parts=_parts,
        image=_image,
        mathml=mathml,
        doubtful=(*DOUBTFUL, "prior"),
        kind=lambda block: type(block).__name__,
    )
    return environment
