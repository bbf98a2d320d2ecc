"""A paragraph on the methods, written from what a result shows to have been run."""

from collections.abc import Iterator

from calib.common.wording import counted, listing
from calib.report.blocks import Paragraph
from calib.report.fit_words import errors_line
from calib.report.outputs import Output, outputs_of
from calib.report.records import analyses_of, has_priors, in_order, random_effects, scheme, shared, typical
from calib.report.tables.comparison import criterion
from calib.report.views import VIEWS
from calib.schema.fit import FitRecord
from calib.schema.result import ResultRecord

_SEARCHES = {
    "auto": "Levenberg-Marquardt descents from many starts",
    "least-squares": "a local trust-region search",
    "pso": "a particle swarm",
    "optuna": "Optuna's sampler",
    "frugal": "a local search that spends few evaluations",
}


def methods(result: ResultRecord) -> list[Paragraph]:
    """What holds for every fitted variant, then what holds for only some, and then how they were judged."""
    fitted = [name for name, entry in in_order(result).items() if entry["free"]]
    users: dict[str, list[str]] = {}
    for name in fitted:
        for sentence in filter(None, _account(result, name)):
            users.setdefault(sentence, []).append(name)
    by_users: dict[tuple[str, ...], list[str]] = {tuple(fitted): []}
    for sentence, names in users.items():
        by_users.setdefault(tuple(names), []).append(sentence)
    paragraphs = []
    for sharing, sentences in by_users.items():
        opening = [f"In {listing(sharing, 99)}:"] if len(sharing) < len(fitted) else []
        paragraphs.append(" ".join(opening + sentences))
    return [Paragraph(text) for text in (*paragraphs, " ".join(_whole_study(result)))]


def _account(result: ResultRecord, name: str) -> Iterator[str]:
    entry = result["fits"][name]
    readings = counted(entry["statistics"]["n"], "reading")
    data = f"each {entry['group']} on its own, {readings} in all" if "each" in entry else readings
    yield f"The model was fitted to {data}."
    yield _objective(entry, _with_sigma(result, name))
    search = _SEARCHES.get(entry["driver"], "a search")
    yield f'The search used {search} (driver "{entry["driver"]}", seed {entry["seed"]}).'
    yield from _assumed(entry)
    if allowed := errors_line(entry):
        yield "Standard errors and 95 % intervals come from the model linearised at the fit."
        yield allowed
    yield from (VIEWS[kind].method.format_map(content) for kind, content in analyses_of(typical(entry)))


def _with_sigma(result: ResultRecord, name: str) -> list[str]:
    """The outputs for which a sigma was given."""
    entry = result["fits"][name]
    if not (study := result["study"]):
        predictor = entry.get("predictor")
        given = predictor and any(reading["source"] for reading in predictor["readings"].values())
        return [entry["model"]["output"]] if given else []
    keys = study | study.get("variants", {}).get(name, {})
    return [
        output
        for output in entry["statistics"]["outputs"]
        if {"sigma", "relative_sigma"} & {*keys, *keys.get("outputs", {}).get(output, ())}
    ]


def _objective(entry: FitRecord, with_sigma: list[str]) -> str:
    fit = typical(entry)
    outputs = outputs_of(entry)
    measured = [_residuals(output, output.name in with_sigma) for output in outputs]
    noise_fitted = any(output["noise"].keys() != {"sd"} for output in fit["statistics"]["outputs"].values())
    modelled = len(outputs) > 1 or noise_fitted or random_effects(fit) or entry["statistics"]["censored"]
    if modelled and all(output.loss == "squares" for output in outputs):
        times = ", times the priors" if has_priors(fit) else ""
        return f"The fit maximises the normal likelihood of {listing(measured)}{times}."
    losses = ("the squares" if output.loss == "squares" else f"the {output.loss} loss" for output in outputs)
    summed = listing(map(" of ".join, zip(losses, measured, strict=True)))
    penalty = ", with a penalty for each prior" if has_priors(fit) else ""
    return f"The fit minimises {summed}{penalty}."


def _residuals(output: Output, weighted: bool) -> str:
    words = f"the {output.residual} residuals of {output.quantity.shown}"
    return f"{words}, each over its given sigma" if weighted else words


def _assumed(entry: FitRecord) -> Iterator[str]:
    fit = typical(entry)
    outputs = fit["statistics"]["outputs"]
    if len(outputs) > 1:
        yield "Each output is weighted by its own noise, which is estimated unless it was given."
    if entry["weights"] == "tests":
        yield "No test counts for more than 20 readings of an output, however densely it was logged."
    if entry["model"]["history"]:
        yield "The model was run along each test's whole history, in the order of its rows."
    if entry["statistics"]["censored"]:
        yield "A reading beyond a limit counts by the chance of lying beyond it."
    if entry["noisy_inputs"]:
        yield f"The true {listing(entry['noisy_inputs'])} of each row was fitted too, within its given sigma."
    for name, output in outputs.items():
        if "power" in output["noise"]:
            yield f"The scatter of {name} was taken as a fitted power of the prediction."
        if "correlation" in output["noise"]:
            yield f"The errors of {name} were taken as correlated within a group, less so with distance."
    if random := list(random_effects(fit)):
        yield (
            f"Each group has its own {listing(random)}, drawn from a normal law on the parameter's scale, "
            "whose centre and spread were fitted by maximum likelihood."
        )
    if names := [name for name, estimate in shared(fit).items() if "prior" in estimate]:
        yield (
            f"Priors were set on {listing(names)}, so the values are the most probable ones, and "
            "the errors include the priors."
        )


def _whole_study(result: ResultRecord) -> Iterator[str]:
    fits = result["fits"]
    if given := [name for name in result["ranking"] if not fits[name]["free"]]:
        where = f" in {listing(given, 99)}" if len(fits) > 1 else ""
        yield f"Nothing was fitted{where}: the model was evaluated at the given values."
    if validations := [entry["validation"] for entry in fits.values() if "validation" in entry]:
        yield f"Predictions were tested on rows that were kept from the fit, {scheme(validations[0])}."
    elif fits:
        yield "Predictions were not tested on held-out rows."
    if len(fits) > 1:
        yield f"The variants were compared on the same rows, and ranked by their {criterion(result)}."
    if sweep := result["sweep"]:
        points = counted(len(sweep["table"]["predicted"]), "point")
        values = "fitted" if sweep["fitted"] else "given"
        yield f"The model was evaluated on a grid of {points}, at the {values} values."
