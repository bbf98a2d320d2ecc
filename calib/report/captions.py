"""The caption of each figure. An empty one means that there is nothing to draw."""

import re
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
    Pairs,
    has_priors,
    noises,
    own_values,
    random_effects,
    scheme,
    searched,
    typical,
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


def fit(entry: FitRecord) -> str:
    if "each" in entry:
        return panels(entry, 0) if specimens.pages(entry) else ""
    every = readings_of(entry)
    opening = "The outcomes, and the predicted chance of a 1." if _chance(every) else "The data and the fit."
    sentences = dict.fromkeys(sentence for readings in every for sentence in _drawn(readings))
    return " ".join([opening, *sentences]) + _own(entry) + _thinned(every)


def _drawn(readings: Readings) -> Iterator[str]:
    curves = [] if readings.crowded else readings.curves
    bands = [
        words
        for edges, words in (
            (
                [each["confidence"] for each in curves],
                "The darker band is the 95 % confidence band of the line.",
            ),
            ([each["prediction"] for each in curves], "The paler band should hold 95 % of new tests."),
        )
        if any(low != high for low, high in edges)
    ]
    yield from bands if len(bands) != 1 else [re.sub("darker |paler ", "", bands[0])]
    bare = [curve["group"] for curve in curves if all(end is None for end in curve["confidence"][0])]
    if 0 < len(bare) < len(curves):
        yield f"No band could be given for {listing(bare)}, which is no sign of precision."
    if readings.joined:
        yield "Lines follow each test in the order of its readings."
    elif set(readings.names) - {curve["group"] for curve in readings.curves}:
        yield "Each dash is the prediction for one row."
    if readings.held["group"]:
        yield "Open markers were held out of the fit."
    if not readings.told_apart:
        bare_lines = ", and to draw with bands" * readings.crowded
        yield f"The values of {readings.series['by']} are too many to tell apart by colour{bare_lines}."
    for name, scale in ((readings.x.name, readings.xscale), (readings.output.name, readings.yscale)):
        if scale.name == "symlog":
            yield f"The axis of {name} is logarithmic, but linear within {scale.threshold:g} of 0."


def panels(entry: FitRecord, page: int) -> str:
    total, each = len(entry["each"]), specimens.per_page(entry)
    if page:
        return f"Specimens {page * each + 1:,} to {min(total, (page + 1) * each):,} of {total:,}."
    return (
        f"The data and the fit of each {entry['group']}, the worst first, with its RMSE and any reason to "
        "look at it. Each panel has its own ranges, and marks its least and greatest readings."
    ) + f" These are {each} of {total:,}, and the rest are under “Each specimen”." * (total > each)


def by_group(readings: Readings) -> str:
    total = len(readings.names)
    return readings.panelled * (
        f"The fit of {readings.output.quantity.shown} for each {readings.series['by']}, the worst first. "
        "Each panel has its own ranges, and gives the ends and the RMSE of the readings drawn."
        + " Lines join the rows' predictions." * (not readings.crowded)
        + f" These are {MOST_SMALL_PANELS} of {total:,}." * (total > MOST_SMALL_PANELS)
        + _thinned([readings])
    )


def _own(entry: FitRecord) -> str:
    own = own_values(entry)
    return f" The fitted rows use {own}." * bool(own)


def _chance(every: list[Readings]) -> bool:
    return all(yes_or_no(each.output.residual, each.series["points"]) for each in every)


def _thinned(every: list[Readings], *others: tuple[Pairs, int]) -> str:
    for points, rows in (*((each.series["points"], each.series["rows"]) for each in every), *others):
        if (shown := len(points["observed"])) < rows:
            how = "" if every[0].paths else ": an even sample, and those that fit worst"
            return f" Drawn from {shown:,} of the {rows:,} rows{how}."
    return ""


def agreement(entry: FitRecord) -> str:
    every, validation = readings_of(entry), entry.get("validation")
    caption = (
        "How often the outcome was 1, among tests with a like predicted chance, with 95 % intervals. "
        "Chances that can be trusted lie on the line."
        if _chance(every)
        else "Predicted against observed. A perfect prediction lies on the line."
    )
    if validation:
        caption += f" Diamonds mark held-out predictions, {scheme(validation)}."
    held = [(held["points"], held["n"]) for each in every if (held := each.output.held_out)]
    return (caption + _own(entry) + _thinned(every, *held)) * bool(every)


