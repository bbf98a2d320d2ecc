"""The one proposal that ``calib fit``, ``calib init`` and the page share."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

from calib import models
from calib.common.arrays import Json
from calib.common.errors import InputError
from calib.common.notices import Notice
from calib.common.wording import listing
from calib.data.dataset import Dataset
from calib.modelling.model import Model
from calib.proposal.columns import NONE, match_columns
from calib.proposal.element_tests import peak_column
from calib.proposal.files import Files
from calib.proposal.layout import Reader, Reading
from calib.proposal.matching import Matching, Question
from calib.proposal.specimens import specimen_key
from calib.study.checking import reading_keys
from calib.study.file import StudyFile
from calib.study.model_loader import is_file
from calib.study.overrides import Overrides
from calib.study.preparing import prepare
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
    def serves(self) -> bool:
        """Whether the table has all that the model needs, and the model has every column that was given."""
        return not self.matching.missing and self.keys.get("columns", {}).keys() <= self.model.columns.keys()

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
    match = partial(match_columns, model, keys=keys)
    data = reading_keys(keys["data"])
    if data is None or "columns" in data or "join" in keys:
        # Tables that a study joins or maps one by one are laid out already.
        reading = Reading({}, files.combined(keys), match(files.combined(keys)))
    else:
        reading = Reader(files, model.output_names, match).best(data)
    key = [] if "group" in keys else _specimens(keys, reading)
    if "where" not in keys and (peak := peak_column(model, reading.matching, reading.table)):
        reason = f'Of each test, only the greatest "{peak}" is used.'
        reading = replace(reading, reasons=(*reading.reasons, reason))
        keys = keys | {"where": f"`{peak}` == greatest(`{peak}`)"}
        if not key and "group" not in keys:
            key = list(filter(None, map(reading.matching.column_of, ("normal_stress", "cell_pressure"))))
    return _proposal(keys, model, reading, key)


def as_written(keys: Json, files: Files) -> Proposal:
    """A study as ``calib run`` takes it, with nothing guessed."""
    model = _model(keys, files)
    table = files.combined(keys)
    return _proposal(keys, model, Reading({}, table, match_columns(model, table, keys, guessing=False)), [])


def proposals_by_model(keys: Json, files: Files) -> dict[str, Proposal]:
    """The proposal for each model that can be loaded, with those that the table serves best first."""
    proposals = {}
    faults = []
    for name in models.names():
        try:
            proposals[name] = propose(keys | {"model": name}, files)
        except InputError as error:
            # One broken plug-in must not hide the other models.
            faults.append(error)
    if not proposals:
        raise faults[0]
    ranks = {name: (len(one.matching.missing), -len(one.matching.present)) for name, one in proposals.items()}
    return {name: proposals[name] for name in sorted(ranks, key=ranks.__getitem__)}


def _proposal(keys: Json, model: Model, reading: Reading, key: list[str]) -> Proposal:
    matching = reading.matching
    given = keys.get("columns", {})
    guessed = {name: _entry(matching.sources[name]) for name in matching.guessed}
    declined = [name for name, entry in given.items() if entry == NONE and NONE not in reading.table]
    proposed = {
        "data": reading.keys if len(reading.keys) > 1 else keys["data"],
        "join": list(reading.joins),
        "columns": {name: entry for name, entry in (given | guessed).items() if name not in declined},
        "group": key[0] if len(key) == 1 else key,
    }
    complete = {name: value for name, value in keys.items() if name != "columns"}
    complete |= {name: value for name, value in proposed.items() if value}
    questions = [reading.question] if reading.question else matching.questions
    return Proposal(complete, model, reading.table, matching, list(_guesses(reading, key)), questions)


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
    # The columns of a wide table may be repeats on one specimen, but its files and sheets are not.
    key = specimen_key(reading.table, used, None if "melt" in reading.keys else reading.keys.get("name_as"))
    fitted_apart = keys.get("each", [])
    if set(key) <= ({fitted_apart} if isinstance(fitted_apart, str) else set(fitted_apart)):
        return []
    # A group would cost the rows that have no name.
    return [] if any((reading.table.labels(column) == "").any() for column in key) else key


def _entry(source: Json) -> Json | str:
    """An entry of ``[columns]`` as one would write it."""
    column = source.get("column", "")
    return str(column) if len(source) == 1 and column and not column.endswith(("]", ")")) else source


def _guesses(reading: Reading, key: list[str]) -> Iterator[Notice]:
    if reading.reasons:
        yield Notice(
            "layout-guessed",
            " ".join(reading.reasons),
            "If that is wrong, give --sheet, --where or another flag.",
        )
    sources = reading.matching.sources
    if origins := [f"{name} from {_origin(sources[name])}" for name in reading.matching.guessed]:
        remedy = "To change one, give --column NAME=COLUMN."
        yield Notice("columns-guessed", f"Read {listing(origins, most=len(origins))}.", remedy)
    if key:
        finding = "Rows with the same " + listing(f'"{column}"' for column in key) + " are one specimen."
        yield Notice("group-guessed", finding, "If not, give --group COLUMN or --group none.")


def _origin(source: Json) -> str:
    """Where a column comes from, in words."""
    if "value" in source:
        return f"the word {source['value']}"
    if "formula" in source:
        return str(source["formula"]).replace("`", "")
    return f'"{source["column"]}"' + (f" in {source['unit']}" if "unit" in source else "")
