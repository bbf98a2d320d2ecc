"""From the text of a result file to its record. A damaged file is refused here, and nowhere later."""

import json
from collections.abc import Iterator
from typing import Any, cast

import msgspec

from calib.common.errors import InputError, describe
from calib.schema.fit import FitRecord
from calib.schema.result import FORMAT, VERSION, ResultRecord
from calib.schema.versions import migrate


def read_result(text: str, name: str) -> ResultRecord:
    """The record in the newest version. Keys that the schema does not know are kept."""
    try:
        content = json.loads(text, parse_constant=lambda _: None)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not a result file ({error}). Name the result.json of a run.") from None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise InputError(f"{name} is not a soilcalib result. Name the result.json of a run.")
    if content.get("version") not in range(1, VERSION + 1):
        raise InputError(
            f"{name} has format version {content.get('version')!r}, and this soilcalib reads up to "
            f"version {VERSION}. Upgrade soilcalib to open it."
        )
    if content["version"] < VERSION:
        try:
            migrate(content)
        except (LookupError, TypeError, AttributeError) as error:
            raise damaged(name, f"a part is missing or of the wrong kind ({describe(error)})") from None
    if fault := next(faults(content), None):
        raise damaged(name, fault)
    return cast(ResultRecord, content)


def damaged(name: str, fault: object) -> InputError:
    return InputError(f"{name} is damaged: {fault}. Run its study again.")


def faults(result: Any) -> Iterator[str]:
    """What is wrong with a result, and where. A check relies on those before it: take only the first."""
    # msgspec's own paths leave out the keys of a table, so fits are checked one by one.
    fits = result.get("fits")
    for name, fit in fits.items() if isinstance(fits, dict) else ():
        yield from _mistyped(fit, FitRecord, f"fits.{name}")
        yield from _inconsistent(fit, f"fits.{name}")
    yield from _mistyped(result | {"fits": {}} if isinstance(fits, dict) else result, ResultRecord, "result")
    if sorted(result["ranking"]) != sorted(fits):
        yield "ranking does not name the variants that fits holds"
    if not result["comparison"].keys() >= set(result["ranking"][1:]):
        yield "comparison lacks a variant of the ranking"


def _mistyped(content: object, schema: type, place: str) -> Iterator[str]:
    try:
        msgspec.convert(content, schema)
    except msgspec.ValidationError as error:
        fault, _, path = str(error).partition(" - at `$")
        yield f"at {place}{path.rstrip('`')}, {fault[0].lower()}{fault[1:]}"


def _inconsistent(fit: FitRecord, place: str) -> Iterator[str]:
    outputs = fit["statistics"]["outputs"]
    if not outputs or not fit["series"].keys() <= outputs.keys():
        yield f"{place}.statistics.outputs lacks an output"
    for output, series in fit["series"].items():
        for points in filter(None, (series["points"], series["held_out"])):
            columns = [
                points[key] for key in ("row", "group", "x", "observed", "predicted", "residual", "side")
            ]
            if len(set(map(len, [*columns, *points["inputs"].values()]))) > 1:
                yield f"the lists of {place}.series.{output} differ in length"
    names = fit["correlation"]["names"]
    if [len(row) for row in fit["correlation"]["matrix"]] != [len(names)] * len(names):
        yield f"{place}.correlation.matrix does not match its names"
    if sorted(fit.get("worst_first", ())) != sorted(fit.get("each", ())):
        yield f"{place}.worst_first does not name the fits that each holds"
    for label, specimen in fit.get("each", {}).items():
        yield from _inconsistent(specimen, f"{place}.each.{label}")
