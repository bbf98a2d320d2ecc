"""The sheets of an injection, a compaction bulb and a jet. Records are in SI units."""

from collections.abc import Iterator

from calib.common.arrays import Json
from calib.report.sheet import Given, Sheet, Step, equations

DARCY = "Darcy's law for radial flow, integrated by us"
_TIMES = {
    ("spherical", "steady"): "n·R³·(1/r₀ − 1/R) / (3·kg·h)",
    ("spherical", "small-source"): "n·R³ / (3·kg·h·r₀)",
    ("spherical", "moving-front"): "n·((R³ − r₀³)/(3·r₀) − (R² − r₀²)/2) / (kg·h)",
    ("cylindrical", "steady"): "n·R²·ln(R/r₀) / (2·kg·h)",
    ("cylindrical", "moving-front"): "n·(R²·ln(R/r₀)/2 − (R² − r₀²)/4) / (kg·h)",
}


def injection_sheet(design: Json) -> Sheet:
    shape = design["shape"]
    solved = design["solved"]
    weight = "Unit weight, assumed" if design["weight_assumed"] else "Unit weight"
    three = {
        "time": Given("Time", "t", f"{design['time']:.6g} s"),
        "radius": Given("Radius of the front", "R", f"{design['radius']:.5g} m"),
        "head": Given("Excess head of water", "h", f"{design['head']:.5g} m"),
    }
    unknown = three.pop(solved)
    inputs = [
        Given("Porosity", "n", f"{design['porosity']:.5g}"),
        Given("Conductivity to water", "k", f"{design['conductivity']:.5g} m/s"),
        Given("Viscosity of the grout", "μ", f"{1e3 * design['viscosity']:.5g} mPa s"),
        Given("Radius of the source", "r₀", f"{design['source_radius']:.5g} m"),
        *_given(design, "length", "Length of the source", "L", "m"),
        *three.values(),
        *_given(design, "depth", "Depth of the source", "z", "m"),
        *_given(design, "unit_weight", weight, "γ", "kN/m³", 1e3),
        Given("Viscosity of water", "μw", "1 mPa s"),
        Given("Unit weight of water", "γw", "9.81 kN/m³"),
        Given(
            "Method", "", f"{shape} flow, {design['method']} method; grout: {design['grout'] or 'not named'}"
        ),
    ]
    equation = f"t = {_TIMES[shape, design['method']]}"
    if solved != "time":
        equation += f", solved for {unknown.symbol}"
    volume = "V = n·4π·R³/3" if shape == "spherical" else "V = n·π·R²·L"
    return Sheet(
        title="Permeation grouting",
        answer=[
            f"Under {design['pressure'] / 1e3:.5g} kPa the grout reaches {design['radius']:.3g} m after "
            f"{design['time'] / 60:.4g} min, and takes {design['volume']:.3g} m³."
        ],
        inputs=inputs,
        results=[
            equations(
                [
                    Step("Conductivity to the grout", "kg = k·μw/μ", f"{design['to_grout']:.5g} m/s", DARCY),
                    Step(unknown.name, equation, unknown.value, DARCY),
                    Step("Volume of grout", volume, f"{design['volume']:.5g} m³"),
                    Step("Excess pressure", "p = γw·h", f"{design['pressure'] / 1e3:.5g} kPa"),
                    *_ground(design),
                ]
            )
        ],
        notices=design["warnings"],
        assumptions=[
            "The ground is taken as uniform, and the grout as a Newtonian fluid that does not set or clog. "
            "Where the horizontal stress is the least, fracture can begin below the overburden.",
        ],
    )


def _ground(design: Json) -> Iterator[Step]:
    lifting = "Vertical equilibrium of the ground above the source"
    if design["overburden"] is not None:
        ratio = design["pressure"] / design["overburden"]
        yield Step("Overburden", "σv = γ·z", f"{design['overburden'] / 1e3:.5g} kPa", lifting)
        yield Step("Pressure over overburden", "p/σv, to stay under 1", f"{ratio:.3g}", lifting)
    yield Step("Least depth, above groundwater", "p/γ", f"{design['least_depth']:.4g} m", lifting)
    submerged = f"{design['least_depth_submerged']:.4g} m"
    yield Step("Least depth, groundwater at the surface", "p/(γ − γw)", submerged, lifting)
    for kind, (limit, source) in design["entry_limits"].items():
        met = "met" if design["conductivity"] >= limit else "not met"
        yield Step(f"Entry of {kind}", f"k ≥ {limit:g} m/s", met, source[0].upper() + source[1:])


