"""What ``calib init`` writes: a commented study, and the tables that it runs on."""

import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import tomlkit

from calib import datasets, experiments
from calib.cli.sample_table import sample_table
from calib.common import toml
from calib.common.arrays import Json
from calib.common.errors import InputError
from calib.common.wording import listing
from calib.common.writing import write_files
from calib.data.dataset import Dataset
from calib.modelling.declaration import label
from calib.modelling.model import Model
from calib.noise.residuals import residual_of
from calib.proposal.columns import match_columns
from calib.proposal.examples import as_csv, bundled_study
from calib.proposal.files import Files
from calib.proposal.proposal import Proposal, propose
from calib.study.model_loader import is_file

_STUDY = "study.toml"
_OPTIONAL_SECTIONS = """
# [fit]
# driver = "auto"             # or "frugal", "least-squares", "pso", "optuna"
# seed = 0

# [uncertainty]
# bootstrap = 1000
# profile = true

# Each variant is the study above with its own keys laid over it.
# [variants.first]
# [variants.second]
# parameters.NAME = 1.0
"""


def scaffold(name: str, folder: Path, keys: Json) -> tuple[list[Path], list[str]]:
    """Write a study with these ``keys``, and overwrite nothing. Return the files, and what to look at."""
    if name == "cam-clay" and "data" not in keys:
        # It takes tests of several kinds to determine, and this study shows how to bring them together.
        name = "clay-tests"
    make = _from_study if name in experiments.names() else _from_model
    contents, advice = make(name, folder, keys)
    if existing := [str(folder / file) for file in contents if (folder / file).exists()]:
        raise InputError(
            f"{listing(existing)} would be overwritten. Choose another folder, or move what is there."
        )
    write_files({folder / file: content for file, content in contents.items()})
    return [folder / file for file in contents], advice


def _from_model(spec: str, folder: Path, keys: Json) -> tuple[dict[str, str], list[str]]:
    files = Files(Path())
    if "data" in keys:
        proposal = propose(keys | {"model": spec}, files)
        written = _relocated(proposal.keys, folder)
        return {_STUDY: _commented(written, proposal)}, _advice(proposal)
    sample = sample_table(spec, files)
    file = "sample-synthetic.csv" if sample.synthetic else "sample.csv"
    files.hold(file, sample)
    proposal = propose(keys | {"model": spec, "data": file}, files)
    written = _relocated(proposal.keys, folder) | {"data": file}
    return {_STUDY: _commented(written, proposal), file: as_csv(sample)}, []


def _from_study(name: str, folder: Path, keys: Json) -> tuple[dict[str, str], list[str]]:
    document, copies = bundled_study(name, with_data="data" not in keys)
    advice: list[str] = []
    if "data" in keys and "data" not in document:
        raise InputError(f"{name} is a sweep, and has no table to replace. Leave out --data.")
    if "data" in keys and not isinstance(document["data"], str):
        model = document["model"]
        raise InputError(
            f"{name} has several tables. Leave out --data and edit it, or use `calib init {model}`."
        )
    if "data" in keys:
        del document["data"]
        keys, advice = _suit_to_table(document, keys, folder)
    for key, value in keys.items():
        if key == "columns":
            document.setdefault(key, tomlkit.table()).update({name: _inline(value[name]) for name in value})
        else:
            document[key] = _inline(value)
    return {_STUDY: tomlkit.dumps(document), **copies}, advice


def _suit_to_table(document: Any, keys: Json, folder: Path) -> tuple[Json, list[str]]:
    """Take from a bundled study what belongs to its own table, and give the keys that suit the user's."""
    study = document.unwrap()
    files = Files(Path())
    proposal = propose(keys | {"model": study["model"]}, files)
    proposed = _relocated(proposal.keys, folder)
    del proposed["model"]
    for variant in study.get("variants", {}).values():
        matching = match_columns(files.loader.load(variant.get("model", study["model"])), proposal.table, {})
        guessed = {name: matching.sources[name] for name in matching.guessed}
        proposed["columns"] = guessed | proposed.get("columns", {})
    for key in ("group", "each"):
        if key in study and key not in keys and study[key] in proposal.table:
            proposed[key] = study[key]
        elif key in study and key not in keys and "group" in proposed:
            proposed[key] = proposed["group"]
        elif key in study:
            del document[key]
    advice = _advice(proposal)
    if "validate" in study and not _can_hold_out(study["validate"], proposed.get("group"), proposal.table):
        document["validate"].clear()
        advice.append("Each specimen is left out in turn, or else a fifth of the rows.")
    if study.get("plot", {}).get("by", next(iter(proposal.table))) not in proposal.table:
        del document["plot"]["by"]
    if "columns" in study:
        advice.append("The study maps its own columns. Correct [columns] to suit your table.")
    return proposed, advice


