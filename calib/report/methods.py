"""A paragraph on the methods, written from what a result shows to have been run."""

from collections.abc import Iterator

from calib.common.wording import counted, listing
from calib.report.outputs import Output, outputs_of
from calib.report.records import has_priors, noises, random_effects, scheme, shared, typical
from calib.report.tables.comparison import criterion
from calib.report.views import VIEWS, analyses_of, featured
from calib.schema.fit import FitRecord
from calib.schema.result import ResultRecord

_SEARCHES = {
    "auto": "Levenberg-Marquardt descents from many starts",
    "least-squares": "a local trust-region search",
    "pso": "a particle swarm",
    "optuna": "Optuna's sampler",
    "frugal": "a local search that spends few evaluations",
}


def methods(result: ResultRecord) -> list[str]:
    """What holds for every fitted variant, then what holds for only some, and then how they were judged."""
    fitted = [
        name
        for name in dict.fromkeys((*featured(result), *result["ranking"]))
        if result["fits"][name]["free"]
    ]
    users: dict[str, list[str]] = {}
    for name in fitted:
        for sentence in _account(result, name):
            users.setdefault(sentence, []).append(name)
    by_users: dict[tuple[str, ...], list[str]] = {tuple(fitted): []}
    for sentence, names in users.items():
        by_users.setdefault(tuple(names), []).append(sentence)
    paragraphs = [
        f"In the variant{'s' * (len(names) > 1)} {listing(names, 99)}: " * (len(names) < len(fitted))
        + " ".join(sentences)
        for names, sentences in by_users.items()
    ]
    software = f"The calculations were made with soilcalib {result['versions']['soilcalib']}."
    return [*paragraphs, " ".join([*_whole_study(result), software])]


def _account(result: ResultRecord, name: str) -> list[str]:
    entry = result["fits"][name]
    analyses = [VIEWS[kind].method.format_map(content) for kind, content in analyses_of(entry)]
    study = result["study"] or {}
    keys = study | study.get("variants", {}).get(name, {})
    weighted = [
        each.name
        for each in outputs_of(entry)
        if {"sigma", "relative_sigma"} & {*keys, *keys.get("outputs", {}).get(each.name, ())}
    ]
    predictor = entry.get("predictor")
    if not study and predictor and (predictor["sigma_column"] or predictor["sigma"] != 1):
        weighted = [entry["model"]["output"]]
    return [*_fit(entry, weighted), *_errors(entry), *filter(None, analyses)]


def _fit(entry: FitRecord, weighted: list[str]) -> Iterator[str]:
    outputs = outputs_of(entry)
    search = _SEARCHES.get(entry["driver"], "a search")
    readings = counted(entry["statistics"]["n"], "reading")
    data = f"each {entry['group']} on its own, {readings} in all" if "each" in entry else readings
    yield f"The model was fitted to {data}."
    likelihood = (len(outputs) > 1 or _modelled(entry, "power", "correlation")) and all(
        each.loss == "squares" for each in outputs
    )
    measured = [_residuals(each, each.name in weighted) for each in outputs]
    priors = has_priors(typical(entry))
    if likelihood:
        times = ", times the priors" * priors
        yield f"The fit maximises the normal likelihood of {listing(measured)}{times}."
    else:
        losses = ("the squares" if each.loss == "squares" else f"the {each.loss} loss" for each in outputs)
        summed = listing(map(" of ".join, zip(losses, measured, strict=True)))
        yield f"The fit minimises {summed}{', with a penalty for each prior' * priors}."
    if len(outputs) > 1:
        yield "Each output is weighted by its own noise, which is estimated unless it was given."
    yield f'The search used {search} (driver "{entry["driver"]}", seed {entry["seed"]}).'
    if entry["model"].get("history"):
        yield "The model was run along each test's whole history, in the order of its rows."
    for output, noise in noises(entry).items():
        if "power" in noise:
            yield f"The scatter of {output} was taken as a fitted power of the prediction."
        if "correlation" in noise:
            yield (f"The errors of {output} were taken as correlated within a group, less so with distance.")
    if random := list(random_effects(typical(entry))):
        yield (
            f"Each group has its own {listing(random)}, drawn from a normal law on the parameter's scale, "
            "whose centre and spread were fitted by maximum likelihood."
        )
    if priors:
        names = [name for name, each in shared(typical(entry)).items() if "prior" in each]
        yield (
            f"Priors were set on {listing(names)}, so the values are the most probable ones, and "
            "the errors include the priors."
        )


def _residuals(output: Output, weighted: bool) -> str:
    return (
        f"the {output.residual} residuals of {output.quantity.shown}"
        + ", each over its given sigma" * weighted
    )


def _modelled(entry: FitRecord, *kinds: str) -> bool:
    """Whether a fit has random effects, or a noise of one of these kinds."""
    noisy = any(kind in noise for noise in noises(entry).values() for kind in kinds)
    return noisy or bool(random_effects(typical(entry)))


def _errors(entry: FitRecord) -> Iterator[str]:
    estimates = [
        each for fit in entry.get("each", {}).values() or [entry] for each in fit["parameters"].values()
    ]
    if not any(each["stderr"] is not None for each in estimates):
        return
    by_group = [name for name, each in shared(entry).items() if each.get("errors") == "groups"]
    assumed = "the inputs as exact" + " and the readings' errors as independent" * (
        not (by_group or _modelled(entry, "correlation"))
    )
    yield f"Standard errors and 95 % intervals come from the model linearised at the fit, and take {assumed}."
    if by_group:
        yield (
            f"The errors of {listing(by_group)} come from the scatter from one {entry['group']} to another "
            "(the cluster-robust error CR2, with Bell and McCaffrey's degrees of freedom)."
        )


def _whole_study(result: ResultRecord) -> Iterator[str]:
    if given := [name for name in result["ranking"] if not result["fits"][name]["free"]]:
        where = f" in {listing(given, 99)}" * (len(result["fits"]) > 1)
        yield f"Nothing was fitted{where}: the model was evaluated at the given values."
    validation = next((each["validation"] for each in result["fits"].values() if "validation" in each), None)
    if validation:
        yield f"Predictions were tested on rows that were kept from the fit, {scheme(validation)}."
    if len(result["fits"]) > 1:
        yield f"The variants were compared on the same rows, and ranked by their {criterion(result)}."
    if sweep := result["sweep"]:
        points, values = (
            counted(len(sweep["table"]["predicted"]), "point"),
            "fitted" if sweep["fitted"] else "given",
        )
        yield f"The model was evaluated on a grid of {points}, at the {values} values."
