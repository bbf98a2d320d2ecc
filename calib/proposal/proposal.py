"""The one proposal that ``calib fit``, ``calib init`` and the page share."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from calib import models
from calib.common.arrays import Json
from calib.common.errors import InputError
from calib.common.notices import Notice
from calib.common.wording import listing
from calib.data.dataset import Dataset
from calib.modelling.model import Model
from calib.proposal.columns import NONE, Matching, Question, is_element_test, match_columns
from calib.proposal.files import Files
from calib.proposal.layout import Reader, Reading
from calib.proposal.specimens import specimen_key
from calib.study.file import StudyFile
from calib.study.model_loader import is_file
from calib.study.overrides import Overrides
from calib.study.preparing import prepare
from calib.study.tables import reading_keys, study_table
from calib.study.work import Work

# What the readers say of a layout that has not been looked into.
_SETTLED = ("layout-suggested", "other-sheets")


@dataclass(frozen=True)
class Proposal:
    """A study's ``keys``, completed by ``guesses``. It can be run once there are no ``questions``.

    ``table`` is what its ``data`` and ``join`` give, and ``matching`` is what the model finds there.
    """

    keys: Json
    model: Model
    table: Dataset
    matching: Matching
    guesses: list[Notice]
    questions: list[Question]

    @property
    def findings(self) -> list[str]:
        """How the table was read: what was guessed of its layout, and what was skipped or assumed."""
        layout = [guess for guess in self.guesses if guess.code == "layout-guessed"]
        return [notice.finding for notice in (*layout, *self.table.notices) if notice.code not in _SETTLED]

    def prepared(self, files: Files) -> Work:
        """The work that its study asks for. The result lists the guesses as assumptions."""
        table = files.read(reading_keys(self.keys["data"]) or {})
        kept = [notice for notice in table.notices if notice.code not in _SETTLED]
        study = StudyFile(self.keys, files.folder, "")
        table = replace(table, notices=(*self.guesses, *kept))
        return prepare(study, Overrides(), table=table, loader=files.loader)


def propose(keys: Json, files: Files) -> Proposal:
    """Complete the ``keys`` of a study that names its ``data`` and ``model``. Whatever they say stays."""
    model = _model(keys, files)
    given = keys.get("columns", {})
    match = partial(match_columns, model, given=given, parameters=list(keys.get("parameters", {})))
    if "join" in keys or reading_keys(keys["data"]) is None:
        # Tables that a study joins or maps one by one are laid out already.
        table = study_table({key: keys[key] for key in ("data", "join") if key in keys}, files.folder)
        reading = Reading({}, table, match(table))
    else:
        reading = Reader(files, model.output_names, match).best(reading_keys(keys["data"]) or {})
    matching = reading.matching
    key = [] if "group" in keys else _specimens(keys, reading)
    if is_element_test(model) and "void_ratio" in matching.sources and "void_ratio" not in given:
        _start_from_first_rows(
            matching, reading.table, model, bool(key or keys.get("group") or keys.get("each"))
        )
    guessed = {name: _entry(matching.sources[name]) for name in matching.guessed}
    declined = [name for name, entry in given.items() if entry == NONE and name not in reading.table]
    proposed = {
        "data": reading.keys if len(reading.keys) > 1 else keys["data"],
        "join": list(reading.joins),
        "columns": {name: entry for name, entry in (given | guessed).items() if name not in declined},
        "group": key[0] if len(key) == 1 else key,
    }
    kept = {name: value for name, value in keys.items() if name != "columns"}
    return Proposal(
        kept | {name: value for name, value in proposed.items() if value},
        model,
        reading.table,
        matching,
        list(_guesses(reading, key)),
        [reading.question] if reading.question else matching.questions,
    )


def proposals_by_model(keys: Json, files: Files) -> dict[str, Proposal]:
    """The proposal for each model that can be loaded, with those that the table serves best first."""
    proposals, faults = {}, []
    for name in models.names():
        try:
            proposals[name] = propose(keys | {"model": name}, files)
        except InputError as error:
            # One broken plug-in must not hide the other models.
            faults.append(error)
    if not proposals:
        raise faults[0]
    ranks = {name: (len(one.matching.missing), -len(one.matching.found)) for name, one in proposals.items()}
    return {name: proposals[name] for name in sorted(ranks, key=ranks.__getitem__)}


def _model(keys: Json, files: Files) -> Model:
    """A plain function in a file predicts the column that is mapped, or else that of its own name."""
    outputs = list(keys.get("columns", {}))
    if isinstance(keys["model"], str) and is_file(keys["model"]):
        function = keys["model"].rpartition(":")[2]
        with suppress(InputError):
            outputs += [function] if function in files.read(reading_keys(keys["data"]) or {}) else []
    return files.loader.load(keys["model"], outputs)


def _specimens(keys: Json, reading: Reading) -> list[str]:
    used = [*reading.matching.used, *filter(None, [keys.get("sigma")])]
    key = specimen_key(reading.table, used, reading.keys.get("name_as"))
    fitted_apart = keys.get("each", [])
    if set(key) <= ({fitted_apart} if isinstance(fitted_apart, str) else set(fitted_apart)):
        return []
    # A group would cost the rows that have no name.
    return [] if any((reading.table.labels(column) == "").any() for column in key) else key


def _start_from_first_rows(matching: Matching, table: Dataset, model: Model, grouped: bool) -> None:
    """An element test takes the initial void ratio. One that changes from row to row is the current one."""
    column = matching.sources["void_ratio"].get("column")
    if column is None:
        return
    cells = table.labels(column)
    if 2 * np.count_nonzero(cells[1:] != cells[:-1]) <= len(cells):
        return
    if not grouped:
        text = f'"{column}" changes from row to row, but void_ratio is that at the start of the test.'
        matching.questions.append(Question("void_ratio", text, cells[0]))
        return
    matching.guess("void_ratio", {"formula": f"first(`{column}`)"})
    if "current_void_ratio" in model.columns and "current_void_ratio" not in matching.sources:
        matching.guess("current_void_ratio", {"column": column})


def _entry(source: Json) -> Json | str:
    """An entry of ``[columns]`` as one would write it."""
    column = source.get("column", "")
    return str(column) if len(source) == 1 and column and not column.endswith(("]", ")")) else source


def _guesses(reading: Reading, key: list[str]) -> Iterator[Notice]:
    if reading.reasons:
        yield Notice(
            "layout-guessed", " ".join(reading.reasons), "`calib check` shows other ways to read it."
        )
    sources = reading.matching.sources
    if origins := [f"{name} from {origin(sources[name])}" for name in reading.matching.guessed]:
        remedy = "To change one, give --column NAME=COLUMN."
        yield Notice("columns-guessed", f"Read {listing(origins, most=len(origins))}.", remedy)
    if key:
        finding = "Rows with the same " + listing(f'"{column}"' for column in key) + " are one specimen."
        yield Notice("group-guessed", finding, "If not, give --group COLUMN or --group none.")


def origin(source: Json) -> str:
    """Where a column comes from, in words."""
    if "formula" in source:
        return str(source["formula"]).replace("`", "")
    return f'"{source["column"]}"' + (f" in {source['unit']}" if "unit" in source else "")
