"""``calib filter``: check a filter, design one, and follow the water through it."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from calib.cli.console import AsJson, show, show_json, tell_notices
from calib.cli.options import Cells, Decimal, Sheet
from calib.cli.soil import reading
from calib.cli.soil.filter_options import (
    Cut,
    Density,
    Factor,
    FilterConductivity,
    FilterSample,
    Gradient,
    Ignore,
    Ratio,
    ReadFilter,
    ReadSoil,
    Soil,
    SoilConductivity,
    SoilSample,
    Thickness,
    Zones,
    assuming,
    gradings,
    option,
)
from calib.cli.soil.grading import Interpolation, SkipBad, table_csv
from calib.cli.soil.output import Details, Plot, Report, draw, write_sheet
from calib.common.errors import InputError
from calib.common.notices import Notice
from calib.common.wording import counted, listing

if TYPE_CHECKING:
    from calib.models.filters import Geotextile
    from calib.models.grading.curve import Grading

app = typer.Typer(help="Granular and geotextile filters.", no_args_is_help=True)


@app.command()
def check(
    soil: Soil,
    filter: Annotated[Path | None, typer.Argument(help="The granular filter's grading.")] = None,
    thickness: Thickness = None,
    relative_density: Density = None,
    opening_size: Annotated[str | None, option("SIZE", 'A geotextile\'s O95, such as "0.2 mm".')] = None,
    openings: Annotated[
        Path | None, option("FILE", "A geotextile's openings, laid out as a grading.")
    ] = None,
    layers: Annotated[int | None, option("COUNT", "A geotextile's layers of openings, if not 1.")] = None,
    soil_conductivity: SoilConductivity = None,
    filter_conductivity: FilterConductivity = None,
    gradient: Gradient = None,
    retention_ratio: Ratio = None,
    retention_percentile: Annotated[
        float | None, option("PERCENT", "Compare O95 with this, not d85.")
    ] = None,
    flow_factor: Factor = None,
    cut: Cut = None,
    zones: Zones = None,
    ignore: Ignore = None,
    samples: Annotated[int | None, option("COUNT", "Use Monte Carlo with this many draws.")] = None,
    seed: Annotated[int, option("NUMBER", "The seed of those draws.")] = 0,
    soil_sample: SoilSample = None,
    filter_sample: FilterSample = None,
    interpolation: Interpolation = "log",
    read_soil: ReadSoil = None,
    read_filter: ReadFilter = None,
    skip_bad: SkipBad = False,
    plot: Plot = None,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print a row of CSV for each pair.")] = False,
    report: Report = None,
    details: Details = None,
    as_json: AsJson = False,
) -> None:
    """Apply every criterion to each soil and each filter. With several pairs, the JSON is a list."""
    from calib.models import filters
    from calib.models.filters.retention import RECONSTRUCTION

    if (filter is None) == (opening_size is None and openings is None) or (filter and layers is not None):
        raise InputError(
            "give one kind of filter: a granular one as a second file, or a geotextile by --opening-size or "
            "--openings, with any --layers."
        )
    if as_csv and as_json:
        raise InputError("both --csv and --json are given. Choose one.")
    soils, notes = gradings(soil, soil_sample, "--read-soil", read_soil, interpolation, skip_bad)
    path = filter or openings
    curves, more = (
        gradings(path, filter_sample, "--read-filter", read_filter, interpolation, skip_bad)
        if path
        else ([], [])
    )
    candidates: Sequence[Grading | Geotextile] = curves
    if filter is None:
        if opening_size and len(curves) > 1:
            raise InputError("one --opening-size cannot serve several geotextiles. Leave it out.")
        size = assuming("opening-size", opening_size, "mm")
        count = 1 if layers is None else layers
        candidates = [filters.Geotextile(size, openings=curve, layers=count) for curve in curves]
        candidates = candidates or [filters.Geotextile(size, layers=count)]
    checks = filters.check_all(
        soils,
        candidates,
        thickness=thickness,
        relative_density=relative_density,
        soil_conductivity=assuming("soil-conductivity", soil_conductivity, "m/s", len(soils)),
        filter_conductivity=assuming("filter-conductivity", filter_conductivity, "m/s", len(candidates)),
        gradient=gradient,
        retention_ratio=retention_ratio,
        retention_percentile=retention_percentile,
        flow_factor=flow_factor,
        cut=assuming("cut", cut, "mm"),
        zones=zones,
        samples=samples,
        seed=seed,
        ignore=ignore,
    )
    answer = checks if len(checks) > 1 else checks[0]
    draw(answer, plot)
    write_sheet(answer, report, details, notes + more, soil=soil, filter=path)
    if as_json:
        show_json(answer)
    elif as_csv:
        table = filters.summary(checks)
        tell_notices([RECONSTRUCTION])
        show(table_csv(table, [name for name in table if name.startswith("ineffective_retention")]))
    else:
        show(str(answer))


@app.command()
def design(
    soil: Soil,
    filter: Annotated[
        Path | None, typer.Argument(help="The grading of a granular filter to start from.")
    ] = None,
    thickness: Thickness = None,
    relative_density: Density = None,
    soil_conductivity: SoilConductivity = None,
    filter_conductivity: FilterConductivity = None,
    gradient: Gradient = None,
    retention_ratio: Ratio = None,
    flow_factor: Factor = None,
    cut: Cut = None,
    zones: Zones = None,
    ignore: Ignore = None,
    soil_sample: SoilSample = None,
    filter_sample: FilterSample = None,
    interpolation: Interpolation = "log",
    read_soil: ReadSoil = None,
    read_filter: ReadFilter = None,
    skip_bad: SkipBad = False,
    plot: Plot = None,
    report: Report = None,
    details: Details = None,
    as_json: AsJson = False,
) -> None:
    """Find a filter's least thickness and scalings for one soil, or the range of D15 for a whole site."""
    from calib.models import filters

    soils, notes = gradings(soil, soil_sample, "--read-soil", read_soil, interpolation, skip_bad)
    curves, more = (
        gradings(filter, filter_sample, "--read-filter", read_filter, interpolation, skip_bad)
        if filter
        else ([], [])
    )
    if len(curves) > 1:
        names = listing((f'"{curve.name}"' for curve in curves), most=6)
        raise InputError(
            f"a design starts from one filter, but {filter} holds {counted(len(curves), 'sample')}: {names}. "
            "Choose one with --filter-sample."
        )
    answer = filters.design(
        soils[0] if len(soils) == 1 else soils,
        curves[0] if curves else None,
        ignore=ignore,
        thickness=thickness,
        relative_density=relative_density,
        soil_conductivity=assuming("soil-conductivity", soil_conductivity, "m/s", len(soils)),
        filter_conductivity=assuming("filter-conductivity", filter_conductivity, "m/s"),
        gradient=gradient,
        retention_ratio=retention_ratio,
        flow_factor=flow_factor,
        cut=assuming("cut", cut, "mm"),
        zones=zones,
    )
    _answer(answer, plot, report, details, as_json, notes + more, soil=soil, filter=filter)


