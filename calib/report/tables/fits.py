"""The tables of one fit: its parameters, their priors and correlations, and the rows that it used."""

from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import combinations

from calib.report.blocks import Column, Row, Table
from calib.report.cells import Cell, Number, Span, cell_text, count
from calib.report.formatting import formatted
from calib.report.outputs import factor, quantity, series_of
from calib.report.records import MOST_PANELS, shared
from calib.schema.fit import DerivedRecord, EstimateRecord, FitRecord
from calib.schema.parts import PriorRecord
from calib.schema.series import PointsRecord

PARAMETER = Column("parameter", "parameter")
VALUE = Column("value", "value")
ERROR = Column("error", "stderr")
INTERVAL = Column("95 % interval", "")
UNIT = Column("unit", "unit")
# The most letters of names that head a triangle of correlations on a printed page.
_WIDEST = 90


def value_of(estimate: DerivedRecord | EstimateRecord, digits: int = 5) -> Number:
    """A value to round to its error. A bound stays as it is, and a weak value keeps two digits."""
    value = estimate["value"]
    error = estimate["stderr"]
    if estimate.get("verdict") == "at-bound":
        error = None
    elif estimate.get("verdict") == "weak" and value and error:
        error = min(error, abs(value))
    return Number(value, digits, error)


def in_words(name: str, estimate: EstimateRecord) -> str:
    """Such as "a = 1.990 kPa (1.800 to 2.180)"."""
    words = f"{name} = {cell_text(value_of(estimate, 4))} {estimate['unit']}".strip()
    doubts = [] if estimate["verdict"] in ("determined", "tied") else [estimate["verdict"]]
    interval = [cell_text(Span(estimate["interval"], estimate["stderr"]))] if estimate["interval"] else []
    return f"{words} ({', '.join(interval + doubts)})" if interval or doubts else words


def other_intervals(entry: FitRecord, name: str) -> dict[str, Span]:
    """A parameter's interval by each analysis. Chains that did not mix give none."""
    error = entry["parameters"][name]["stderr"]
    spans = {}
    if "bootstrap" in entry:
        spans["bootstrap"] = Span(entry["bootstrap"]["intervals"].get(name), error)
    if "profile" in entry:
        trace = entry["profile"]["parameters"].get(name)
        spans["profile"] = Span(trace["interval"] if trace else None, error)
    if "posterior" in entry:
        marginal = entry["posterior"]["parameters"].get(name) if entry["posterior"]["mixed"] else None
        spans["posterior"] = Span(marginal["interval"], marginal["sd"]) if marginal else Span(None)
    return spans


def parameters(entry: FitRecord, chosen: Mapping[str, EstimateRecord], *, explained: bool = True) -> Table:
    rows = []
    for name, estimate in chosen.items():
        row = _estimate(name, estimate)
        row |= {Column(f"by {kind}"): span for kind, span in other_intervals(entry, name).items()}
        textbook = estimate.get("independent_stderr") if entry["allowed_for"] else None
        row[Column("textbook error")] = Number(textbook, 4, textbook)
        row[UNIT] = estimate["unit"]
        row[Column("verdict")] = _verdict(estimate) if explained else estimate["verdict"]
        row[Column("", "verdict")] = estimate["verdict"]
        rows.append(row)
    mark = {UNIT: "", Column("verdict"): "derived", Column("", "verdict"): "derived"}
    rows += [_estimate(name, value) | mark for name, value in entry["derived"].items()]
    return Table.of("Parameters", rows, name="parameters", captioned=False)


def _estimate(name: str, estimate: DerivedRecord | EstimateRecord) -> Row:
    error = estimate["stderr"]
    return {
        PARAMETER: name,
        VALUE: value_of(estimate),
        ERROR: Number(error, 4, error),
        INTERVAL: Span(estimate["interval"], error),
    }


def _verdict(estimate: EstimateRecord) -> str:
    reasons = [] if estimate["verdict"] == "fixed" else [estimate["explanation"]]
    if estimate.get("random") == "spread" and estimate.get("scale") == "log":
        reasons.append(f"a factor of {factor(estimate['value'])}")
    return ": ".join(filter(None, (estimate["verdict"], "; ".join(filter(None, reasons)))))


def group_values(entry: FitRecord) -> Table:
    rows = [
        _estimate(name, estimate) | {UNIT: estimate["unit"]}
        for name, estimate in entry["parameters"].items()
        if estimate.get("random") == "group"
    ]
    return Table.of("Each group's own value", rows, name="groups", most=40)


