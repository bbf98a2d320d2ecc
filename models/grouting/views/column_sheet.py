"""The sheet of a column test: its last reading, worked from the pressures to the porosities."""

from collections.abc import Iterator

from calib.common.arrays import Json
from calib.common.wording import counted
from calib.models.permeability import CHUA, KozenyCarmanVariable
from calib.report.blocks import Facts, Table
from calib.report.formatting import formatted
from calib.report.sheet import Given, Sheet, Step, equations

MOST_ROWS = 12


def column_sheet(column: Json) -> Sheet:
    return Sheet(
        title="Porosity of a grouted column",
        answer=list(_answer(column)),
        inputs=list(_inputs(column)),
        working=[equations(_steps(column))],
        results=[_profile(column), Facts(list(_findings(column)))],
        notices=column["warnings"],
        assumptions=[
            "The porosities are inferred from pressures, and carry the error of the curve and the law."
        ],
    )


def _answer(column: Json) -> Iterator[str]:
    if column["sand_assumed"]:
        yield "These porosities assume the sand of Chua et al., not yours, so no row is marked ok."
    if column["synthetic"]:
        yield (
            "Synthetic data went into this. It can show that the method recovers what was put in, but not "
            "which grain-size law is true."
        )
    covered = column["powder"]["covered"]
    when = f"At {column['final']['time']:g} s, the last reading of flow through intact sand,"
    part = f" over {100 * covered:.3g} % of the length" if covered < 1 else ""
    if covered:
        yield f"{when} the mean porosity is {column['mean_porosity']:.3f}{part}."
    else:
        yield f"{when} the pressures give no porosity."


def _inputs(column: Json) -> Iterator[Given]:
    values = column["values"]
    rig = column["rig"]
    yield Given("Length", "L", f"{column['length']:.5g} m")
    yield Given("Diameter", "d", f"{rig['diameter']:.5g} m")
    yield Given("Flow at this reading", "Q", f"{rig['flow']:.5g} m³/s")
    yield Given("Viscosity", "μ", f"{rig['viscosity']:.5g} Pa s")
    yield Given("Static gradient taken off", "s", f"{column['static_gradient'] / 1e3:.4g} kPa/m")
    yield Given("Pressure limit", "Pmax", f"{rig['limit'] / 1e3:.5g} kPa")
    yield Given("Factor, 72 · tortuosity", "C", f"{72 * values['tortuosity']:.5g}")
    constants = {
        "clean_size": ("Clean grain size", "D₀"),
        "initial_porosity": ("Initial porosity", "n₀"),
        "grout_density": ("Density of the powder", "ρ"),
    }
    if values["size_slope"]:
        inferred = values["segment_volume"] == KozenyCarmanVariable.columns["segment_volume"].default
        volume = "Segment volume, inferred" if inferred else "Segment volume"
        constants |= {"size_slope": ("Size slope", "β"), "segment_volume": (volume, "Vs")}
    for key, (name, symbol) in constants.items():
        yield Given(name, symbol, f"{values[key]:.5g} {column['units'][key]}".strip())
    now = column["pressures"][-1]
    read = zip(column["sensors"].values(), now["read"].tolist(), strict=True)
    pressures = "; ".join(f"{x:g} m: {formatted(pressure / 1e3)}" for x, pressure in read)
    yield Given(f"Pressures P at {now['time']:g} s, in kPa", "", pressures)


