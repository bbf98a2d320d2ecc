"""What stands around a report's findings: its title block, its sources, and how to make it again."""

from collections.abc import Iterator, Mapping, Sequence

from calib.common.wording import counted, listing
from calib.report.blocks import Block, Bullets, Code, Facts, Heading, Paragraph
from calib.report.outputs import Quantity
from calib.report.records import featured, has_variants, shared, typical
from calib.report.study_toml import study_text
from calib.schema.fit import EstimateRecord, FitRecord
from calib.schema.parts import ColumnRecord, ModelRecord
from calib.schema.result import ResultRecord


def title(result: ResultRecord) -> str:
    if result["title"]:
        return result["title"]
    if first := _first(result):
        return f"{first['model']['name']} on {first['data']['name']}"
    return result["sweep"]["model"]["name"] if result["sweep"] else "Calibration"


def title_block(result: ResultRecord) -> Facts:
    """The user's own details, and then what was run on what."""
    pairs = [(key, str(value)) for key, value in result["details"].items()]
    if result["data"]:
        pairs.append(("Data", f"{result['data']['name']}, {counted(result['data']['rows'], 'row')}"))
    if first := _first(result):
        pairs.append(("Readings used", _rows_used(first)))
    if has_variants(result):
        failed = f", and {len(result['failures'])} that failed" if result["failures"] else ""
        pairs.append(("Variants", f"{len(result['fits'])}{failed}"))
    return Facts([*pairs, ("Made with", f"soilcalib {result['versions']['soilcalib']}")])


def equations(result: ResultRecord, names: Sequence[str], *, given: Sequence[str] = ()) -> Iterator[Block]:
    """The models of some variants, each once, unless it was ``given`` for another."""
    users: dict[str, list[str]] = {}
    for name in (*given, *names):
        users.setdefault(result["fits"][name]["model"]["name"], []).append(name)
    for variants in users.values():
        if variants[0] not in given:
            entry = result["fits"][variants[0]]
            where = f"in {listing(variants)}" if has_variants(result) else ""
            yield from _model(entry["model"], shared(typical(entry)), where)


def main_equation(result: ResultRecord) -> Iterator[Block]:
    if result["sweep"] and not result["fits"]:
        return _model(result["sweep"]["model"], {}, "")
    return equations(result, featured(result)[:1])


def data_source(result: ResultRecord) -> Iterator[Block]:
    if (first := _first(result)) and (first["data"]["description"] or first["data"]["source"]):
        yield Heading(first["data"]["name"], "the data")
        yield Paragraph(" ".join(first["data"]["description"].split()))
        yield Paragraph(first["data"]["source"] and f"Source: {first['data']['source']}", "aside")


def _model(model: ModelRecord, parameters: Mapping[str, EstimateRecord], where: str) -> Iterator[Block]:
    # A user's formula is its own name, and stays as it was typed.
    if model["equation"] == model["name"]:
        yield Heading("Formula", where)
        yield Paragraph(model["equation"], "code")
    else:
        yield Heading(
            model["title"] or model["name"], f"{model['name']} {where}".strip() if model["title"] else where
        )
        yield Paragraph(model["equation"], "equation")
    symbols: dict[str, ColumnRecord | EstimateRecord] = {**model["columns"], **parameters}
    # A parameter that each group has is explained once.
    meanings = {
        name.partition("[")[0]: Quantity(symbol["meaning"], symbol["unit"]).heading
        for name, symbol in symbols.items()
        if symbol["meaning"] not in ("", name)
    }
    yield Facts(list(meanings.items()), "symbols")
    yield Bullets(model["notes"])
    yield Paragraph(model["source"] and f"Source: {model['source']}", "aside")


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
    study = result["study"]
    first = _first(result)
    if not study:
        yield Paragraph("This fit was made from Python, so there is no study file to show.")
        return
    words = (
        "Save this as `study.toml`, beside any files that it names, and run "
        "`calib run study.toml --out results`."
    )
    if result["sweep"] and result["sweep"]["fitted"] and not first:
        words += " The values came from an earlier fit, so name its result file with `--result` too."
    if study.get("data") == "the data" or (first and not first["model"]["spec"]):
        words += " Data or a model that came from Python stand here only by name, and must be supplied again."
    yield Code(words, study_text(study).split("\n"), "study")


def _first(result: ResultRecord) -> FitRecord | None:
    return result["fits"][featured(result)[0]] if result["fits"] else None


def _rows_used(entry: FitRecord) -> str:
    words = f"{entry['statistics']['n']:,} fitted"
    if "validation" in entry and entry["validation"]["scheme"] == "holdout":
        words += f" and {entry['validation']['n']:,} held out"
    return words
