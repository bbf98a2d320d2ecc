"""A result in a few sentences: which variant, how well it predicts, and what is not determined."""

from collections.abc import Iterator, Sequence

from calib.common.notices import GROUPED, UNDERSTATED
from calib.common.wording import counted, listing
from calib.report.formatting import formatted
from calib.report.outputs import Output, outputs_of
from calib.report.records import (
    DOUBTFUL,
    doubts,
    having,
    own_score,
    own_values,
    scheme,
    shared,
    synthetic,
    warned,
    worst_first,
)
from calib.report.tables.analyses import UNMIXED
from calib.report.tables.comparison import criterion
from calib.report.views import featured
from calib.schema.analyses import SweepRecord
from calib.schema.fit import FitRecord
from calib.schema.parts import NoticeRecord, ScoresRecord
from calib.schema.result import ComparisonRecord, ResultRecord

# Errors that differ by less than this share are not called better or worse.
_NOTICEABLE = 0.01


def alert(notices: Sequence[NoticeRecord]) -> str:
    """The words that stand before the warnings that lead a summary."""
    if not notices:
        return ""
    if all(each["code"] == "unit-in-name" for each in notices):
        return "A column may have been read in the wrong unit. Check this before all else:"
    return "The input may not have been read as you meant it. Check this before all else:"


def conclusion(result: ResultRecord) -> list[str]:
    sentences = comparison_conclusion(result)
    if result["status"] == "interrupted":
        stopped = "The run was interrupted, so this is only what it had found by then."
        sentences.insert(synthetic(result), stopped)
    return sentences + ([sweep_conclusion(result["sweep"])] if result["sweep"] else [])


def comparison_conclusion(result: ComparisonRecord) -> list[str]:
    sentences = []
    if synthetic(result):
        sentences.append("The data are SYNTHETIC: these results show the method, and describe no real soil.")
    if result["fits"]:
        sentences += [*_choice(result), *_lead(result), _unsettled(result), _trade_off(result)]
        named = len(result["fits"]) > 1
        sentences += [determined(result["fits"][name], name if named else None) for name in featured(result)]
    if result["failures"]:
        sentences.append(f"Not every variant finished: {listing(result['failures'])} failed.")
    return [sentence for sentence in sentences if sentence]


def sweep_conclusion(sweep: SweepRecord) -> str:
    model, known = sweep["model"], [value for value in sweep["table"]["predicted"] if value is not None]
    unit = model["columns"][model["output"]]["unit"]
    extent = (
        f"runs from {formatted(min(known), 4)} to {formatted(max(known), 4)} {unit}".strip()
        if known
        else "has no value"
    )
    values = "the fitted values" if sweep["fitted"] else "its given values"
    # A formula is its own name, and would read badly here.
    by = f" by {model['name']}" * ("=" not in model["name"])
    points = counted(len(sweep["table"]["predicted"]), "grid point")
    sentence = f"Over {points}, {model['output']}{by} at {values} {extent}."
    over = sweep["least_over"]
    inside = [row[over] for row in sweep["least"] if over and row[over] is not None and not row["at_edge"]]
    if not (over and inside):
        return sentence
    places = " to ".join(dict.fromkeys(formatted(each(inside), 3) for each in (min, max)))
    return f"{sentence} It is least at {over} = {places} {sweep['inputs'][over]['unit']}".strip() + "."


def determined(entry: FitRecord, name: str | None = None) -> str:
    """A sentence on what a fit's data do and do not determine."""
    if not entry["free"]:
        return ""
    words = _specimens(entry) if "each" in entry else _verdicts(entry)
    return f"In {name}, {words}." if name else f"{words[0].upper()}{words[1:]}."


def _verdicts(entry: FitRecord) -> str:
    if warned(entry, "no-finite-optimum"):
        return "no finite values fit best, so those shown mean little: see the warning"
    given = [name for name in having(entry, "determined") if "given" in shared(entry)[name]["explanation"]]
    clauses = [
        words.format(listing(names, most=8))
        for names, words in (
            (having(entry, "inert", "confounded"), "the data do not determine {}"),
            (having(entry, "prior"), "the priors say more than the data about {}"),
            (having(entry, "weak"), "the data say little of {}"),
            (having(entry, "at-bound"), "a bound holds {}"),
            (having(entry, "unassessed"), "there is no error for {}"),
            (given, "the data determine {} only given what was fixed"),
        )
        if names
    ]
    if warned(entry, "worse-than-constant"):
        clauses.insert(0, "the fit is worse than a constant")
    if entry["status"] != "converged":
        clauses.insert(0, f'the fit ended with the status "{entry["status"]}"')
    clauses = clauses or ["the data determine every fitted parameter"]
    if warned(entry, "prior-conflict"):
        clauses.append("the data and the priors disagree, so the values are a compromise")
    if _understated(entry):
        clauses.append("the residuals show that the errors given are too small")
    if warned(entry, "several-optima"):
        clauses.append("other values fit about as well")
    if "posterior" in entry and not entry["posterior"]["mixed"]:
        clauses.append(UNMIXED[0].lower() + UNMIXED[1:])
    return "; ".join(clauses)


def _specimens(entry: FitRecord) -> str:
    specimens, failed = worst_first(entry), list(entry.get("each_failures", ()))
    sound = sum(
        each["status"] == "converged" and not having(each, *DOUBTFUL, "prior") for each in specimens.values()
    )
    total = len(specimens) + len(failed)
    clauses = [f"the data determine every fitted parameter for {sound:,} of {counted(total, 'specimen')}"]
    if understated := sum(_understated(each) for each in specimens.values()):
        clauses.append(f"the residuals of {understated:,} show that the errors given are too small")
    if failed:
        clauses.append(f"{listing(failed, most=3)} could not be fitted")
    if look := [label for label, each in specimens.items() if doubts(each)]:
        clauses.append(f"look first at {listing(look[:3])}")
    return "; ".join(clauses)


