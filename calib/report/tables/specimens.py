"""The tables of groups that were each fitted on their own."""

from collections import Counter
from statistics import median
from typing import get_args

from calib.report.blocks import Column, Row, Table
from calib.report.cells import Cell, Number, Span, WithError, count
from calib.report.outputs import Quantity, of_output
from calib.report.records import DOUBTFUL, doubts, worst_first
from calib.report.tables.fits import other_intervals, value_of
from calib.schema.fit import DerivedRecord, EstimateRecord, FitRecord, Verdict
from calib.schema.result import ComparisonRecord

MOST_SHOWN = 20


def estimates(entry: FitRecord) -> dict[str, dict[str, EstimateRecord]]:
    """The estimates of each parameter that was not fixed, by the group's label."""
    by_name: dict[str, dict[str, EstimateRecord]] = {}
    for label, specimen in entry["each"].items():
        for name, estimate in specimen["parameters"].items():
            if estimate["verdict"] != "fixed":
                by_name.setdefault(name, {})[label] = estimate
    return by_name


def medians(entry: FitRecord) -> Table:
    """Each parameter over all the groups: its median and range, and how often it got each verdict."""
    rows: list[list[Cell]] = []
    order = sorted(get_args(Verdict), key=lambda verdict: verdict != "determined")
    for name, by_label in estimates(entry).items():
        values = [estimate["value"] for estimate in by_label.values()]
        sound = [estimate["value"] for estimate in by_label.values() if estimate["verdict"] not in DOUBTFUL]
        counts = Counter(estimate["verdict"] for estimate in by_label.values())
        rows.append(
            [
                name,
                Number(median(values)),
                Span([min(sound), max(sound)] if len(set(sound)) > 1 else None),
                next(iter(by_label.values()))["unit"],
                *(count(counts[verdict]) if counts[verdict] else "" for verdict in order),
            ]
        )
    header = ("parameter", "median", "range where sound", "unit", *order)
    return Table(f"Over all {len(entry['each']):,} fits", header, rows, name="verdicts")


def to_look_at(entry: FitRecord) -> Table:
    rows = [[label, f"failed: {why}"] for label, why in entry["each_failures"].items()]
    rows += [[label, ", ".join(why)] for label, fit in worst_first(entry).items() if (why := doubts(fit))]
    return Table(
        "To look at, the worst first", (entry["group"] or "group", "why"), rows, name="look", most=20
    )


def values(entry: FitRecord) -> Table:
    """A row for each group in the file's order, failed ones last."""
    group = entry["group"] or "group"
    taken = {group, *(name for specimen in entry["each"].values() for name in specimen["parameters"])}

    def fact(heading: str, key: str) -> Column:
        """A parameter keeps its name, whatever else has it too."""
        return Column(heading, f"{key} (fit)" if key in taken else key)

    rows = []
    for label, specimen in entry["each"].items():
        statistics = specimen["statistics"]
        row: Row = {Column(group, group): label}
        for name, estimate in specimen["parameters"].items():
            shown = "" if estimate["verdict"] == "fixed" else Quantity(name, estimate["unit"]).heading
            row |= _estimate(shown, name, estimate)
            if estimate["unit"]:
                row[Column("", f"{name}_unit")] = estimate["unit"]
            row[Column("", f"{name}_verdict")] = estimate["verdict"]
            row |= {
                Column("", f"{name}_{kind}_"): span for kind, span in other_intervals(specimen, name).items()
            }
        for name, derived in specimen["derived"].items():
            row |= _estimate(name, name, derived)
        row[fact("rows", "rows")] = count(statistics["n"])
        for name, output in statistics["outputs"].items():
            key = f"rmse_{name}" if len(entry["statistics"]["outputs"]) > 1 else "rmse"
            row[fact(of_output(entry, "RMSE", name), key)] = Number(output["rmse"], 3)
        row[fact("", "r2")] = Number(statistics["r2"])
        row[fact("", "aicc")] = Number(statistics["aicc"])
        row[fact("", "status")] = specimen["status"]
        codes = dict.fromkeys(notice["code"] for notice in specimen["warnings"])
        row[fact("", "warnings")] = ", ".join(codes)
        row[Column("note")] = ", ".join(doubts(specimen))
        rows.append(row)
    for label, why in entry["each_failures"].items():
        failure = {fact("", "status"): "failed", fact("", "error"): why, Column("note"): "failed"}
        rows.append({Column(group, group): label, **failure})
    return Table.of("The values of each, ± one standard error", rows, name="specimens", most=1000)


def _estimate(heading: str, name: str, estimate: EstimateRecord | DerivedRecord) -> Row:
    value = value_of(estimate, 4)
    return {
        Column(heading, name): WithError(value.value, 4, value.error, stderr=estimate["stderr"]),
        Column("", f"{name}_stderr"): Number(estimate["stderr"]),
        Column("", f"{name}_"): Span(estimate["interval"]),
    }


def intervals(entry: FitRecord) -> list[Table]:
    """For each analysis that the groups have, their intervals by it."""
    by_kind: dict[str, dict[str, Row]] = {}
    for name, by_label in estimates(entry).items():
        for label, estimate in by_label.items():
            for kind, span in other_intervals(entry["each"][label], name).items():
                row = by_kind.setdefault(kind, {}).setdefault(
                    label, {Column(entry["group"] or "group"): label}
                )
                row[Column(Quantity(name, estimate["unit"]).heading, name)] = span
    return [
        Table.of(f"95 % intervals by the {kind}", rows.values(), name=f"specimens-{kind}", most=1000)
        for kind, rows in by_kind.items()
    ]


def by_variant(result: ComparisonRecord) -> Table:
    """Each group's AICc under each variant."""
    fits = {name: result["fits"][name] for name in result["ranking"] if "each" in result["fits"][name]}
    rows: list[list[Cell]] = []
    for label in dict.fromkeys(label for entry in fits.values() for label in entry["each"]):
        known = {
            name: aicc
            for name, entry in fits.items()
            if label in entry["each"] and (aicc := entry["each"][label]["statistics"]["aicc"]) is not None
        }
        ranked = sorted(known, key=known.__getitem__)
        close = [name for name in ranked if known[name] < known[ranked[0]] + 2]
        best = " or ".join(close) if len(known) > 1 else ""
        rows.append([label, *(Number(known.get(name), decimals=1) for name in fits), best])
    group = next((entry["group"] for entry in fits.values()), None) or "group"
    title = "AICc specimen by specimen, with the variants that are within 2 of the least"
    return Table(title, (group, *fits, "best"), rows, name="by-specimen", most=20)
