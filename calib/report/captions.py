"""The caption of each figure. An empty one means that there is nothing to draw."""

from collections.abc import Iterator

from calib.common.wording import listing
from calib.report.figures import specimens
from calib.report.figures.groups import sound_values
from calib.report.figures.posterior import believed
from calib.report.figures.readings import Readings, readings_of
from calib.report.records import (
    MOST_BARS,
    MOST_CORNER,
    MOST_PANELS,
    MOST_SMALL_PANELS,
    has_priors,
    own_values,
    random_effects,
    scheme,
    searched,
    yes_or_no,
)
from calib.report.tables.analyses import UNMIXED
from calib.schema.analyses import (
    BootstrapRecord,
    PosteriorRecord,
    ProfileRecord,
    SensitivityRecord,
    SuggestRecord,
    SweepRecord,
)
from calib.schema.fit import FitRecord
from calib.schema.result import ComparisonRecord

_ARROWS = "An arrow starts at a limit, and points to where its reading lies."


def tests(entry: FitRecord) -> str:
    traces = [trace for panel in entry["panels"] for trace in panel["traces"]]
    if not traces:
        return ""
    caption = "The tests as markers, and the fit as lines."
    if any(trace["held_out"] for trace in traces):
        caption += " Open markers and dashed lines are tests that were held out of the fit."
    return caption


def fit(entry: FitRecord) -> str:
    if "each" in entry:
        return panels(entry, 0) if specimens.pages(entry) else ""
    every = readings_of(entry)
    opening = "The outcomes, and the predicted chance of a 1." if _chance(every) else "The data and the fit."
    return _of_rows(entry, every, opening, *(sentence for readings in every for sentence in _drawn(readings)))


def _drawn(readings: Readings) -> Iterator[str]:
    curves = [] if readings.crowded else readings.curves
    confidence = any(curve["confidence"][0] != curve["confidence"][1] for curve in curves)
    prediction = any(curve["prediction"][0] != curve["prediction"][1] for curve in curves)
    if confidence:
        yield f"The {'darker band' if prediction else 'band'} is the 95 % confidence band of the line."
    if prediction:
        yield f"The {'paler band' if confidence else 'band'} should hold 95 % of new tests."
    bare = [curve["group"] for curve in curves if all(end is None for end in curve["confidence"][0])]
    if 0 < len(bare) < len(curves):
        yield f"No band could be given for {listing(dict.fromkeys(bare))}, which is no sign of precision."
    if readings.joined:
        yield "Lines follow each test in the order of its readings."
    elif readings.traced:
        yield f"A line joins the predictions for each {readings.series['by']}."
    elif set(readings.names) - {curve["group"] for curve in readings.curves}:
        yield "Each dash is the prediction for one row."
    if readings.held["group"]:
        yield "Open markers were held out of the fit."
    if not readings.told_apart:
        yield f"The values of {readings.series['by']} are too many to tell apart by colour."
    for name, scale in ((readings.x.name, readings.xscale), (readings.output.name, readings.yscale)):
        if scale.name == "symlog":
            yield f"The axis of {name} is logarithmic, but linear within {scale.threshold:g} of 0."


def panels(entry: FitRecord, page: int) -> str:
    total = len(entry["each"])
    shown = specimens.per_page(entry)
    if page:
        return f"Specimens {page * shown + 1:,} to {min(total, (page + 1) * shown):,} of {total:,}."
    caption = (
        f"The data and the fit of each {entry['group']}, the worst first, with its RMSE and any reason to "
        "look at it. Each panel has its own ranges, and marks its least and greatest readings."
    )
    return (
        f"{caption} These are {shown} of {total:,}: the appendix has the rest." if total > shown else caption
    )


def by_group(readings: Readings) -> str:
    if not readings.panelled:
        return ""
    caption = (
        f"The fit of {readings.output.quantity.shown} for each {readings.series['by']}, the worst first. "
        "Each panel has its own ranges, and gives the ends and the RMSE of the readings drawn."
    )
    if len(readings.names) > MOST_SMALL_PANELS:
        caption += f" These are {MOST_SMALL_PANELS} of {len(readings.names):,}."
    return caption


def agreement(entry: FitRecord) -> str:
    every = readings_of(entry)
    caption = "Predicted against observed. A perfect prediction lies on the line."
    if _chance(every):
        caption = (
            "How often the outcome was 1, among tests with a like predicted chance, with 95 % intervals. "
            "Chances that can be trusted lie on the line."
        )
    if "validation" in entry:
        caption += f" Diamonds mark held-out predictions, {scheme(entry['validation'])}."
    return _of_rows(entry, every, caption)


def residuals(entry: FitRecord) -> str:
    every = readings_of(entry)
    meaning = "A trend is something that the model misses."
    if _chance(every):
        meaning = "An outcome of 0 or 1 always gives two branches, and points far from 0 are the surprises."
    opening = "Residuals of the fitted rows, unweighted. Above 0, the model predicts too much."
    return _of_rows(entry, every, opening, meaning, limits="Readings beyond a limit have none.")