def _choice(result: ComparisonRecord) -> Iterator[str]:
    best, *others = result["ranking"]
    entry = result["fits"][best]
    validation, outputs = entry.get("validation"), outputs_of(entry)
    useless = [
        output for output in outputs if not _beats_a_constant(output, strictly=bool(others or validation))
    ]
    if validation:
        error = f"a held-out RMSE of {_errors(outputs)}, {scheme(validation)}"
        error += ", over only the folds that did not fail" * (not validation["complete"])
        verb = "predicts best" if not useless else "ranks first"
        by = " by the weighted score" * (own_score(validation) is not None)
        yield f'The variant "{best}" {verb}{by}, with {error}.' if others else f"The model has {error}."
    elif others:
        error = f"an RMSE of {_fitted_errors(entry)}"
        yield f'The variant "{best}" ranks first by {criterion(result)}, with {error}.'
        yield "No variant was tested on held-out rows."
    else:
        yield f"The model fits with an RMSE of {_fitted_errors(entry)}. It was not tested on held-out rows."
    for output in useless:
        rivals = [
            each for name in others for each in outputs_of(result["fits"][name]) if each.name == output.name
        ]
        alone = not others or any(_beats_a_constant(each, strictly=True) for each in rivals)
        subject = "It does not beat" if alone else "No variant beats"
        r2 = f"{'held-out ' * bool(validation)}R² is {formatted(_judged(output)['r2'], 3)}"
        yield f"{subject} a constant{f' for {output.name}' * (len(outputs) > 1)}: its {r2}."


def _lead(result: ComparisonRecord) -> Iterator[str]:
    best, *others = result["ranking"]
    leads, validation = result["comparison"], result["fits"][best].get("validation")
    rivals = [name for name in others if "validation" in result["fits"][name]]
    if validation and rivals:
        level = [name for name in rivals if not leads[name]["clear"]]
        if len(validation["folds"]) == 1:
            yield "One fold cannot show whether that lead is clear."
        else:
            yield f"Its lead over {listing(level, most=4)} is not clear." if level else "Its lead is clear."
    elif others and (tally := leads[others[0]].get("each")):
        yield (
            f"Specimen by specimen, it is better than {others[0]} on {tally['better']:,}, level on "
            f"{tally['level']:,} and worse on {tally['worse']:,}."
        )
    elif result["ranked_by"] == "aicc" and (
        close := [name for name in others if (gap := leads[name]["aicc"]) is not None and gap < 2]
    ):
        yield f"Within 2 of its AICc, and so as well supported: {listing(close, most=4)}."


def _unsettled(result: ComparisonRecord) -> str:
    names = [name for name, entry in result["fits"].items() if entry["status"] in ("budget", "stalled")]
    if not names or len(result["fits"]) < 2:
        return ""
    return f"The order may change, as {listing(names, most=4)} did not converge."


def _trade_off(result: ComparisonRecord) -> str:
    """Where the best refit gains in one output and loses in another, against given values or its rivals."""
    fits = {name: result["fits"][name] for name in result["ranking"]}
    refit = next((name for name, entry in fits.items() if entry["free"]), None)
    if refit is None:
        return ""
    given = [name for name, entry in fits.items() if not entry["free"]]
    for other in given or [name for name in fits if name != refit]:
        before = {output.name: output for output in outputs_of(fits[other])}
        pairs = [(before[each.name], each) for each in outputs_of(fits[refit]) if each.name in before]
        for rows, errors in (
            ("held-out", [(new.name, old.held_out, new.held_out) for old, new in pairs]),
            ("fitted", [(new.name, old.fitted, new.fitted) for old, new in pairs]),
        ):
            gains, losses = _changes(errors)
            if gains and losses:
                return (
                    f"Against {other}, {refit} improves {listing(gains)} at the cost of {listing(losses)}, "
                    f"in RMSE on the {rows} rows."
                )
    return ""


def _changes(
    errors: Sequence[tuple[str, ScoresRecord | None, ScoresRecord | None]],
) -> tuple[list[str], list[str]]:
    gains: list[str] = []
    losses: list[str] = []
    for name, before, after in errors:
        old, new = (each["rmse"] if each else None for each in (before, after))
        if old is not None and new is not None and abs(new - old) > _NOTICEABLE * old:
            (gains if new < old else losses).append(f"{name} ({formatted(old, 3)} to {formatted(new, 3)})")
    return gains, losses


def _judged(output: Output) -> ScoresRecord:
    return output.held_out or output.fitted


def _errors(outputs: list[Output]) -> str:
    return listing(
        each.error(_judged(each)["rmse"]) + f" for {each.name}" * (len(outputs) > 1) for each in outputs
    )


def _fitted_errors(entry: FitRecord) -> str:
    own = own_values(entry)
    return _errors(outputs_of(entry)) + f", using {own}" * bool(own)


def _beats_a_constant(output: Output, *, strictly: bool) -> bool:
    """A lone fit that equals a constant may well be one on purpose, so it is judged less strictly."""
    r2 = _judged(output)["r2"]
    return r2 is None or r2 > (1e-9 if strictly else -0.01)


def _understated(entry: FitRecord) -> bool:
    widened = any(each.get("errors") == "groups" for each in entry["parameters"].values())
    return bool(warned(entry, *UNDERSTATED, *(() if widened else GROUPED)))
