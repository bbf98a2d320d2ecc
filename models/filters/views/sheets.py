"""The sheets of one soil against one filter: a check, a design and the flow."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from calib.common.arrays import Json
from calib.common.wording import counted, listing
from calib.models.filters.regrading import AT_SIEVE
from calib.models.filters.views.numbers import ends_text, rounded, value_text, verdict_text, window_text
from calib.models.grading.curve import Grading
from calib.report.blocks import Bullets, Table
from calib.report.formatting import formatted
from calib.report.sheet import SOURCE, Given, Sheet, Step, equations

KALORE = "Kalore & Sivakumar Babu, Recent developments in design criteria for granular and geotextile filters"
SHERARD = "Sherard & Dunnigan (1989), as dam practice quotes them; not checked against the original"
CORPS = "US Army Corps of Engineers, Risk Management Center, Filter Evaluation toolbox manual"
KENNEY = "Kenney & Lau (1985)"
OURS = "Our reconstruction, after Silveira and Locke, Indraratna & Adikari (2001)"
SOURCES = {
    "retention-fines": SHERARD,
    "retention-probability": OURS,
    "flow-size": CORPS,
    "stability-soil": KENNEY,
    "stability-filter": KENNEY,
}
FINES_LIMIT = (
    "A < 15: 4·d85. A < 40: 0.7 + (40 − A)/25·(max(4·d85, 0.7) − 0.7). A ≤ 85: 0.7. Above: max(9·d85, 0.2)"
)
MOST_SIEVES = 45
_SETTINGS = {
    "thickness": ("Thickness", "T", " mm"),
    "relative_density": ("Relative density", "Rd", ""),
    "soil_conductivity": ("Soil's conductivity", "ks", " m/s"),
    "filter_conductivity": ("Filter's conductivity", "kf", " m/s"),
    "gradient": ("Gradient in the soil", "i", ""),
    "cut": ("Size to re-grade at", "dc", " mm"),
    "samples": ("Random draws", "N", ""),
}


def check_sheet(check: Json) -> Sheet:
    needs = ", ".join(f"{need} {verdict}" for need, verdict in check["verdicts"].items())
    unsettled = [
        f"{rule['name']} {rule['reason']}."
        for rule in check["criteria"]
        if rule["reason"] and rule["decides"]
    ]
    return Sheet(
        title=f"Check of a {'granular filter' if check['kind'] == 'granular' else 'geotextile'}",
        answer=[f"{_pair(check)}: {check['verdict']} ({needs}).", *_probability_answer(check)],
        inputs=[
            *settings(check["conditions"]),
            sieves("Soil", check["curves"]["soil"]),
            *filter_inputs(check),
        ],
        working=[equations(_steps(check)), *_tenths(check)],
        results=[_criteria(check, "Criteria", {}), Bullets([*unsettled, *_set_aside(check)])],
        notices=check["warnings"],
        assumptions=list(_cuts(check)),
    )


def design_sheet(design: Json) -> Sheet:
    check = design["check"]
    rule = "limit/value for a size, √(limit/value) for a conductivity; by search for the probability"
    steps = [*_steps(check), Step("Scale of the sizes", rule, window_text(design["scales"]))]
    if thickness := design["thickness_for_probability"]:
        rule = f"The fewest layers of {check['median_grain']:.4g} mm that do; at least the largest grain"
        steps.append(Step("Thickness for pr", rule, f"{rounded(thickness, up=True)} mm", OURS))
    return replace(
        check_sheet(check),
        title="Design of a granular filter",
        answer=list(_design_answer(design)),
        working=[equations(steps), *_tenths(check)],
        results=[
            _criteria(
                check, "Criteria for the filter as given, and the scales that meet them", design["windows"]
            ),
            Bullets([*not_checked(design), *_set_aside(check)]),
        ],
        notices=design["warnings"],
    )


def flow_sheet(flow: Json) -> Sheet:
    steps = [
        ("Equivalent conductivity", "k = (ts + tf)/(ts/ks + tf/kf)", "equivalent_conductivity", "m/s"),
        ("Gradient without the filter", "i = (p + ts)/ts", "gradient", ""),
        ("Flow without the filter", "Q₀ = ks·i·A", "flow_without_filter", "m³/s"),
        ("Flow with the filter", "Q = (p + ts + tf)·A/(ts/ks + tf/kf)", "flow_with_filter", "m³/s"),
        ("Pressure head at the interface", "tf·(Q/(kf·A) − 1)", "interface_head", "m"),
        ("Least conductivity of the filter", "i·ks", "least_conductivity", "m/s"),
    ]
    inputs = [
        ("Soil's conductivity", "ks", "soil_conductivity", "m/s"),
        ("Filter's conductivity", "kf", "filter_conductivity", "m/s"),
        ("Soil's thickness", "ts", "soil_thickness", "m"),
        ("Filter's thickness", "tf", "filter_thickness", "m"),
        ("Pressure head on the soil", "p", "head", "m"),
        ("Area", "A", "area", "m²"),
    ]
    answer = "The filter neither lowers the flow nor builds up pressure."
    if flow["reduced"]:
        answer = "The filter lowers the flow, and pressure builds up above it."
    assumptions = [
        "The flow is taken as steady, saturated and downward, and heads are above the outlet's. For a "
        "geotextile, kf must be its conductivity when partly clogged."
    ]
    if flow["interface_head"] < 0:
        assumptions.append(
            "A head below 0 is suction. A filter that lets air in will run unsaturated instead."
        )
    results = (Step(name, rule, f"{flow[key]:.5g} {unit}", KALORE) for name, rule, key, unit in steps)
    return Sheet(
        title="Flow through a soil and its filter",
        answer=[answer],
        inputs=[Given(name, symbol, f"{flow[key]:.5g} {unit}") for name, symbol, key, unit in inputs],
        results=[equations(results)],
        assumptions=assumptions,
    )


def source_of(criterion: str) -> str:
    return SOURCES.get(criterion, KALORE)


def deciding(check: Json, verdict: str) -> dict[str, str]:
    """The criteria that decide and have this verdict, with their reasons."""
    return {
        rule["name"]: rule["reason"]
        for rule in check["criteria"]
        if rule["decides"] and rule["verdict"] == verdict
    }


def not_checked(design: Json) -> list[str]:
    return [
        f"Not checked: {listing(names)}{', each of which' if names[1:] else ''} {reason}."
        for reason, names in _by_reason(design["unchecked"]).items()
    ]


def unusual_cut(check: Json) -> str | None:
    """The part of the soil that the limits are for, unless it was cut at the usual sieve."""
    base = check["regraded_for_limits"]
    if not base or base["kept"] == 100 or base["why"] == AT_SIEVE:
        return None
    return _part(base)


def rule_text(criterion: Json) -> str:
    return str(criterion["rule"]).replace("<=", "≤").replace(">=", "≥")


def settings(given: Json) -> Iterator[Given]:
    for key, (name, symbol, unit) in _SETTINGS.items():
        if given[key] is not None:
            yield Given(name, symbol, f"{formatted(given[key])}{unit}")
    if given["samples"]:
        yield Given("Their seed", "seed", str(given["seed"]))
    yield Given("Marginal zone", "pr", "{:g} to {:g}".format(*given["zones"]))


def sieves(role: str, grading: Grading) -> Given:
    """The points of a curve, without those that only repeat 0 or 100 %."""
    passing = grading.passing
    kept = np.flatnonzero((np.append(passing[1:], 100) > 0) & (np.append(0, passing[:-1]) < 100))
    name = f"{role} {grading.name}" if grading.name.lower() not in ("", role.lower()) else role
    note = f" (straight between them in {'log size' if grading.interpolation == 'log' else 'size'})"
    if len(kept) > MOST_SIEVES:
        note = f" ({MOST_SIEVES} of its {len(kept)} points)"
        kept = kept[np.linspace(0, len(kept) - 1, MOST_SIEVES).round().astype(int)]
    points = "; ".join(f"{grading.sizes[at]:.4g}→{passing[at]:.4g}" for at in kept)
    return Given(f"{name}, mm→% finer", "", points + note)


def filter_inputs(check: Json) -> Iterator[Given]:
    if check["opening_size"]:
        yield Given("Opening size", "O95", f"{check['opening_size']:.5g} mm")
    if curve := check["curves"]["filter"]:
        yield sieves("Filter" if check["kind"] == "granular" else "Openings", curve)


def _pair(check: Json) -> str:
    return f"{check['soil'] or 'The soil'} against {check['filter'] or 'the filter'}"


def _probability_answer(check: Json) -> Iterator[str]:
    if (ends := check["ineffective_retention_range"]) is None:
        return
    zone = f"in the {check['zone']} zone" if check["zone"] else "which spans more than one zone"
    yield f"The probability of ineffective retention through {_layers(check)} is {ends_text(ends)}, {zone}."
    if samples := check["conditions"]["samples"]:
        yield f"It is from {samples:,} draws, with a standard error of {check['sampling_error']:.2g}."


def _cuts(check: Json) -> Iterator[str]:
    if part := unusual_cut(check):
        yield f"The retention limits are those of the {part}."
    if check["ineffective_retention_range"] and check["regraded"]["kept"] < 100:
        yield f"The probability is that of the {_part(check['regraded'])}."


def _part(cut: Json) -> str:
    return f"{cut['kept']:.3g} % of the soil below {cut['cut']:.3g} mm ({cut['why']})"


def _layers(check: Json) -> str:
    layers = counted(check["layers"], "layer")
    return f"at least {layers}" if check["layers_at_least"] else layers


def _design_answer(design: Json) -> Iterator[str]:
    reasons = design["reasons"]
    scope = (
        "the criteria that could be checked" if design["unchecked"] or design["ignored"] else "all criteria"
    )
    yield f"{_pair(design['check'])}, to meet {scope}."
    if least := design["least_thickness"]:
        yield f"Least thickness of this grading: {rounded(least, up=True)} mm."
    else:
        yield f"Least thickness of this grading: none found. {reasons['least_thickness']}"
        if alone := design["thickness_for_probability"]:
            yield f"The probability alone needs {rounded(alone, up=True)} mm."
    thickness = design["check"]["conditions"]["thickness"]
    scale = f"Scale of its sizes, at {thickness:g} mm thick" if thickness else "Scale of its sizes"
    if design["scales"]:
        sizes = f", for a D15 of {window_text(design['d15'])} mm" if design["d15"] else ""
        yield f"{scale}: {window_text(design['scales'])}{sizes}."
    else:
        yield f"{scale}: none found. {reasons['scales']}"


def _criteria(check: Json, title: str, windows: Json) -> Table:
    rows = [
        [
            rule["name"],
            rule_text(rule),
            value_text(rule, 4),
            ends_text(rule["limit_range"], rule["unit"], 4),
            verdict_text(rule),
            window_text(windows[rule["name"]]) if rule["name"] in windows else "",
            source_of(rule["name"]),
        ]
        for rule in check["criteria"]
    ]
    return Table(title, ("criterion", "rule", "value", "limit", "verdict", "scales", SOURCE), rows)


def _set_aside(check: Json) -> list[str]:
    reasons = {rule["name"]: rule["set_aside"] for rule in check["criteria"] if not rule["decides"]}
    return [f"Set aside: {listing(names)}, as {reason}." for reason, names in _by_reason(reasons).items()]


def _by_reason(reasons: Json) -> dict[str, list[str]]:
    return {reason: [name for name in reasons if reasons[name] == reason] for reason in reasons.values()}


def _steps(check: Json) -> list[Step]:
    return [*_sizes(check), *_stability(check), *_probability(check)]


def _sizes(check: Json) -> Iterator[Step]:
    base = check["regraded_for_limits"]
    size = f"d{check['conditions']['retention_percentile'] or 85:g}"
    whole = f"d15 = {ends_text(check['d15'], 'mm', 4)}, fines = {ends_text(check['fines'], '%')}"
    yield Step("Whole soil", "d15, and the fines: % finer than 0.075 mm in what passes 4.75 mm", whole)
    if base:
        read = f"{size} = {ends_text(check['d85'], 'mm', 4)}"
        if check["kind"] == "granular":
            read += f", A = {ends_text(check['base_fines'], '%', 4)}"
        yield Step("Soil for the limits", _cut(base), read, CORPS)
    if check["kind"] == "granular":
        limit = ends_text(check["criteria"][1]["limit_range"], "mm", 4)
        yield Step("Largest D15", f"By A, the % finer than 0.075 mm. {FINES_LIMIT}", limit, SHERARD)


def _cut(cut: Json) -> str:
    if cut["kept"] == 100:
        return "Taken whole"
    return (
        f"Re-graded at {cut['cut']:.4g} mm ({cut['why']}): each % finer is divided by {cut['kept'] / 100:.4g}"
    )


def _stability(check: Json) -> Iterator[Step]:
    for whose, at in check["weakest"].items():
        if at:
            rule = "Cu is unknown" if np.isnan(at["uniformity"]) else f"Cu = {at['uniformity']:.3g}"
            rule += f". H/F is least at d = {at['size']:.4g} mm. F is finer than d, and H from d to 4d"
            yield Step(
                f"{whose.capitalize()}'s stability",
                rule,
                f"F = {at['finer']:.4g} %, H = {at['between']:.4g} %",
                KENNEY,
            )


def _probability(check: Json) -> Iterator[Step]:
    if check["tenths"] is None:
        return
    if check["kind"] == "granular":
        rule = f"m = T over the median grain by surface area, {check['median_grain']:.4g} mm, rounded down"
        yield Step("Layers", rule, _layers(check), OURS)
    else:
        yield Step("Layers", "m, as given", _layers(check))
    rule = f"pr = the mean of (1 − Fc(d))^m over the soil. {_cut(check['regraded'])}"
    yield Step("Probability", rule, ends_text(check["ineffective_retention_range"]), OURS)


def _tenths(check: Json) -> Iterator[Table]:
    if (tenths := check["tenths"]) is None:
        return
    names = {"smaller": "Fc(d)", "passes": "(1 − Fc)^m"}
    rows = [["d [mm]", *map(ends_text, zip(*tenths["size"], strict=True))]]
    rows += [[name, *(formatted(share, 3) for share in tenths[key].tolist())] for key, name in names.items()]
    mean = tenths["passes"].mean()
    origin = "computed numerically from the filter" if check["kind"] == "granular" else "as measured"
    caption = "A rough check of pr"
    if np.isfinite(mean):
        caption += f": the last row's mean is {mean:.2f}"
    caption += f". Fc is the share of smaller openings, {origin}"
    yield Table(caption, ["% finer", *(f"{percent:g}" for percent in tenths["percent"])], rows)