def _chance(every: list[Readings]) -> bool:
    return all(yes_or_no(readings.output.residual, readings.series["points"]) for readings in every)


def _of_rows(entry: FitRecord, every: list[Readings], *opening: str, limits: str = _ARROWS) -> str:
    """A caption with what any figure of the readings must say of them."""
    sentences = list(opening)
    if entry["statistics"]["censored"]:
        sentences.append(limits)
    if values := own_values(entry):
        sentences.append(f"The fitted rows use {values}.")
    for readings in every[:1]:
        if (shown := len(readings.series["points"]["row"])) < readings.series["rows"]:
            sentences.append(f"Drawn from {shown:,} of the {readings.series['rows']:,} rows.")
    return " ".join(dict.fromkeys(sentences)) if every else ""


def priors(entry: FitRecord) -> str:
    sampled = entry.get("posterior")
    after = "the posterior's draws" if sampled else "the normal law that its error implies"
    caption = (
        f"Each parameter before the data (its prior) and after them ({after}), scaled to one height. "
        "Where the two look alike, the value is the prior's and not the data's. The priors' share is the "
        "part of a parameter's variance that they supply, its own prior or those of others."
    )
    if sampled and not sampled["mixed"]:
        caption = f"{UNMIXED}. {caption}"
    return _of_parameters(caption, len(believed(entry)) if has_priors(entry) else 0)


def posterior(content: PosteriorRecord) -> str:
    caption = (
        "The posterior's draws for each pair of parameters, and on the diagonal for each one, with any prior "
        "dashed. A thin slanting or curved cloud is a pair that can be traded against each other."
    )
    return _of_parameters(
        caption if content["mixed"] else f"{UNMIXED}. {caption}", len(content["samples"]), MOST_CORNER
    )


def groups(entry: FitRecord) -> str:
    return _of_parameters(
        "Each group's own value with its 95 % interval, about the centre of them all, which is the line. "
        "Groups with few readings are drawn towards the centre by the others.",
        len(random_effects(entry)),
        3,
    )


def values(entry: FitRecord) -> str:
    return _of_parameters(
        "How the specimens' values are spread. Those whose verdict is in doubt are left out, and each "
        "panel says how many remain.",
        len(sound_values(entry)) if len(entry.get("each", ())) >= 10 else 0,
    )


def profile(content: ProfileRecord) -> str:
    return _of_parameters(
        "How the fit worsens as one parameter is moved and the others are refitted. The 95 % interval, "
        "shaded, ends where the curve meets the dashed line.",
        sum(bool(trace["values"]) for trace in content["parameters"].values()),
    )


def bootstrap(content: BootstrapRecord) -> str:
    return _of_parameters(
        "The refits' values, with the fitted value as a line and the 95 % interval shaded.",
        sum(bool(ends) for ends in content["intervals"].values()),
    )


def sensitivity(content: SensitivityRecord) -> str:
    return _of_parameters(
        "The share of the predictions' variance that each parameter causes over its whole range, "
        "with 95 % intervals.",
        sum(bool(indices["total_interval"]) for indices in content["parameters"].values()),
        MOST_BARS,
    )


def suggest(content: SuggestRecord) -> str:
    caption = "What each test would add to those before it, if the fitted values are near the truth."
    return caption if content["suggestions"] else ""


def comparison(result: ComparisonRecord) -> str:
    caption = "The variants' errors, best first. Less is better."
    if result["ranked_by"] == "aicc":
        caption = "The variants, best first by AICc, which weighs the fit against the parameters spent."
    if names := [name for name, entry in result["fits"].items() if own_values(entry)]:
        caption += f" In {listing(names)}, the fitted rows use each group's own values."
    return caption if len(result["fits"]) > 1 else ""


def convergence(result: ComparisonRecord) -> str:
    caption = "The least loss found as the search went on, up to the marker. For least squares it is the RSS."
    if missing := [name for name, entry in result["fits"].items() if entry["free"] and not searched(entry)]:
        caption += f" No such record is kept for {listing(missing)}."
    return caption if any(map(searched, result["fits"].values())) else ""


def sweep(content: SweepRecord) -> str:
    banded = any(end is not None for end in content["table"].get("confidence_low", ()))
    bands = ", with 95 % confidence bands" if banded else ""
    return (
        f"The model's {content['model']['output']} over the grid{bands}. "
        "Where the inputs take many values, only a few of them get a line or a panel."
    )


def parts(content: SweepRecord) -> str:
    return f"The model's {content['model']['output']} and its parts." if content["parts"] else ""


def least(content: SweepRecord) -> str:
    over = content["least_over"]
    output = content["model"]["output"]
    return f"The {over} at which {output} is least." if over and len(content["least"]) > 1 else ""


def _of_parameters(caption: str, count: int, most: int = MOST_PANELS) -> str:
    if count > most:
        return f"{caption} Only {most} of the {count:,} parameters are drawn."
    return caption if count else ""
