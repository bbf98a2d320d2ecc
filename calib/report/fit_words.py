"""The lines that stand around one fit's table: what was fitted, how well, and what to paste."""

from collections.abc import Iterator, Mapping
from statistics import median
from typing import Any

from calib.common.wording import counted, listing
from calib.report.blocks import Block, Bullets, Code, Paragraph
from calib.report.cells import Number, cell_text
from calib.report.formatting import formatted
from calib.report.outputs import Output, factor, outputs_of
from calib.report.records import own_values, random_effects, typical
from calib.report.tables import fits, specimens
from calib.schema.fit import FitRecord, OutputStatisticsRecord, StatisticsRecord

_USUAL = {*StatisticsRecord.__annotations__, *OutputStatisticsRecord.__annotations__}


def fit_blocks(entry: FitRecord, *, compact: bool = False) -> list[Block]:
    """A fit's values and how well they fit. ``compact`` puts the fixed values on one line."""
    if "each" in entry:
        values: list[Block] = [specimens.verdicts(entry), Paragraph(fixed_values(entry), "detail")]
    else:
        values = [
            fits.parameters(entry, fixed=not compact),
            Paragraph(fixed_values(entry) * compact, "detail"),
        ]
    findings = [f"{name.replace('_', ' ')}: {formatted(value)}" for name, value in entry["findings"].items()]
    return [
        *values,
        *(Paragraph(line, "detail") for line in (*_group_ranges(entry), *findings)),
        *(Paragraph(line, "aside") for line in statistics_lines(entry)),
        Bullets(entry.get("remarks", [])),
    ]


def provenance(entry: FitRecord) -> str:
    """Which model met which rows, and how its search ended."""
    data, noun = entry["data"], "reading" if len(outputs_of(entry)) > 1 else "row"
    mark = " (synthetic)" if data["synthetic"] and "synthetic" not in data["name"] else ""
    words = f"{entry['model']['name']} on {counted(entry['statistics']['n'], noun)} of {data['name']}{mark}"
    spent = counted(entry["evaluations"], "evaluation")
    if "each" in entry:
        return f"{words}, each {entry['group']} on its own; {entry['driver']}, {spent}"
    if not entry["free"] and entry["status"] == "converged":
        return f"{words}; nothing is fitted"
    status = "converged" if entry["status"] == "converged" else f"status {entry['status']}"
    return f"{words}; {entry['driver']}, {status} after {spent}"


def fixed_values(entry: FitRecord) -> str:
    values = [
        f"{name} = {formatted(each['value'], 6)} {each['unit']}".strip()
        for name, each in typical(entry)["parameters"].items()
        if each["verdict"] == "fixed"
    ]
    return f"Fixed: {', '.join(values)}" if values else ""


def statistics_lines(entry: FitRecord) -> list[str]:
    """One line, or with several outputs one for each and one for them all."""
    statistics, outputs = entry["statistics"], outputs_of(entry)
    overall = [f"AICc {cell_text(Number(statistics['aicc'], decimals=1))}"]
    noises = [output.fitted.get("noise", {}) for output in outputs]
    if random_effects(entry) or any(noise.keys() - {"sd"} for noise in noises):
        overall.append(f"log-likelihood {cell_text(Number(statistics.get('log_likelihood'), decimals=2))}")
    own = own_values(entry)
    if len(outputs) == 1:
        return [_scores(outputs[0], own, overall)]
    lines = [f"{each.name}, {counted(each.fitted['n'], 'row')}: {_scores(each, own, [])}" for each in outputs]
    return [*lines[:-1], f"{lines[-1]}. In all, {', '.join(overall)}"]


def to_paste(entry: FitRecord, section: str = "parameters", *, compact: bool = False) -> list[Code]:
    """The ways to determine what the data leave undetermined, as lines for this section of a study."""
    fix, where = entry["fix"], f"under [{section}]"
    ways = (
        (f"To determine the rest, fix these {where}, at known values if you have them:", fix["lines"]),
        (f"Or give them priors {where}, with the widths that you can defend:", fix.get("priors", [])),
    )
    if compact and len(priors := fix.get("priors", [])) > 2:
        ways = (
            ways[0],
            (
                f"Or give all {len(priors)} priors {where}, with widths that you can defend, as in:",
                priors[:1],
            ),
        )
    return [Code(words, lines) for words, lines in ways if lines]


def _scores(output: Output, own: str, overall: list[str]) -> str:
    scores: Mapping[str, Any] = output.fitted
    rmse = scores["rmse"]
    as_factor = f" (a factor of {factor(rmse)})" if output.residual == "log" and rmse is not None else ""
    using = f" using {own}" * bool(own)
    figures = [f"RMSE {formatted(rmse, 4)}{as_factor}{using}", f"MAE {formatted(scores['mae'], 4)}"]
    figures += [f"R² {formatted(scores['r2'], 4)}", f"RSS {formatted(scores['rss'])}", *overall]
    figures += [f"{key.replace('_', ' ')} {formatted(scores[key], 4)}" for key in scores if key not in _USUAL]
    loss = f", {output.loss} loss" * (output.loss != "squares")
    return "; ".join(filter(None, (", ".join(figures), output.scale + loss, _noise(output))))


def _noise(output: Output) -> str:
    """The noise, where it is more than one standard deviation for all rows."""
    noise = output.fitted.get("noise")
    if not noise or noise.keys() == {"sd"}:
        return ""
    words = f"noise {formatted(noise['sd'], 4)}"
    if "power" in noise:
        words += f" × |prediction|^{formatted(noise['power'], 3)}"
    if "correlation" in noise:
        words += f", with a correlation of {formatted(noise['correlation'], 3)} between neighbouring rows"
    return words


def _group_ranges(entry: FitRecord) -> Iterator[str]:
    for name, groups in random_effects(entry).items():
        ordered = sorted(groups, key=lambda group: groups[group]["value"])
        values = {group: formatted(groups[group]["value"], 4) for group in ordered}
        if len(groups) <= 6:
            yield f"{name} by group: {listing(f'{values[group]} in {group}' for group in groups)}"
        else:
            middle = formatted(median(each["value"] for each in groups.values()), 4)
            low, high = (f"{values[group]} ({group})" for group in (ordered[0], ordered[-1]))
            yield f"{name} in {len(groups):,} groups: from {low} to {high}, median {middle}"