def _steps(column: Json) -> Iterator[Step]:
    values = column["values"]
    powder = column["powder"]
    yield Step("Area", "A = π·d²/4", f"{column['rig']['area']:.5g} m²")
    if column["parabola"] is None:
        rule = (
            "Cubics through P + s·x. At a sensor the slope is that of the parabola through it and its "
            "neighbours, held within half and twice the piece's mean. G = −slope"
        )
        yield Step("Gradient", rule, "below", "The monotone curve is our own")
    else:
        terms = "a = {:.5g}, b = {:.5g}, c = {:.5g}".format(*(column["parabola"] / 1e3))
        yield Step("Pressure curve", "P + s·x = a·x² + b·x + c by least squares, in kPa and m", terms, CHUA)
        yield Step("Gradient", "G = −(2·a·x + b)", "below")
    yield Step("Permeability", "K = Q·μ/(A·G)", "below", "Darcy's law")
    size = "D = D₀ − β·ρ·Vs·(n₀ − n)" if values["size_slope"] else "D = D₀"
    law = "n³·D²"
    if (values["porosity_exponent"], values["size_exponent"]) != (3, 2):
        law = f"n^{values['porosity_exponent']:.5g}·(D/1 mm)^{values['size_exponent']:.5g}·1 mm²"
    yield Step("Porosity n", f"The root of K = {law}/(C·(1 − n)²), with {size}", "below", CHUA)
    if powder["covered"]:
        mean = f"the mean n, {column['mean_porosity']:.5f}, on {powder['covered'] * column['length']:.4g} m"
        yield Step("Powder retained", f"ρ·A·length·(n₀ − n), with {mean}", f"{powder['retained']:.4g} g")


def _profile(column: Json) -> Table:
    rig = column["rig"]
    rows = []
    for x, permeability, porosity, measured, status in column["profile"]:
        gradient = rig["flow"] * rig["viscosity"] / rig["area"] / permeability / 1e3
        numbers = (formatted(value, 4) for value in (x, gradient, permeability, porosity, measured))
        rows.append([*numbers, status])
    title = "Along the column"
    if len(rows) > MOST_ROWS:
        shown = rows[:: 1 + len(rows) // MOST_ROWS]
        title += f": {len(shown)} of the {len(rows)} segments"
        rows = shown
    header = ("distance [m]", "gradient [kPa/m]", "permeability [m²]", "porosity", "measured", "status")
    return Table(title, header, rows)


def _findings(column: Json) -> Iterator[tuple[str, str]]:
    size = f"{counted(column['readings'], 'reading')} of {counted(len(column['sensors']), 'sensor')}"
    yield "Log", "; ".join([column["data"], size, *column["choices"]])
    yield "Method", "; ".join(_method(column))
    shares = dict(column["shares"])
    clipped = shares.pop("clipped")
    del shares["assumed-sand"]
    if marked := [f"{word} {100 * share:.3g} %" for word, share in shares.items() if share]:
        yield "Marked, of all points", ", ".join(marked)
    if clip := column["clip"]:
        yield f"Clipped to {clip[0]:g} to {clip[1]:g}", f"{100 * clipped:.3g} % of the porosities"
    if errors := column["errors"]:
        yield f"Error on {errors['n']} of {counted(errors['segments'], 'segment')}", _errors(errors)
        if clip:
            yield "Clipping can flatter the method. Without it", _errors(errors["unclipped"])
    powder = column["powder"]
    held = f"{powder['retained']:.4g} g"
    if clip:
        held += f" ({powder['unclipped']:.4g} g unclipped)"
    if powder["covered"] < 1:
        held += " in the length that has a porosity; the total is unknown"
    yield "Powder retained, from the pressures", held
    if balance := powder["balance"]:
        yield "Mass balance", ", ".join(f"{mass:g} g {name}" for name, mass in balance.items())


def _method(column: Json) -> Iterator[str]:
    values = column["values"]
    yield f"{column['model']}, factor {72 * values['tortuosity']:.5g}, size {values['clean_size']:.5g} mm"
    if column["curve"] == "monotone":
        yield "monotone curve"
    elif column["r2"] and len(column["sensors"]) > 3:
        yield f"parabola, R² from {column['r2']['lowest']:.3f} to {column['highest_r2']:.3f}"
    else:
        yield "parabola"
    yield "static head taken off" if column["static_gradient"] else "no static head"


def _errors(errors: Json) -> str:
    return ", ".join(f"{name} {formatted(errors[name.lower()], 3)}" for name in ("MAE", "RMSE", "largest"))
