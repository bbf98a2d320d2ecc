"""A result in a few sentences: which variant is best, how well it predicts, and what its values are."""

from collections.abc import Iterator, Mapping
from statistics import median

from calib.common.wording import counted, listing
from calib.report.formatting import formatted
from calib.report.outputs import Output, outputs_of
from calib.report.records import DOUBTFUL, fitted_values, having, own_score, scheme, warned
from calib.report.tables import specimens
from calib.report.tables.comparison import criterion
from calib.report.tables.fits import in_words
from calib.schema.analyses import SweepRecord
from calib.schema.fit import FitRecord
from calib.schema.parts import ScoresRecord
from calib.schema.result import ComparisonRecord

MARK = "The data are SYNTHETIC: these results show the method, and describe no real soil."
INTERRUPTED = "The run was interrupted, so this is only what it had found by then."
# Errors that differ by less than this share are not called better or worse.
_NOTICEABLE = 0.01
_MOST_QUOTED = 3


def conclusion(result: ComparisonRecord) -> str:
    """How the variants compare, or how well a lone one predicts."""
    if not result["fits"]:
        return ""
    return " ".join([*_choice(result), *_lead(result), *_trade_off(result)])


def answer(entry: FitRecord, variant: str | None) -> str:
    """The fitted values in a sentence: all of a few, or else those that are best known."""
    subject = f'The variant "{variant}"' if variant else "The fit"
    if "each" in entry:
        return _specimens(entry)
    if warned(entry, "no-finite-optimum"):
        return "No finite values fit best, so those shown mean little."
    fitted = fitted_values(entry)
    sound = having(entry, "determined")
    if len(fitted) <= _MOST_QUOTED:
        quoted = list(fitted)
    else:
        errors = {name: (fitted[name]["stderr"] or 0) / (abs(fitted[name]["value"]) or 1) for name in sound}
        quoted = sorted(sound, key=errors.__getitem__)[:_MOST_QUOTED]
    if not quoted:
        return f"{subject} has no value that the data determine." if fitted else ""
    words = f"{subject} gives {listing(in_words(name, fitted[name]) for name in quoted)}"
    if any(fitted[name]["interval"] for name in quoted):
        words += ", at 95 %"
    if len(quoted) < len(fitted):
        share = "all" if len(sound) == len(fitted) else len(sound)
        words += f". The data determine {share} of its {len(fitted)} fitted values"
    return f"{words}."


def sweep_conclusion(sweep: SweepRecord) -> str:
    model = sweep["model"]
    known = [value for value in sweep["table"]["predicted"] if value is not None]
    extent = "has no value"
    if known:
        unit = model["columns"][model["output"]]["unit"]
        extent = f"runs from {formatted(min(known), 4)} to {formatted(max(known), 4)} {unit}".strip()
    values = "the fitted values" if sweep["fitted"] else "its given values"
    # A formula is its own name, and would read badly here.
    by = "" if model["name"] == model["equation"] else f" by {model['name']}"
    points = counted(len(sweep["table"]["predicted"]), "grid point")
    sentence = f"Over {points}, {model['output']}{by} at {values} {extent}."
    over = sweep["least_over"]
    inside = [row[over] for row in sweep["least"] if over and row[over] is not None and not row["at_edge"]]
    if not (over and inside):
        return sentence
    places = " to ".join(dict.fromkeys(formatted(end, 3) for end in (min(inside), max(inside))))
    return f"{sentence} It is least at {over} = {places} {sweep['inputs'][over]['unit']}".strip() + "."


def _specimens(entry: FitRecord) -> str:
    fits = entry["each"].values()
    sound = sum(fit["status"] == "converged" and not having(fit, *DOUBTFUL, "prior") for fit in fits)
    total = counted(len(fits) + len(entry["each_failures"]), "specimen")
    medians = []
    for name, by_label in specimens.estimates(entry).items():
        middle = median(estimate["value"] for estimate in by_label.values())
        medians.append(f"{name} = {formatted(middle, 3)} {next(iter(by_label.values()))['unit']}".strip())
    if not medians:
        return ""
    return f"The medians are {listing(medians, 6)}. The data determine every value for {sound:,} of {total}."