@app.command()
def flow(
    soil_conductivity: Annotated[str, option("SPEED", 'Such as "1e-5 m/s".')],
    filter_conductivity: Annotated[str, option("SPEED", "For a geotextile, when partly clogged.")],
    soil_thickness: Annotated[str, option("LENGTH", 'Such as "1 m".')],
    filter_thickness: Annotated[str, option("LENGTH", 'Such as "300 mm".')],
    head: Annotated[str, option("LENGTH", "The pressure head on the soil, above that at the outlet.")],
    area: Annotated[str, typer.Option(metavar="AREA", help="The area that the water crosses.")] = "1 m2",
    plot: Plot = None,
    report: Report = None,
    details: Details = None,
    as_json: AsJson = False,
) -> None:
    """Compare the downward flow through a soil with and without the filter under it."""
    from calib.models import filters

    answer = filters.flow(
        soil_conductivity=assuming("soil-conductivity", soil_conductivity, "m/s") or "",
        filter_conductivity=assuming("filter-conductivity", filter_conductivity, "m/s") or "",
        soil_thickness=soil_thickness,
        filter_thickness=filter_thickness,
        head=head,
        area=assuming("area", area, "m2") or "",
    )
    _answer(answer, plot, report, details, as_json)


@app.command("zones")
def count_zones(
    tests: Annotated[
        str, typer.Argument(metavar="TESTS", help="A file or a bundled dataset of labelled tests.")
    ],
    ratio: Annotated[str, typer.Option(metavar="COLUMN", help="D15/d85, or O95/d85.")] = "terzaghi_ratio",
    probability: Annotated[
        str, typer.Option(metavar="COLUMN", help="The probability.")
    ] = "ineffective_retention",
    outcome: Annotated[str, typer.Option(metavar="COLUMN", help="effective or ineffective.")] = "outcome",
    retention_ratio: Annotated[
        float, typer.Option(metavar="NUMBER", help="The largest effective ratio.")
    ] = 5,
    zones: Zones = None,
    sheet: Sheet = None,
    cells: Cells = None,
    decimal: Decimal = None,
    plot: Plot = None,
    report: Report = None,
    details: Details = None,
    as_json: AsJson = False,
) -> None:
    """Count and draw the tests that held and that failed, in the zones of two criteria."""
    from calib.models import filters

    answer = filters.zones(
        reading.table(tests, sheet=sheet, range=cells, decimal=decimal),
        ratio=ratio,
        probability=probability,
        outcome=outcome,
        retention_ratio=retention_ratio,
        zones=zones,
    )
    _answer(answer, plot, report, details, as_json)


def _answer(
    answer: object,
    plot: Path | None,
    report: Path | None,
    details: list[str] | None,
    as_json: bool,
    notes: Sequence[Notice | str] = (),
    **files: Path | None,
) -> None:
    draw(answer, plot)
    write_sheet(answer, report, details, notes, **files)
    show_json(answer) if as_json else show(str(answer))