def priors(entry: FitRecord) -> Table:
    rows: list[list[Cell]] = []
    for name, estimate in shared(entry).items():
        prior = estimate.get("prior")
        share = estimate.get("prior_share")
        if prior or share:
            law = [_law(prior), _bounds(prior)] if prior else ["none", ""]
            percent = Number(None if share is None else 100 * share, decimals=0)
            rows.append([name, *law, value_of(estimate), estimate["unit"], percent])
    header = ("parameter", "prior", "bounds", "value", "unit", "priors' share [%]")
    return Table("Priors, and their share in each parameter's variance", header, rows, name="priors")


def _law(prior: PriorRecord) -> str:
    if "median" in prior:
        return f"log-normal, {formatted(prior['median'], 4)} ×/÷ {formatted(prior['factor'], 4)}"
    return f"normal, {formatted(prior['mean'], 4)} ± {formatted(prior['sd'], 4)}"


def _bounds(prior: PriorRecord) -> str:
    sides = (("from", prior["min"]), ("up to", prior["max"]))
    return " ".join(f"{words} {formatted(bound)}" for words, bound in sides if bound is not None)


def correlations(entry: FitRecord) -> Table:
    """The lower triangle for the parameters that have errors, or the pairs in order where that reads ill."""
    names = entry["correlation"]["names"]
    matrix = entry["correlation"]["matrix"]
    known = [index for index in range(len(names)) if matrix[index][index] is not None]
    title = "Correlations between the parameters"
    if not 2 < len(known) < MOST_PANELS or sum(len(names[index]) for index in known) > _WIDEST:
        pairs = sorted(combinations(known, 2), key=lambda pair: -abs(matrix[pair[0]][pair[1]] or 0))
        listed: list[list[Cell]] = [[names[a], names[b], Number(matrix[a][b], decimals=3)] for a, b in pairs]
        return Table(title, ("parameter", "with", "correlation"), listed, name="correlations", most=20)
    rows: list[list[Cell]] = [
        [names[row], *(Number(matrix[row][column], decimals=3) if column < row else "" for column in known)]
        for row in known[1:]
    ]
    return Table(title, ("parameter", *(names[index] for index in known)), rows, name="correlations")


def misfits(entry: FitRecord) -> Table:
    """A row for each test, with its error in each output that it measured."""
    rows: dict[str, Row] = {}
    readings: Counter[str] = Counter()
    for output, series in series_of(entry):
        heading = (
            output.quantity.heading if output.residual == "absolute" else f"{output.name}, {output.residual}"
        )
        for misfit in series["misfits"]:
            name = misfit["group"]
            readings[name] += misfit["n"]
            row = rows.setdefault(name, {Column(entry["group"] or "test"): name})
            row[Column("use")] = "held out" if misfit["held_out"] else ""
            row[Column("readings")] = count(readings[name])
            row[Column(f"RMSE of {heading}")] = Number(misfit["rmse"], 3)
    return Table.of("Each test's misfit", rows.values(), name="misfits", most=60)


def rows_used(entry: FitRecord) -> Iterator[Table]:
    """For each output, the readings that were fitted or held out, by their row in the data."""
    every = series_of(entry)
    for number, (output, series) in enumerate(every, 1):
        held = series["held_out"]
        axis = series["x"]
        rows: list[list[Cell]] = []
        for points, use in ((series["points"], "fitted"), (held, "held out")):
            if not points:
                continue
            inputs = {quantity(entry, name).heading: values for name, values in points["inputs"].items()}
            if axis["name"] != "row":
                inputs[f"{axis['name']} [{axis['unit']}]".removesuffix(" []")] = list(points["x"])
            residual = f"{output.residual} residual".removeprefix("absolute ")
            header = (
                "row",
                series["by"] or "",
                *inputs,
                output.quantity.heading,
                "predicted",
                residual,
                "use",
            )
            for index in range(len(points["row"])):
                cells = [_input(values[index]) for values in inputs.values()]
                label: list[Cell] = [count(points["row"][index]), points["group"][index]]
                rows.append([*label, *cells, *_reading(points, index), use if held else ""])
        title = f"The readings of {output.quantity.shown}, with {output.scale}"
        if (stored := len(series["points"]["row"])) < series["rows"]:
            title += f": a sample of {stored:,} of the {series['rows']:,} that were fitted"
        name = f"rows-{number}" if len(every) > 1 else "rows"
        yield Table(title, header, rows, name=name, most=100 // len(every))


def _input(value: float | str | None) -> Cell:
    return value if isinstance(value, str) else Number(value, 6)


def _reading(points: PointsRecord, index: int) -> list[Cell]:
    """A reading beyond a limit has no residual."""
    observed = points["observed"][index]
    predicted = Number(points["predicted"][index], 5)
    if side := points["side"][index]:
        limit = formatted(observed, 6).replace("e-0", "e-").replace("e+0", "e").replace("e+", "e")
        return [f"<{limit}" if side < 0 else f">{limit}", predicted, Number(None)]
    return [Number(observed, 6), predicted, Number(points["residual"][index], 3)]