def residuals(entry: FitRecord) -> str:
    every = readings_of(entry)
    caption = "Residuals of the fitted rows, unweighted. Above 0, the model predicts too much. " + (
        "An outcome of 0 or 1 always gives two branches, and points far from 0 are the surprises."
        if _chance(every)
        else "A trend is something that the model misses. " + _allowed(entry)
    )
    return (caption + _own(entry) + _thinned(every)) * bool(every)


def _allowed(entry: FitRecord) -> str:
    """Which patterns in the residuals the fit allows for, and which it does not."""
    kinds = {kind for noise in noises(entry).values() for kind in noise}
    predictor = typical(entry).get("predictor")
    patterns = {
        "a fan": "power" in kinds or bool(predictor and predictor["sigma_column"]),
        "a group set apart": "correlation" in kinds,
    }
    faults, allowed = ([name for name in patterns if patterns[name] == side] for side in (False, True))
    sentences = [f"So is {listing(faults, last='or')}."] if faults else []
    return " ".join(sentences + [f"The fit's noise allows for {listing(allowed)}."] * bool(allowed))


def priors(entry: FitRecord) -> str:
    posterior = entry.get("posterior")
    after = "the posterior's draws" if posterior else "the normal law that its error implies"
    return has_priors(entry) * _of_parameters(
        f"{UNMIXED}. "
        * bool(posterior and not posterior["mixed"])
        + f"Each parameter before the data (its prior) and after them ({after}), scaled to one height. "
        "Where the two look alike, the value is the prior's and not the data's. The priors' share is the "
        "part of a parameter's variance that they supply. It can be large for one that was narrowed, if the "
        "data only tie it to another that rests on its prior.",
        len(believed(entry)),
    )


def posterior(content: PosteriorRecord) -> str:
    prior = ", with its prior dashed" * any("prior" in each for each in content["parameters"].values())
    return _of_parameters(
        f"{UNMIXED}. "
        * (not content["mixed"])
        + f"The posterior's draws for each pair of parameters, and on the diagonal for each one{prior}. "
        "A thin slanting or curved cloud is a pair that can be traded against each other.",
        len(content["samples"]),
        MOST_CORNER,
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
        sum(bool(each["values"]) for each in content["parameters"].values()),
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
        sum(bool(each["total_interval"]) for each in content["parameters"].values()),
        MOST_BARS,
    )


def suggest(content: SuggestRecord) -> str:
    return bool(content["suggestions"]) * (
        "What each test would add to those before it, if the fitted values are near the truth."
    )


def comparison(result: ComparisonRecord) -> str:
    caption = (
        "The variants' errors, best first. Less is better."
        if result["ranked_by"] != "aicc"
        else "The variants, best first by AICc, which weighs the fit against the parameters spent."
    )
    if own := [name for name, entry in result["fits"].items() if own_values(entry)]:
        caption += f" In {listing(own)}, the fitted rows use each group's own values."
    return caption * (len(result["fits"]) > 1)


def convergence(result: ComparisonRecord) -> str:
    missing = [name for name, entry in result["fits"].items() if entry["free"] and not searched(entry)]
    return any(map(searched, result["fits"].values())) * (
        "The least loss found as the search went on, up to the marker. For least squares it is the RSS."
        + (f" No such record is kept for {listing(missing)}." if missing else "")
    )


def sweep(content: SweepRecord) -> str:
    banded = any(end is not None for end in content["table"].get("confidence_low", ()))
    return (
        f"The model's {content['model']['output']} over the grid{', with 95 % confidence bands' * banded}. "
        "Where the inputs take many values, only a few of them get a line or a panel."
    )


def parts(content: SweepRecord) -> str:
    return f"The model's {content['model']['output']} and its parts." if content["parts"] else ""


def least(content: SweepRecord) -> str:
    over, output = content["least_over"], content["model"]["output"]
    return f"The {over} at which {output} is least." if over and len(content["least"]) > 1 else ""


def _of_parameters(caption: str, count: int, most: int = MOST_PANELS) -> str:
    return caption * bool(count) + f" Only {most} of the {count:,} parameters are drawn." * (count > most)
