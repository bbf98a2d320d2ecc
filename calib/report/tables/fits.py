"""The tables of one fit: its parameters, their priors and correlations, and the rows that it used."""

from collections.abc import Iterator
from itertools import combinations

from calib.report.blocks import Table
from calib.report.cells import Cell, Number, Span, count
from calib.report.formatting import formatted
from calib.report.outputs import factor, series_of
from calib.report.records import MOST_PANELS, random_effects, shared
from calib.schema.fit import DerivedRecord, EstimateRecord, FitRecord
from calib.schema.parts import PriorRecord

ESTIMATE = ("value", "error", "95 % interval")
# The most letters of names that head a triangle of correlations on a printed page.
_WIDEST = 90


def estimate(each: DerivedRecord) -> list[Cell]:
    error = each["stderr"]
    return [value_of(each, 5), Number(error, 4, error), Span(each["interval"], error)]


def value_of(each: DerivedRecord, digits: int) -> Number:
    """A value to round to its error. A bound stays as it is, and a weak value does not become 0."""
    value, error, verdict = each["value"], each["stderr"], each.get("verdict")
    if verdict == "weak" and error:
        error = min(error, 10 * abs(value))
    return Number(value, digits, None if verdict == "at-bound" else error)


def parameters(entry: FitRecord, *, fixed: bool = True) -> Table:
    """Fixed parameters come last, so that a long table shows the fitted ones first."""
    posterior = entry.get("posterior")
    # The intervals of chains that did not mix stand only under the words that say so.
    sampled = posterior["parameters"] if posterior and posterior["mixed"] else {}
    rows: list[list[Cell]] = []
    for name, each in sorted(shared(entry).items(), key=lambda item: item[1]["verdict"] == "fixed"):
        if each["verdict"] == "fixed":
            rows += [[name, Number(each["value"], 6), "", "", "", "", each["unit"], "fixed"]] * fixed
            continue
        textbook, marginal = each.get("independent_stderr"), sampled.get(name)
        rows.append(
            [
                name,
                *estimate(each),
                Span(marginal["interval"], marginal["sd"]) if marginal else "",
                Number(textbook, 4, textbook) if each.get("errors") == "groups" else "",
                each["unit"],
                _verdict(each),
            ]
        )
    rows += [[name, *estimate(each), "", "", "", "derived"] for name, each in entry["derived"].items()]
    header = ("parameter", *ESTIMATE, "posterior 95 %", "textbook error", "unit", "verdict")
    return Table("parameters", "Parameters", header, rows)


def group_values(entry: FitRecord) -> Table:
    rows: list[list[Cell]] = [
        [f"{name}[{group}]", *estimate(each), each["unit"]]
        for name, groups in random_effects(entry).items()
        for group, each in groups.items()
    ]
    return Table("groups", "Each group's own value", ("parameter", *ESTIMATE, "unit"), rows, most=40)


def priors(entry: FitRecord) -> Table:
    rows: list[list[Cell]] = []
    for name, each in shared(entry).items():
        prior, share = each.get("prior"), each.get("prior_share")
        if prior or share:
            rows.append(
                [
                    name,
                    _law(prior) if prior else "none",
                    _bounds(prior) if prior else "",
                    *estimate(each)[:2],
                    each["unit"],
                    Number(None if share is None else 100 * share, decimals=0),
                ]
            )
    header = ("parameter", "prior", "bounds", "value", "error", "unit", "priors' share [%]")
    return Table("priors", "Priors, and their share in each parameter's variance", header, rows)


def _law(prior: PriorRecord) -> str:
    if "median" in prior:
        return f"log-normal, {formatted(prior['median'], 4)} ×/÷ {formatted(prior['factor'], 4)}"
    return f"normal, {formatted(prior['mean'], 4)} ± {formatted(prior['sd'], 4)}"


def _bounds(prior: PriorRecord) -> str:
    sides = (("from", prior["min"]), ("up to", prior["max"]))
    return " ".join(f"{words} {formatted(bound)}" for words, bound in sides if bound is not None)


def correlations(entry: FitRecord) -> Table:
    """The lower triangle for the parameters that have errors, or the pairs in order where that reads ill."""
    names, matrix = (
        (entry["correlation"]["names"], entry["correlation"]["matrix"])
        if "correlation" in entry
        else ([], [])
    )
    known = [index for index in range(len(names)) if matrix[index][index] is not None]
    title = "Correlations between the parameters"
    if not 2 < len(known) < MOST_PANELS or sum(len(names[index]) for index in known) > _WIDEST:
        pairs = sorted(combinations(known, 2), key=lambda pair: -abs(matrix[pair[0]][pair[1]] or 0))
        listed: list[list[Cell]] = [[names[a], names[b], Number(matrix[a][b], decimals=3)] for a, b in pairs]
        header = ("parameter", "with", "correlation")
        order = ", the strongest first" * (len(pairs) > 1)
        return Table("correlations", title + order, header, listed, most=20)
    rows: list[list[Cell]] = [
        [names[row], *(Number(matrix[row][column], decimals=3) if column < row else "" for column in known)]
        for row in known[1:]
    ]
    return Table("correlations", title, ("parameter", *(names[index] for index in known)), rows)


def rows_used(entry: FitRecord) -> Iterator[Table]:
    """For each output, the readings that were fitted or held out, by their row in the data."""
    every = series_of(entry)
    for number, (output, series) in enumerate(every, 1):
        held, along = series.get("held_out"), series["x"]
        rows: list[list[Cell]] = [
            [
                count(points["row"][index]),
                points["group"][index],
                Number(points["x"][index], 6) if along["name"] != "row" else "",
                Number(points["observed"][index], 6),
                Number(points["predicted"][index], 5),
                Number(points["residual"][index], 3),
                use if held else "",
            ]
            for points, use in ((series["points"], "fitted"), (held, "held out"))
            if points
            for index in range(len(points["row"]))
        ]
        x = along["name"] + f" [{along['unit']}]" * bool(along["unit"])
        residual = f"{output.residual} residual".removeprefix("absolute ")
        header = ("row", series["by"] or "", x, output.quantity.heading, "predicted", residual, "use")
        stored, total = len(series["points"]["row"]), series["rows"]
        sample = f": a sample of {stored:,} of the {total:,} that were fitted" * (stored < total)
        title = f"The readings of {output.quantity.shown}, with {output.scale}{sample}"
        yield Table("rows" + f"-{number}" * (len(every) > 1), title, header, rows, most=100 // len(every))


def _verdict(each: EstimateRecord) -> str:
    reasons = [each["explanation"]]
    if each.get("random") == "spread" and each.get("scale") == "log":
        reasons.append(f"a factor of {factor(each['value'])}")
    return ": ".join(filter(None, (each["verdict"], "; ".join(filter(None, reasons)))))
