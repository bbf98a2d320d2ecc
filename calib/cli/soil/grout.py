"""``calib grout``: porosity from pressure logs, and the design of injections."""

from pathlib import Path
from typing import Annotated, Any

import typer

from calib.cli.console import AsJson, Out, Set, pairs, show, show_json, tell
from calib.cli.options import Cells, Decimal, SavedResult, Sheet, Variant
from calib.cli.soil import reading
from calib.cli.soil.output import Details, Report, write_sheet
from calib.common.spelling import carried_by

app = typer.Typer(help="Porosity from pressure logs, and the design of injections.", no_args_is_help=True)


def _option(text: str, metavar: str = "QUANTITY", *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text)


@app.command()
def column(
    log: Annotated[
        str, typer.Argument(metavar="LOG", help="A file or a bundled dataset: time and pressures.")
    ],
    diameter: Annotated[str, _option('Inner diameter of the column, such as "5 cm".')],
    length: Annotated[str, _option('Length of the column, such as "1 m".')],
    viscosity: Annotated[str, _option('Viscosity of the grout, such as "1.1 mPa s".')],
    flow: Annotated[str, _option('A constant such as "100 mL/min", or a column of the log.')] = "flow",
    model: Annotated[
        str | None, _option("kozeny-carman-variable (default), or another form.", "NAME")
    ] = None,
    settings: Set = None,
    result: SavedResult = None,
    variant: Variant = None,
    curve: Annotated[str, _option("monotone, or the paper's parabola.", "NAME")] = "monotone",
    static_head: Annotated[
        bool | None, typer.Option(help="Take off the fluid's weight. By default the first rows tell.")
    ] = None,
    direction: Annotated[str | None, _option("Flow is up or down, for the static head.", "NAME")] = None,
    fluid_density: Annotated[str, _option("For the static head.", "QUANTITY")] = "1000 kg/m3",
    clip: Annotated[tuple[str, str] | None, _option("Hold the porosity within these.", "LOW HIGH")] = None,
    points: Annotated[int, _option("How many evenly spaced distances to tabulate.", "N")] = 101,
    at: Annotated[
        list[str] | None, _option("Tabulate this distance instead. Repeatable.", "DISTANCE")
    ] = None,
    time: Annotated[str, _option("The column of times.", "COLUMN")] = "time",
    sensor: Annotated[list[str] | None, _option('Such as "P2=5 cm". Repeatable.', "NAME=POSITION")] = None,
    ignore: Annotated[list[str] | None, _option("Leave a sensor out. Repeatable.", "NAME")] = None,
    pressure_unit: Annotated[str | None, _option("For sensors whose header gives no unit.", "UNIT")] = None,
    select: Annotated[list[str] | None, _option("One test of several in the tables.", "COLUMN=VALUE")] = None,
    start: Annotated[str | None, _option("When the flow became steady.", "TIME")] = None,
    sheet: Sheet = None,
    cells: Cells = None,
    decimal: Decimal = None,
    limit: Annotated[str, _option("Say when the inlet passes this.", "PRESSURE")] = "400 kPa",
    measured: Annotated[str | None, _option("Segments: start, end and porosity.", "FILE")] = None,
    read_measured: Annotated[
        list[str] | None, _option("Its sheet, range or decimal, as in sheet=Cores.", "NAME=VALUE")
    ] = None,
    injected: Annotated[str | None, _option("Powder injected.", "MASS")] = None,
    expelled: Annotated[str | None, _option("Powder that came out.", "MASS")] = None,
    retained: Annotated[str | None, _option("Powder found in the column.", "MASS")] = None,
    out: Out = None,
    report: Report = None,
    details: Details = None,
    as_json: AsJson = False,
) -> None:
    """Permeability and porosity over distance and time, from the pressures along a column.

    Head each sensor like "5 cm [kPa]", by its distance from the inlet. Unless you name them, the times are
    the column time, elapsed time or t, and the flow is the column flow, flow rate or Q.
    """
    from calib.models import grouting
    from calib.study.result import load

    how = {"decimal": decimal, **reading.settings("--read-measured", read_measured, reading.TABLE_KEYS)}
    with carried_by("--read-measured"):
        segments = None if measured is None else reading.table(measured, **how)
    history = grouting.column(
        reading.table(log, sheet=sheet, range=cells, decimal=decimal),
        diameter=diameter,
        length=length,
        viscosity=viscosity,
        flow=flow,
        model=model,
        values={name: _bare(value) for name, value in pairs("--set", settings).items()},
        result=None if result is None else load(result),
        variant=variant,
        curve=curve,
        static_head=static_head,
        direction=direction,
        fluid_density=fluid_density,
        clip=clip,
        distances=at or points,
        time=time,
        sensors=pairs("--sensor", sensor),
        ignore=ignore or (),
        pressure_unit=pressure_unit,
        select=pairs("--select", select),
        start=start,
        limit=limit,
        measured=segments,
        injected=injected,
        expelled=expelled,
        retained=retained,
    )
    write_sheet(history, report, details)
    _print(history, as_json, out)


