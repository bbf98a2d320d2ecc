"""What stands around a report's findings: its title block, its sources, and how to make it again."""

from collections.abc import Iterable, Iterator

from calib.common.wording import counted
from calib.report.blocks import Block, Bullets, Code, Facts, Heading, Paragraph
from calib.report.outputs import outputs_of
from calib.report.records import typical
from calib.report.study_toml import study_text
from calib.report.views import featured
from calib.schema.fit import EstimateRecord, FitRecord
from calib.schema.parts import ColumnRecord, ModelRecord
from calib.schema.result import ResultRecord


def title(result: ResultRecord) -> str:
    first, models = _first(result), _models(result)
    if result["title"] or not models:
        return result["title"] or "Calibration"
    return f"{first['model']['name']} on {first['data']['name']}" if first else models[""]["name"]


def title_block(result: ResultRecord) -> Facts:
    """The user's own details, and then what was run on what."""
    pairs = [(key, str(value)) for key, value in result.get("details", {}).items()]
    if result["data"]:
        pairs.append(("Data", f"{result['data']['name']}, {counted(result['data']['rows'], 'row')}"))
    if first := _first(result):
        pairs.append(("Rows used", _rows_used(first)))
    if len(result["fits"]) + len(result["failures"]) > 1:
        failed = [f"{name} (failed)" for name in result["failures"]]
        pairs.append(("Variants", ", ".join([*result["ranking"], *failed])))
    return Facts([*pairs, ("Made with", f"soilcalib {result['versions']['soilcalib']}")])


def sources(result: ResultRecord) -> Iterator[Block]:
    """Each different equation once, with all that its models say of it, and then the data's source."""
    users: dict[str, dict[str, ModelRecord]] = {}
    for name, model in _models(result).items():
        users.setdefault(model["equation"] or model["name"], {})[name] = model
    for models in users.values():
        names, equation = (
            _distinct(each["name"] for each in models.values()),
            next(iter(models.values()))["equation"],
        )
        # A user's formula is its own name.
        formula = equation in names
        if len(users) > 1 or not formula:
            heading = "Formula" if formula else ", ".join(names)
            yield Heading(heading, f"in {', '.join(models)}" * (len(users) > 1))
        yield Paragraph("; ".join(_distinct(each["title"] for each in models.values())))
        yield from (Paragraph(line, "equation") for line in (equation.split("; ") if formula else [equation]))
        if symbols := _symbols(result, models):
            yield Facts(list(symbols.items()), "symbols")
        yield Bullets(_distinct(note for each in models.values() for note in each["notes"]))
        for source in _distinct(each["source"] for each in models.values()):
            yield Paragraph(f"Source: {source}", "aside")
    if (first := _first(result)) and (first["data"]["description"] or first["data"]["source"]):
        yield Heading(first["data"]["name"], "the data")
        yield Paragraph(" ".join(first["data"]["description"].split()))
        yield Paragraph(first["data"]["source"] and f"Source: {first['data']['source']}", "aside")


def reproduction(result: ResultRecord) -> Iterator[Block]:
    pairs = []
    if result["data"]:
        pairs.append(
            (
                "Data hash",
                f"{result['data']['sha256']} (SHA-256 of the table as it was read, not of its file)",
            )
        )
    if result["seed"] is not None:
        pairs.append(("Seed", str(result["seed"])))
    yield Facts([*pairs, ("Versions", ", ".join(map(" ".join, result["versions"].items())))])
    study, first, sweep = result["study"], _first(result), result["sweep"]
    if not study:
        yield Paragraph("This fit was made from Python, so there is no study file to show.")
        return
    words = (
        "Save this as `study.toml`, beside any files that it names, and run "
        "`calib run study.toml --out results`."
    )
    if sweep and sweep["fitted"] and not first:
        words += " The values came from an earlier fit, so name its result file with `--result` too."
    if study.get("data") == "the data" or (first and not first["model"].get("spec")):
        words += " Data or a model that came from Python stand here only by name, and must be supplied again."
    yield Code(words, study_text(study).split("\n"), "study")


def _first(result: ResultRecord) -> FitRecord | None:
    return result["fits"][featured(result)[0]] if result["fits"] else None


def _models(result: ResultRecord) -> dict[str, ModelRecord]:
    if not result["fits"] and result["sweep"]:
        return {"": result["sweep"]["model"]}
    return {name: result["fits"][name]["model"] for name in (*featured(result), *result["ranking"])}


def _rows_used(entry: FitRecord) -> str:
    outputs, validation = outputs_of(entry), entry.get("validation")
    apart = validation is not None and validation["scheme"] == "holdout"
    return "; ".join(
        f"{output.name}: " * (len(outputs) > 1)
        + f"{output.fitted['n']:,} fitted"
        + (f" and {output.held_out['n']:,} held out" if apart and output.held_out else "")
        for output in outputs
    )


def _symbols(result: ResultRecord, models: dict[str, ModelRecord]) -> dict[str, str]:
    symbols: dict[str, ColumnRecord | EstimateRecord] = {}
    for name, model in models.items():
        symbols.update(model["columns"])
        if entry := result["fits"].get(name):
            symbols.update(typical(entry)["parameters"])
    # A parameter that each group has is explained once.
    return {
        name.partition("[")[0]: each["meaning"] + f" [{each['unit']}]" * bool(each["unit"])
        for name, each in symbols.items()
        if each["meaning"] not in ("", name) and each.get("random") != "group"
    }


def _distinct(texts: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(filter(None, texts)))