def _choice(result: ComparisonRecord) -> Iterator[str]:
    best, *others = result["ranking"]
    validation = result["fits"][best].get("validation")
    outputs = outputs_of(result["fits"][best])
    errors = [output.error(output.judged["rmse"]) for output in outputs]
    if len(outputs) > 1:
        errors = [f"{error} for {output.name}" for error, output in zip(errors, outputs, strict=True)]
    useless = [output for output in outputs if not _beats_a_constant(output)] if others or validation else []
    if validation:
        error = f"a held-out RMSE of {listing(errors)}, {scheme(validation)}"
        if not validation["complete"]:
            error += ", over only the folds that did not fail"
        verb = "ranks first" if useless else "predicts best"
        if own_score(validation) is not None:
            verb += " by the weighted score"
        yield f'"{best}" {verb}, with {error}.' if others else f"The model has {error}."
    elif others:
        yield f'"{best}" ranks first by {criterion(result)}, with no test on held-out rows.'
    for output in useless:
        rivals = [
            rival
            for name in others
            for rival in outputs_of(result["fits"][name])
            if rival.name == output.name
        ]
        subject = (
            "No variant beats" if others and not any(map(_beats_a_constant, rivals)) else "It does not beat"
        )
        yield f"{subject} a constant for {output.name}: its R² is {formatted(output.judged['r2'], 3)}."


def _beats_a_constant(output: Output) -> bool:
    r2 = output.judged["r2"]
    return r2 is None or r2 > 1e-9


def _lead(result: ComparisonRecord) -> Iterator[str]:
    best, *others = result["ranking"]
    leads = result["comparison"]
    validation = result["fits"][best].get("validation")
    rivals = [name for name in others if not validation or "validation" in result["fits"][name]]
    if not rivals:
        return
    if validation and len(validation["folds"]) == 1:
        yield "One fold cannot show whether that lead is clear."
    elif validation or result["ranked_by"] == "aicc":
        level = [name for name in rivals if not leads[name]["clear"]]
        yield f"Its lead over {listing(level, most=4)} is not clear." if level else "Its lead is clear."
    if tally := leads[others[0]].get("each"):
        yield (
            f"Specimen by specimen, it is better than {others[0]} on {tally['better']:,}, level on "
            f"{tally['level']:,} and worse on {tally['worse']:,}."
        )


def _trade_off(result: ComparisonRecord) -> Iterator[str]:
    """Where the best refit gains in one output and loses in another, against given values or its rivals."""
    fits = {name: result["fits"][name] for name in result["ranking"]}
    refit = next((name for name, entry in fits.items() if entry["free"]), None)
    if refit is None:
        return
    given = [name for name, entry in fits.items() if not entry["free"]]
    for other in given or [name for name in fits if name != refit]:
        for rows in ("held-out", "fitted"):
            gains, losses = _changes(_errors(fits[other], rows), _errors(fits[refit], rows))
            if gains and losses:
                yield (
                    f"Against {other}, {refit} improves {listing(gains)} at the cost of {listing(losses)}, "
                    f"in RMSE on the {rows} rows."
                )
                return


def _errors(entry: FitRecord, rows: str) -> Mapping[str, ScoresRecord]:
    if rows == "fitted":
        return entry["statistics"]["outputs"]
    return entry["validation"]["outputs"] if "validation" in entry else {}


def _changes(
    before: Mapping[str, ScoresRecord], after: Mapping[str, ScoresRecord]
) -> tuple[list[str], list[str]]:
    gains: list[str] = []
    losses: list[str] = []
    for name in (name for name in after if name in before):
        old = before[name]["rmse"]
        new = after[name]["rmse"]
        if old is not None and new is not None and abs(new - old) > _NOTICEABLE * old:
            (gains if new < old else losses).append(f"{name} ({formatted(old, 3)} to {formatted(new, 3)})")
    return gains, losses