@app.command()
def injection(
    porosity: Annotated[str, _option("Porosity of the ground, such as 0.35.")],
    conductivity: Annotated[str, _option('The ground\'s conductivity to water, such as "1e-4 m/s".')],
    source_radius: Annotated[str, _option('Radius of the source, such as "25 mm".')],
    viscosity: Annotated[str | None, _option('Viscosity of the grout, such as "8 cP".')] = None,
    grout: Annotated[str | None, _option("Or a grout of the dataset grout-materials.", "NAME")] = None,
    shape: Annotated[str, _option("spherical or cylindrical.", "NAME")] = "spherical",
    method: Annotated[str, _option("steady, small-source or moving-front.", "NAME")] = "steady",
    time: Annotated[str | None, _option('Time of injection, such as "2 h".')] = None,
    radius: Annotated[str | None, _option('Radius reached, such as "0.75 m".')] = None,
    head: Annotated[str | None, _option('Excess head of water, such as "20 m".')] = None,
    pressure: Annotated[str | None, _option('Or the excess pressure, such as "2 bar".')] = None,
    length: Annotated[str | None, _option("Length of a cylindrical source; by default 1 m.")] = None,
    depth: Annotated[
        str | None, _option('Depth of the source, such as "12 m", to check for fracture.')
    ] = None,
    unit_weight: Annotated[str | None, _option('Of the ground above it; "18 kN/m3" is assumed.')] = None,
    out: Out = None,
    report: Report = None,
    details: Details = None,
    as_json: AsJson = False,
) -> None:
    """Given two of time, radius and head, find the third, and the volume of grout."""
    from calib.models import grouting

    design = grouting.injection(
        porosity=porosity,
        conductivity=conductivity,
        source_radius=source_radius,
        viscosity=viscosity,
        grout=grout,
        shape=shape,
        method=method,
        time=time,
        radius=radius,
        head=head,
        pressure=pressure,
        length=length,
        depth=depth,
        unit_weight=unit_weight,
    )
    write_sheet(design, report, details)
    _print(design, as_json, out)


@app.command()
def compaction(
    pressure: Annotated[str | None, _option('Grout pressure, such as "500 kPa".')] = None,
    modulus: Annotated[str | None, _option('Bulk modulus of the soil, such as "10 MPa".')] = None,
    grout_volume: Annotated[str | None, _option('Volume of the bulb, such as "0.2 m3".')] = None,
    influenced_volume: Annotated[str | None, _option("Volume of the soil that it compacts.")] = None,
    unit_weight: Annotated[str | None, _option('Of the soil before, such as "17 kN/m3".')] = None,
    report: Report = None,
    details: Details = None,
    as_json: AsJson = False,
) -> None:
    """How much denser the soil gets, from two of the pressure, the modulus and the pair of volumes."""
    from calib.models import grouting

    design = grouting.compaction(
        pressure=pressure,
        modulus=modulus,
        grout_volume=grout_volume,
        influenced_volume=influenced_volume,
        unit_weight=unit_weight,
    )
    write_sheet(design, report, details)
    _print(design, as_json)


@app.command()
def jet(
    density: Annotated[str, _option('Density of the grout, such as "1500 kg/m3".')],
    diameter: Annotated[
        str, _option('Of the nozzle, such as "2 mm".', "QUANTITY", "--diameter", "--nozzle-diameter")
    ],
    velocity: Annotated[
        str | None, _option('Of the jet, such as "200 m/s".', "QUANTITY", "--velocity", "--speed")
    ] = None,
    flow: Annotated[str | None, _option('Or the flow through one nozzle, such as "40 L/min".')] = None,
    report: Report = None,
    details: Details = None,
    as_json: AsJson = False,
) -> None:
    """The flow and the force of a jet."""
    from calib.models import grouting

    design = grouting.jet(density=density, diameter=diameter, velocity=velocity, flow=flow)
    write_sheet(design, report, details)
    _print(design, as_json)


def _bare(value: str) -> str | float:
    """A plain number after --set is in the model's unit, as it is for ``calib predict``."""
    try:
        return float(value)
    except ValueError:
        return value


def _print(answer: Any, as_json: bool, out: Path | None = None) -> None:
    if out is not None:
        tell(f"Wrote {', '.join(path.name for path in answer.save(out))} in {out}")
    if as_json:
        show_json(answer)
    else:
        show(str(answer))