def _can_hold_out(validate: Json, group: Any, table: Dataset) -> bool:
    column = validate.get("by", group)
    if not isinstance(column, str) or column not in table:
        return False
    return "holdout" not in validate or not set(validate["holdout"]).isdisjoint(table.labels(column))


def _advice(proposal: Proposal) -> list[str]:
    advice = [guess.finding for guess in proposal.guesses]
    if isinstance(data := proposal.keys["data"], dict) and data.keys() - {"file"}:
        advice.append(f"Proposed under data: {', '.join(toml.lines(data | {'file': None}))}.")
    if advice:
        advice.append("All that is only proposed. Check it in the study.")
    advice += [f"{question.text} Settle it in the study." for question in proposal.questions]
    return advice


def _commented(keys: Json, proposal: Proposal) -> str:
    model = proposal.model.adapt(list(proposal.matching.present), ())
    residual = residual_of(model.residual, model.output_names[0]).name
    grouped = keys.get("group", "none") != "none"
    lines = [
        toml.line("title", model.title or label(model)),
        toml.line("data", keys["data"]) + "  # relative to this file",
        *toml.lines({key: keys.get(key) for key in ("join", "where", "model", "each")}),
        (toml.line("group", keys["group"]) if "group" in keys else '# group = "specimen"')
        + "  # the column that says which rows belong together",
        f'# residual = "{residual}"  # the model\'s own; or "absolute", "relative", "log"',
        "",
        "[columns]  # the model's name = your table's; equal names need no line",
        *_column_lines(model, keys.get("columns", {}), proposal),
        "",
        "[parameters]  # a table frees a parameter, a number fixes it, and a formula in quotes ties it",
        *_parameter_lines(model),
    ]
    if "each" not in keys:
        folds = "groups" if grouped else max(2, min(5, len(proposal.table)))
        lines += [
            "",
            "[validate]  # judge the model on rows that it was not fitted to",
            toml.line("folds", folds),
        ]
    return "\n".join(lines) + "\n" + _OPTIONAL_SECTIONS


def _column_lines(model: Model, entries: Json, proposal: Proposal) -> Iterator[str]:
    answers = {question.name: question.answer for question in proposal.questions}
    for name in entries:
        yield toml.line(name, entries[name]) + (
            "  # proposed: check it" if name in proposal.matching.guessed else ""
        )
    for name, column in model.columns.items():
        if name in entries:
            continue
        if name in proposal.matching.present or column.default is None:
            entry: Json = {"column": answers.get(name) or proposal.table.find(name) or "?"}
        else:
            words = [word for word, value in (column.words or {}).items() if value == column.default]
            entry = {"value": words[0] if words else column.default}
        unit = None if answers.get(name) else column.unit or None
        yield f"# {toml.line(name, entry | {'unit': unit})}  # {column.meaning or name}"


def _parameter_lines(model: Model) -> Iterator[str]:
    for name, parameter in model.parameters.items():
        limits = {"start": parameter.start, "min": parameter.min, "max": parameter.max}
        keys: Json = {key: value for key, value in limits.items() if math.isfinite(value)}
        if parameter.scale == "log":
            keys["scale"] = "log"
        about = [parameter.meaning, parameter.unit, "fixed unless you free it" if parameter.fixed else ""]
        yield f"# {toml.line(name, keys)}  # {'; '.join(filter(None, about))}".removesuffix("  # ")


def _relocated(keys: Json, folder: Path) -> Json:
    """The keys with their paths counted from the study's folder."""
    moved = keys | {"data": _relative(keys["data"], folder)}
    if "join" in keys:
        moved["join"] = [entry | {"data": _relative(entry["data"], folder)} for entry in keys["join"]]
    if is_file(keys["model"]):
        file, _, function = keys["model"].rpartition(":")
        moved["model"] = f"{_relative(file, folder)}:{function}"
    return moved


def _relative(data: Any, folder: Path) -> Any:
    if isinstance(data, dict):
        return data | {"file": _relative(data["file"], folder)}
    if isinstance(data, list):
        return [_relative(file, folder) for file in data]
    if data in datasets.names() and not Path(data).is_file():
        return data
    try:
        return Path(os.path.relpath(data, folder)).as_posix()
    except ValueError:
        # On Windows there is no relative path to another drive.
        return Path(data).absolute().as_posix()


def _inline(value: Any) -> Any:
    return tomlkit.value(toml.value(value))
