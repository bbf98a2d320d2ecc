"""Which of a table's columns each of a model's columns is."""

from dataclasses import dataclass

import numpy as np

from calib.common.arrays import Json
from calib.common.errors import InputError
from calib.common.wording import listing
from calib.data.dataset import Dataset
from calib.data.specimens import heading_kind
from calib.modelling.binding import find_sources
from calib.modelling.column_sources import parse_sources
from calib.modelling.model import Model
from calib.proposal.candidates import Candidate, best, computed, holding_words, is_of_kind, named
from calib.proposal.element_tests import is_element_test, settle_states
from calib.proposal.headings import Quantity, is_unknown, quantity
from calib.proposal.matching import Matching, Question

# In place of a column's name, it says that the model is to do without.
NONE = "none"
# Few other things that a soil laboratory reports are measured in these.
_TELLING_UNITS = ("m/s", "Hz", "Pa s")


def match_columns(model: Model, table: Dataset, keys: Json, *, guessing: bool = True) -> Matching:
    """Complete the ``columns`` among a study's ``keys``: unless ``guessing``, by equal names alone."""
    given = keys.get("columns", {})
    parameters = list(keys.get("parameters", {}))
    declined = [name for name, entry in given.items() if entry == NONE and NONE not in table]
    stated = parse_sources({name: entry for name, entry in given.items() if name not in declined})
    matching = Matching()
    search = _Search(model, table, matching)
    for name, source in find_sources(model, table, stated, parameters, observed=True)[0].items():
        if name in declined:
            raise InputError(
                f'{table.name} has the column "{source.column}", which is always read as {name}. To do '
                "without it, rename it, or give a constant in its place."
            )
        if guessing and source.column and name not in given:
            search.by_own_name(name, source.column)
        else:
            matching.sources[name] = source.to_dict()
    if guessing:
        for name, column in model.columns.items():
            word = given.get(name)
            if isinstance(word, str) and word in (column.words or ()) and word not in table:
                matching.guess(name, {"value": word})
        # What the model cannot do without has first call, and so has an initial void ratio.
        first = [name for name, column in model.columns.items() if column.required or name == "void_ratio"]
        for name in dict.fromkeys([*first, *model.columns]):
            if name not in {*matching.present, *parameters, *declined}:
                search.by_usual_names(name)
        if is_element_test(model):
            settle_states(matching, table, given)
    form = model.adapt(list(matching.present), parameters)
    matching.guessed = [name for name in matching.guessed if name in form.columns]
    matching.questions = [question for question in matching.questions if question.name in form.columns]
    needed = [name for name, column in form.inputs.items() if column.required]
    if matching.present.isdisjoint(form.output_names):
        needed.insert(0, form.output_names[0])
    for name in needed:
        if name not in matching.present:
            search.by_unit(name)
    return matching


