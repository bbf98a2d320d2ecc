"""One fit's values, with the lines around them: what was fitted, how well, and what to paste."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from statistics import median
from typing import Any, Literal

from calib.common import toml
from calib.common.arrays import Json
from calib.common.wording import counted, listing
from calib.report.blocks import Block, Code, Paragraph
from calib.report.cells import Number, cell_text
from calib.report.formatting import formatted
from calib.report.outputs import Output, of_output, outputs_of
from calib.report.records import OUTSIDE, fitted_values, own_values, random_effects, shared, typical
from calib.report.tables import fits, specimens
from calib.schema.fit import FitRecord, OutputStatisticsRecord

_ALLOWED = {
    "groups": "specimens that differ",
    "correlation": "neighbours that err alike",
    "scatter": "scatter that changes",
}


def value_blocks(
    entry: FitRecord, *, fixed: Literal["rows", "line", ""] = "line", explained: bool = True
) -> Iterator[Block]:
    """A fit's values and what their errors allow for. ``fixed`` says how any fixed ones are given."""
    if "each" in entry:
        tables = [specimens.values(entry), *specimens.intervals(entry)]
        yield from (replace(table, most=specimens.MOST_SHOWN) for table in tables)
        yield specimens.medians(entry)
    else:
        # Fixed values come last, so that a long table shows the fitted ones first.
        fitted = fitted_values(entry)
        yield fits.parameters(
            entry, fitted | shared(entry) if fixed == "rows" else fitted, explained=explained
        )
    if fixed == "line" or (fixed and "each" in entry):
        yield Paragraph(_fixed(entry), "detail")
    yield from (Paragraph(line, "detail") for line in _group_ranges(entry))
    yield Paragraph(errors_line(entry), "detail")


def errors_line(entry: FitRecord) -> str:
    every = entry.get("each", {}).values() or [entry]
    if all(estimate["stderr"] is None for fit in every for estimate in fit["parameters"].values()):
        return ""
    if not entry["allowed_for"]:
        return "The errors are the textbook's."
    causes = listing(_ALLOWED[cause] for cause in entry["allowed_for"])
    if "each" in entry:
        widened = sum(bool(fit["allowed_for"]) for fit in every)
        return f"In {counted(widened, 'fit')} the errors allow for {causes}."
    return f"Errors allow for {causes}."


def provenance(entry: FitRecord) -> str:
    """Which model met which rows, and how its search ended."""
    statistics = entry["statistics"]
    readings = counted(statistics["n"], "reading" if len(statistics["outputs"]) > 1 else "row")
    words = f"{entry['model']['name']} on {readings} of {entry['data']['name']}"
    if statistics["censored"]:
        words += f", {statistics['censored']:,} of them beyond a limit"
    if "each" in entry:
        return f"{words}, each {entry['group']} on its own"
    if entry["status"] != "converged":
        return f"{words}; status {entry['status']}"
    return f"{words}; converged" if entry["free"] else f"{words}; nothing is fitted"


def goodness(entry: FitRecord) -> Iterator[Block]:
    """A line on each output's scores, and one on whatever else the model reports."""
    for output in outputs_of(entry):
        scores: Mapping[str, Any] = output.fitted
        rmse = f"{of_output(entry, 'RMSE', output.name)} {output.error(scores['rmse'])}"
        figures = [f"{rmse} using {values}" if (values := own_values(entry)) else rmse]
        figures.append(f"R² {formatted(scores['r2'], 4)}")
        # A residual may have scores of its own.
        for key in (key for key in scores if key not in OutputStatisticsRecord.__annotations__):
            figures.append(f"{key.replace('_', ' ')} {formatted(scores[key], 4)}")
        if output.loss != "squares":
            figures.append(f"{output.loss} loss")
        yield Paragraph(", ".join([*figures, *_noise(output)]), "aside")
    findings = (
        f"{name.replace('_', ' ')}: {formatted(value)}"
        for name, value in entry["findings"].items()
        if (name, value) != (OUTSIDE, 0)
    )
    yield Paragraph("; ".join(findings), "aside")


def search_line(entry: FitRecord) -> Paragraph:
    """The lesser statistics, and what the search spent."""
    statistics = entry["statistics"]
    figures = []
    for output in outputs_of(entry):
        figures.append(f"{of_output(entry, 'MAE', output.name)} {formatted(output.fitted['mae'], 4)}")
        figures.append(f"{of_output(entry, 'RSS', output.name)} {formatted(output.fitted['rss'])}")
    figures.append(f"AICc {cell_text(Number(statistics['aicc'], decimals=1))}")
    figures.append(f"log-likelihood {cell_text(Number(statistics['log_likelihood'], decimals=2))}")
    spent = counted(entry["evaluations"], "evaluation")
    return Paragraph(f"{', '.join(figures)}; {entry['driver']}, {spent}", "aside")


def to_paste(
    entry: FitRecord, study: Json | None = None, variant: str = "", *, brief: bool = False
) -> list[Code]:
    """The ways to determine what the data leave undetermined, as lines for this variant and no other."""
    if not entry["fix"]["lines"]:
        return []
    is_variant = study and variant in study.get("variants", {})
    where = f"under [variants.{toml.key(variant)}.parameters]" if is_variant else "under [parameters]"
    fix = Code(
        f"To determine the rest, fix these {where}, at known values if you have them:", entry["fix"]["lines"]
    )
    priors = Code(
        f"Or give them priors {where}, with widths that you can defend:", entry["fix"].get("priors", [])
    )
    return [fix] if brief else [fix, priors]


def _fixed(entry: FitRecord) -> str:
    values = [
        f"{name} = {formatted(estimate['value'], 6)} {estimate['unit']}".strip()
        for name, estimate in typical(entry)["parameters"].items()
        if estimate["verdict"] == "fixed"
    ]
    return f"Fixed: {', '.join(values)}" if values else ""


def _noise(output: Output) -> list[str]:
    """The noise, where it is more than one standard deviation for all rows."""
    noise = output.fitted["noise"]
    if noise.keys() == {"sd"}:
        return []
    words = f"noise {formatted(noise['sd'], 4)}"
    if "power" in noise:
        words += f" × |prediction|^{formatted(noise['power'], 3)}"
    if "correlation" in noise:
        words += f", with a correlation of {formatted(noise['correlation'], 3)} between neighbouring rows"
    further: Mapping[str, Any] = noise
    others = (key for key in noise if key not in ("sd", "power", "correlation"))
    return [words, *(f"its {key} {formatted(further[key], 3)}" for key in others)]


def _group_ranges(entry: FitRecord) -> Iterator[str]:
    for name, groups in random_effects(entry).items():
        values = {group: cell_text(fits.value_of(estimate, 4)) for group, estimate in groups.items()}
        if len(groups) <= 6:
            yield f"{name} by group: {listing(f'{values[group]} in {group}' for group in groups)}"
        else:
            ordered = sorted(groups, key=lambda group: groups[group]["value"])
            middle = formatted(median(estimate["value"] for estimate in groups.values()), 4)
            low, high = (f"{values[group]} ({group})" for group in (ordered[0], ordered[-1]))
            yield f"{name} in {len(groups):,} groups: from {low} to {high}, median {middle}"