def compaction_sheet(design: Json) -> Sheet:
    solved = design["solved"]
    strain = f"{100 * design['strain']:.5g} %"
    pair = {
        "pressure": Given("Grout pressure", "p", f"{design['pressure'] / 1e3:.6g} kPa"),
        "modulus": Given("Modulus of the soil", "ksb", f"{design['modulus'] / 1e3:.6g} kPa"),
    }
    elastic = "The definition of a bulk modulus"
    mass = "Conservation of the soil's mass"
    steps = [Step("Volumetric strain", "εv = p/ksb", strain, elastic)]
    if unknown := pair.pop(solved, None):
        steps = [
            Step("Volumetric strain", "εv = Vg/Vi", strain),
            Step(
                unknown.name, "p = ksb·εv" if solved == "pressure" else "ksb = p/εv", unknown.value, elastic
            ),
        ]
    steps += [
        Step("Gain in unit weight", "Δγ/γ = p/(ksb − p)", f"{100 * design['gain']:.5g} %", mass),
        Step("The same, for small strains", "Δγ/γ ≈ p/ksb", f"{100 * design['approximate_gain']:.5g} %"),
    ]
    if after := design["unit_weight_after"]:
        steps.append(Step("Unit weight after", "γ·(1 + Δγ/γ)", f"{after / 1e3:.5g} kN/m³"))
    return Sheet(
        title="Compaction grouting",
        answer=[
            f"At {design['pressure'] / 1e3:.5g} kPa the soil gains {100 * design['gain']:.3g} % in unit "
            "weight."
        ],
        inputs=[
            *pair.values(),
            *_given(design, "grout_volume", "Volume of the bulb", "Vg", "m³"),
            *_given(design, "influenced_volume", "Volume influenced", "Vi", "m³"),
            *_given(design, "unit_weight", "Unit weight before", "γ", "kN/m³", 1e3),
        ],
        results=[equations(steps)],
        notices=design["warnings"],
        assumptions=[
            "The soil is taken to drain, and to strain evenly with one modulus. Heave is not checked.",
        ],
    )


def jet_sheet(design: Json) -> Sheet:
    pair = {
        "velocity": Given("Velocity", "v", f"{design['velocity']:.5g} m/s"),
        "flow": Given("Flow", "Q", f"{design['flow']:.5g} m³/s ({6e4 * design['flow']:.4g} L/min)"),
    }
    unknown = pair.pop(design["solved"])
    return Sheet(
        title="Jet grouting",
        answer=[
            f"One nozzle passes {6e4 * design['flow']:.3g} L/min at {design['velocity']:.4g} m/s, with a "
            f"force of {design['force']:.4g} N."
        ],
        inputs=[
            Given("Density of the grout", "ρ", f"{design['density']:.5g} kg/m³"),
            Given("Diameter of the nozzle", "d", f"{design['diameter']:.5g} m"),
            *pair.values(),
        ],
        results=[
            equations(
                [
                    Step("Area of the nozzle", "A = π·d²/4", f"{design['area']:.5g} m²"),
                    Step(
                        unknown.name,
                        "Q = A·v" if unknown.symbol == "Q" else "v = Q/A",
                        unknown.value,
                        "Continuity",
                    ),
                    Step(
                        "Force",
                        "F = ρ·A·v²",
                        f"{design['force']:.6g} N",
                        "The flux of momentum through the nozzle",
                    ),
                ]
            )
        ],
        notices=design["warnings"],
        assumptions=[
            "The jet is taken to fill the nozzle. The force is that at the nozzle, and does not give the "
            "diameter of the column that it cuts."
        ],
    )


def _given(design: Json, key: str, name: str, symbol: str, unit: str, size: float = 1) -> list[Given]:
    return [] if design[key] is None else [Given(name, symbol, f"{design[key] / size:.5g} {unit}")]