@dataclass(frozen=True)
class _Search:
    """Each step settles one of the model's columns in the ``matching``, asks about it, or leaves it."""

    model: Model
    table: Dataset
    matching: Matching

    def by_own_name(self, name: str, column: str) -> None:
        """It leaves a "permeability" that is a conductivity, and a void ratio that may be current."""
        wanted = self.model.columns[name]
        candidate = Candidate(column).scaled(self.table, wanted)
        fits = is_of_kind(self.table.unit(column), wanted.unit) and not self._unit_in_doubt(name, candidate)
        if (fits or wanted.required) and not (name == "void_ratio" and is_element_test(self.model)):
            self._settle(name, [candidate])

    def by_usual_names(self, name: str) -> None:
        wanted = self.model.columns[name]
        sought = self._sought(name)
        headed = list(named(self.table, self._free(), sought))
        plainly = [one for one in headed if not one.likeness.other_words]
        if name not in self.model.output_names and self.model.fallback_of(name) in ("parameter", "constant"):
            # A formula's name that the table lacks is no column, and only a plain word makes it one.
            self._settle(name, best(self.table, plainly, wanted) if len(name) > 2 else [])
        elif candidates := holding_words(self.table, self._free(), wanted) or best(
            self.table, headed, wanted
        ):
            self._settle(name, candidates)
        elif formulas := list(filter(None, (computed(self.table, text) for text in sought[-1].formulas))):
            self.matching.guess(name, {"formula": formulas[0], "unit": sought[-1].unit or None})
        else:
            # The table has it, though with cells such as "NP". The fit says so, where a default would not.
            spelt = [one.candidate for one in plainly if not one.likeness.by_letter_alone]
            self._settle(name, [one for one in spelt if is_of_kind(one.unit_in(self.table), wanted.unit)][:1])

    def by_unit(self, name: str) -> None:
        """For a column that must be found: those that are left, and have the right kind of unit."""
        table = self.table
        wanted = self.model.columns[name]
        unknown = [column for column in self._free() if is_unknown(column) and not heading_kind(column)]
        # Too many things are pure numbers or percentages for that to be a hint.
        hinted = unknown if wanted.unit in (None, "", "%") else filter(table.unit, self._free())
        possible = [column for column in hinted if Candidate(column).suits(table, wanted)]
        likely = possible[0] if len(possible) == 1 and possible[0] in unknown and not wanted.words else None
        if likely and wanted.unit in _TELLING_UNITS:
            self.matching.guess(name, {"column": likely})
            return
        text = f"No column was found for {self._called(name)}."
        if wanted.words:
            text += f" If it is the same in all rows, give {_either(list(wanted.words))}."
        elif 0 < len(possible) <= 3:
            text += f" Could it be {_either(possible)}?"
        self.matching.questions.append(Question(name, text, likely, missing=True))

    def _settle(self, name: str, candidates: list[Candidate]) -> None:
        if not candidates:
            return
        first = candidates[0]
        if len(candidates) > 1:
            text = f"{self._called(name)} could be {_either([one.column for one in candidates])}."
            self.matching.questions.append(Question(name, text, str(first)))
        elif doubt := self._unit_in_doubt(name, first):
            self.matching.questions.append(doubt)
        elif first == Candidate(self.table.find(name) or ""):
            self.matching.sources[name] = {"column": first.column}
        else:
            self.matching.guess(name, first._asdict())

    def _unit_in_doubt(self, name: str, candidate: Candidate) -> Question | None:
        """A question where a column states no unit, and its numbers are unlikely to be in the model's."""
        usual = self._sought(name)[-1]
        if not usual.greatest or usual.unit != self.model.columns[name].unit:
            return None
        if candidate.unit_in(self.table) is not None:
            return None
        greatest = np.abs(candidate.values(self.table)).max(initial=0)
        if greatest == 0 or usual.greatest[0] <= greatest <= usual.greatest[1]:
            return None
        text = f'"{candidate.column}" states no unit, and {greatest:g} {usual.unit} is unlikely '
        text += f"for the greatest {name}. Give its unit"
        text += ", which is - for a fraction." if usual.or_unit == "-" else f", such as {usual.or_unit}."
        return Question(name, text, str(Candidate(candidate.column, usual.or_unit)), column=candidate.column)

    def _sought(self, name: str) -> list[Quantity]:
        """The quantities that may serve as one of the model's columns, the likeliest first."""
        if name == "void_ratio" and is_element_test(self.model):
            return [quantity("initial_void_ratio")]
        is_compression = "void_ratio" in self.model.output_names
        if name == "void_ratio" and is_compression:
            return [quantity("current_void_ratio")]
        if name == "stress" and is_compression:
            return [quantity("vertical_stress"), quantity(name)]
        return [quantity(alias) for alias in (*self.model.columns[name].aliases, name)]

    def _free(self) -> list[str]:
        used = self.matching.used
        return [column for column in self.table if column not in used]

    def _called(self, name: str) -> str:
        wanted = self.model.columns[name]
        about = ", in ".join(filter(None, [wanted.meaning.partition(";")[0], wanted.unit]))
        return f"{name} ({about})" if wanted.meaning not in ("", name) else name


def _either(columns: list[str]) -> str:
    return listing((f'"{column}"' for column in columns), last="or")
