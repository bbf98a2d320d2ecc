"""The tables of groups that were each fitted on their own."""

from collections import Counter
from statistics import median
from typing import get_args

from calib.report.blocks import Table
from calib.report.cells import Cell, Number, Span, count
from calib.report.outputs import outputs_of
from calib.report.records import DOUBTFUL, doubts, worst_first
from calib.report.tables.fits import value_of
from calib.schema.fit import EstimateRecord, FitRecord, Verdict
from calib.schema.result import ComparisonRecord


def estimates(entry: FitRecord) -> dict[str, dict[str, EstimateRecord]]:
    """Each parameter's estimates, by the group's label."""
    found: dict[str, dict[str, EstimateRecord]] = {}
    for label, specimen in entry["each"].items():
        for name, each in specimen["parameters"].items():
            found.setdefault(name, {})[label] = each
    return found


def _free(entry: FitRecord) -> dict[str, dict[str, EstimateRecord]]:
    every = estimates(entry).items()
    return {name: own for name, own in every if any(each["verdict"] != "fixed" for each in own.values())}


def output_errors(specimen: FitRecord, outputs: list[str]) -> list[float | None]:
    """One group's RMSE in each output."""
    statistics = specimen["statistics"]
    if "outputs" not in statistics:
        return [statistics["rmse"], *[None] * (len(outputs) - 1)]
    return [each["rmse"] if (each := statistics["outputs"].get(name)) else None for name in outputs]


def verdicts(entry: FitRecord) -> Table:
    """How often each parameter got each verdict, and the range of the values that can be quoted."""
    rows: list[list[Cell]] = []
    order = sorted(get_args(Verdict), key=lambda verdict: verdict != "determined")
    for name, own in _free(entry).items():
        counts = Counter(each["verdict"] for each in own.values())
        sound = [each["value"] for each in own.values() if each["verdict"] not in DOUBTFUL]
        varied = len(set(sound)) > 1
        rows.append(
            [
                name,
                Number(median(sound) if sound else None),
                Span([min(sound), max(sound)]) if varied else "",
                next(iter(own.values()))["unit"],
                *(count(counts[verdict]) if counts[verdict] else "" for verdict in order),
            ]
        )
    title = (
        f"How many of the {len(entry['each']):,} fits gave each verdict, and the values that are not in doubt"
    )
    return Table("verdicts", title, ("parameter", "median", "range", "unit", *order), rows)


def to_look_at(entry: FitRecord) -> Table:
    rows = [[label, f"failed: {why}"] for label, why in entry.get("each_failures", {}).items()]
    rows += [[label, ", ".join(why)] for label, each in worst_first(entry).items() if (why := doubts(each))]
    return Table("look", "To look at, the worst first", (entry["group"] or "group", "why"), rows, most=20)


def values(entry: FitRecord) -> Table:
    """A row for each group, in the file's order."""
    free = _free(entry)
    derived = list(dict.fromkeys(name for each in entry["each"].values() for name in each["derived"]))
    outputs = [output.name for output in outputs_of(entry)]
    header = [entry["group"] or "group", "rows"]
    for name in (*free, *derived):
        unit = next(iter(free[name].values()))["unit"] if name in free else ""
        header += [name + f" [{unit}]" * bool(unit), f"error of {name}"]
    header += ["RMSE" + f" of {name}" * (len(outputs) > 1) for name in outputs]
    rows: list[list[Cell]] = []
    for label, specimen in entry["each"].items():
        row: list[Cell] = [label, count(specimen["statistics"]["n"])]
        for name in (*free, *derived):
            each = specimen["parameters"].get(name) or specimen["derived"].get(name)
            error = each["stderr"] if each else None
            row += [value_of(each, 4) if each else Number(None), Number(error, 2, error)]
        errors = [Number(error, 3) for error in output_errors(specimen, outputs)]
        rows.append([*row, *errors, ", ".join(doubts(specimen))])
    rows += [[label, *[""] * (len(header) - 1), "failed"] for label in entry.get("each_failures", {})]
    return Table("specimens", "The values of each", (*header, "note"), rows, most=1000)


def warnings(entry: FitRecord) -> Table:
    """Each different warning once, with the groups that raise it."""
    raised: dict[str, list[str]] = {}
    for label, specimen in entry["each"].items():
        for each in specimen["warnings"]:
            if each["code"] != "synthetic" and each not in entry["warnings"]:
                raised.setdefault(each["message"], []).append(label)
    ordered = sorted(raised.items(), key=lambda item: -len(item[1]))
    rows = [[", ".join(labels), message] for message, labels in ordered]
    header = (entry["group"] or "group", "warning")
    return Table("warnings", "Their warnings, the commonest first", header, rows, prose=True, most=10)


def by_variant(result: ComparisonRecord) -> Table:
    """Each group's AICc under each variant."""
    fits = {name: result["fits"][name] for name in result["ranking"] if "each" in result["fits"][name]}
    rows: list[list[Cell]] = []
    for label in dict.fromkeys(label for entry in fits.values() for label in entry["each"]):
        own = {name: entry["each"][label] for name, entry in fits.items() if label in entry["each"]}
        known = {name: aicc for name, each in own.items() if (aicc := each["statistics"]["aicc"]) is not None}
        close = [
            name for name in sorted(known, key=known.__getitem__) if known[name] < min(known.values()) + 2
        ]
        best = " or ".join(close) if len(known) > 1 else ""
        rows.append([label, *(Number(known.get(name), decimals=1) for name in fits), best])
    group = next((entry["group"] for entry in fits.values()), None) or "group"
    title = "AICc specimen by specimen, with the variants that are within 2 of the least"
    return Table("by-specimen", title, (group, *fits, "best"), rows, most=20)
