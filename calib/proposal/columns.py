"""Which of a table's columns each of a model's columns is."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from string import Formatter
from typing import Any, NamedTuple

import numpy as np

from calib.common.arrays import Array, Json
from calib.common.errors import InputError
from calib.common.wording import listing
from calib.data import units
from calib.data.cells import is_gap, is_value
from calib.data.dataset import Dataset
from calib.data.specimens import heading_kind
from calib.modelling.binding import find_sources
from calib.modelling.column import Column
from calib.modelling.column_sources import parse_sources
from calib.modelling.model import Model
from calib.modelling.unit_hints import suffixed_units
from calib.proposal.headings import Likeness, Quantity, is_unknown, likeness, quantities, quantity

# In place of a column's name, it says that the model is to do without.
NONE = "none"
# Few other things that a soil laboratory reports are measured in these.
_TELLING_UNITS = ("m/s", "Hz", "Pa s")
_SAMPLE_ROWS = 200


class Question(NamedTuple):
    """What only the user can settle: the model's column ``name``, or else the key of ``data`` so named.

    ``answer`` is the likeliest one, if there is any. It is ``missing`` if the table shows no sign of it.
    """

    name: str
    text: str
    answer: str | None = None
    missing: bool = False


class Candidate(NamedTuple):
    """A column of the table, with a ``unit`` that only its name or its values suggest."""

    column: str
    unit: str | None = None

    def __str__(self) -> str:
        return f"{self.column} [{self.unit}]" if self.unit else self.column


@dataclass
class Matching:
    """``sources`` has an entry of ``[columns]`` for all that was found, and ``guessed`` names the guesses."""

    sources: dict[str, Json] = field(default_factory=dict)
    guessed: list[str] = field(default_factory=list)
    questions: list[Question] = field(default_factory=list)

    @property
    def used(self) -> set[str]:
        """The table's columns that are read as they stand."""
        return {source["column"] for source in self.sources.values() if "column" in source}

    @property
    def missing(self) -> list[str]:
        return [question.name for question in self.questions if question.missing]

    @property
    def found(self) -> set[str]:
        """The model's columns that the table has, even if something about them is in doubt."""
        return {*self.sources, *(question.name for question in self.questions)} - set(self.missing)

    def guess(self, name: str, source: Json) -> None:
        self.sources[name] = {key: value for key, value in source.items() if value is not None}
        if name not in self.guessed:
            self.guessed.append(name)


def match_columns(
    model: Model, table: Dataset, given: Mapping[str, Any], parameters: Collection[str] = ()
) -> Matching:
    """Complete the ``given`` entries of ``[columns]``. Names among the ``parameters`` are not looked for."""
    declined = [name for name, entry in given.items() if entry == NONE and NONE not in table]
    stated = parse_sources({name: entry for name, entry in given.items() if name not in declined})
    by_name = find_sources(model, table, stated, parameters, observed=True)[0]
    matching = Matching({name: source.to_dict() for name, source in by_name.items() if name in stated})
    for name, source in by_name.items():
        if name not in stated and source.column and name not in declined:
            _take_by_name(matching, model, table, name, source.column)
    # What the model cannot do without has first call.
    for name in sorted(model.columns, key=lambda name: not model.columns[name].required):
        if name not in {*matching.found, *parameters, *declined} and _is_sought(model, name):
            _look_for(matching, model, table, name)
    form = model.adapt(list(matching.found), parameters)
    matching.guessed = [name for name in matching.guessed if name in form.columns]
    matching.questions = [question for question in matching.questions if question.name in form.columns]
    lacking = [name for name, column in form.inputs.items() if column.required and name not in matching.found]
    if matching.found.isdisjoint(form.output_names):
        lacking.insert(0, form.output_names[0])
    for name in lacking:
        _look_by_unit(matching, table, name, form.columns[name])
    return matching


def suits(table: Dataset, candidate: Candidate, wanted: Column) -> bool:
    """Whether a column's unit is of the right kind, and most of its cells could be the wanted quantity."""
    cells = [cell for cell in table.labels(candidate.column)[:_SAMPLE_ROWS] if not is_gap(cell)]
    unit = _unit(table, candidate)
    if not (wanted.words or unit == "s") and 2 * sum(map(is_value, cells)) < len(cells):
        return False
    if not _is_of_kind(unit, wanted.unit):
        return False
    values = _values(table, _in_percent(table, candidate, wanted), wanted.unit)
    return bool(2 * wanted.impossible(values).sum() <= len(values))


def _is_sought(model: Model, name: str) -> bool:
    """A short name in a formula is a parameter or a constant, unless the table has just that name."""
    return name in model.output_names or len(name) > 2 or model.fallback_of(name) in (None, "default")


def _take_by_name(matching: Matching, model: Model, table: Dataset, name: str, column: str) -> None:
    """A column that has the model's own name is taken, unless it is evidently another of the model's."""
    wanted = model.columns[name]
    candidate = _in_percent(table, Candidate(column), wanted)
    sought = _sought(model, name)
    doubt = _unit_in_doubt(table, candidate, name, wanted, sought)
    if not wanted.required and (doubt or not _is_of_kind(table.unit(column), wanted.unit)):
        return
    if name == "void_ratio" and is_element_test(model):
        return
    if doubt:
        matching.questions.append(doubt)
    elif candidate.unit:
        matching.guess(name, candidate._asdict())
    else:
        matching.sources[name] = {"column": column}


def is_element_test(model: Model) -> bool:
    """Whether its ``void_ratio`` and ``cell_pressure`` are those at the start of a test."""
    return {"void_ratio", "cell_pressure", "axial_strain"} <= model.inputs.keys()


def _sought(model: Model, name: str) -> list[Quantity]:
    """The quantities that may serve as one of a model's columns, the likeliest first."""
    if name == "void_ratio" and is_element_test(model):
        return [quantity("initial_void_ratio")]
    return [quantity(alias) for alias in (*model.columns[name].aliases, name)]


def _look_for(matching: Matching, model: Model, table: Dataset, name: str) -> None:
    wanted = model.columns[name]
    sought = _sought(model, name)
    # A name in a formula that the table lacks is a parameter, so only a plain sign makes it a column.
    strict = name not in model.output_names and model.fallback_of(name) == "parameter"
    free = [column for column in table if column not in matching.used]
    best = _best(table, free, sought, wanted, strict) or _holding_words(table, free, wanted)
    if len(best) > 1:
        columns = listing((f'"{candidate.column}"' for candidate in best), last="or")
        matching.questions.append(
            Question(name, f"{_called(name, wanted)} could be {columns}.", str(best[0]))
        )
    elif best and (doubt := _unit_in_doubt(table, best[0], name, wanted, sought)):
        matching.questions.append(doubt)
    elif best and best[0] == Candidate(table.find(name) or ""):
        matching.sources[name] = {"column": best[0].column}
    elif best:
        matching.guess(name, best[0]._asdict())
    elif not strict and (formula := _derived(table, sought[-1])):
        matching.guess(name, {"formula": formula, "unit": sought[-1].unit or None})


def _best(
    table: Dataset, columns: list[str], sought: list[Quantity], wanted: Column, strict: bool = False
) -> list[Candidate]:
    """The columns whose headings name a sought quantity best, and that suit it. Several are a tie."""
    ranked: dict[tuple[int, ...], dict[str, Candidate]] = {}
    for column in columns:
        for stem, candidate in _readings(table, column):
            for place, one in enumerate(sought):
                like = likeness(stem, one)
                if like is None or not _is_enough(like, _unit(table, candidate), strict):
                    continue
                if not _names_another(stem, _unit(table, candidate), like) and suits(
                    table, candidate, wanted
                ):
                    rank = (like.other_words > 0, place, like.second_best, like.miscased)
                    ranked.setdefault(rank, {}).setdefault(column, _in_percent(table, candidate, wanted))
    return list(ranked[min(ranked)].values()) if ranked else []


def _readings(table: Dataset, column: str) -> Iterator[tuple[str, Candidate]]:
    """A heading as a name and a unit, as in k_m_per_day, and then as a name alone."""
    if table.unit(column) is None:
        for stem, unit in suffixed_units(column):
            yield stem, Candidate(column, unit)
    yield column, Candidate(column)


def _is_enough(like: Likeness, unit: str | None, strict: bool) -> bool:
    """One letter among unknown words, as in "n blows", says little without a unit."""
    return not like.other_words or not (strict or (like.by_letter_alone and unit in (None, "", "-")))


def _names_another(heading: str, unit: str | None, like: Likeness) -> bool:
    """Whether another quantity has a better claim to a heading, as to "pore pressure" against a stress."""
    for rival in quantities().values():
        claim = likeness(heading, rival)
        if claim is not None and claim[:3] < like[:3] and _is_of_kind(unit, rival.unit):
            return True
    return False


def _holding_words(table: Dataset, columns: list[str], wanted: Column) -> list[Candidate]:
    """The columns that hold nothing but a choice's own words, such as "drained", whatever their headings."""
    words = {word.casefold() for word in wanted.words or ()}
    holding = []
    for column in columns if words else ():
        cells = {cell.strip().casefold() for cell in table.labels(column)[:_SAMPLE_ROWS] if cell}
        if cells and cells <= words:
            holding.append(Candidate(column))
    return holding


def _derived(table: Dataset, sought: Quantity) -> str | None:
    """A formula for a quantity, if the table has just one column for each of those that it follows from."""
    if sought.formula is None:
        return None
    operands = {}
    for name in filter(None, (part[1] for part in Formatter().parse(sought.formula))):
        operand = quantity(name)
        best = _best(table, list(table), [operand], Column(operand.unit, max=operand.most))
        if len(best) != 1 or "`" in best[0].column:
            return None
        factor = float(units.convert(1, _unit(table, best[0]) or operand.unit or "", operand.unit or ""))
        operands[name] = f"`{best[0].column}`" if factor == 1 else f"({factor:.12g} * `{best[0].column}`)"
    return sought.formula.format(**operands)


def _look_by_unit(matching: Matching, table: Dataset, name: str, wanted: Column) -> None:
    """For a column that must be found: one of unknown meaning that has the right kind of unit."""
    unknown = [
        column
        for column in table
        if column not in matching.used
        and (heading_kind(column) is None or table.unit(column))
        and is_unknown(column)
        and (table.unit(column) or not wanted.unit)
        and suits(table, Candidate(column), wanted)
    ]
    if len(unknown) == 1 and wanted.unit in _TELLING_UNITS:
        matching.guess(name, {"column": unknown[0]})
        return
    text = f"No column was found for {_called(name, wanted)}."
    if 0 < len(unknown) <= 3:
        text += " Could it be " + listing((f'"{column}"' for column in unknown), last="or") + "?"
    matching.questions.append(Question(name, text, unknown[0] if len(unknown) == 1 else None, missing=True))


def _unit_in_doubt(
    table: Dataset, candidate: Candidate, name: str, wanted: Column, sought: list[Quantity]
) -> Question | None:
    """A question where a column states no unit, and its numbers are unlikely to be in the model's."""
    usual = next((one for one in reversed(sought) if one.greatest and one.unit == wanted.unit), None)
    if usual is None or usual.greatest is None or _unit(table, candidate) is not None:
        return None
    greatest = np.abs(_values(table, candidate, None)).max(initial=0)
    if greatest == 0 or usual.greatest[0] <= greatest <= usual.greatest[1]:
        return None
    text = (
        f'"{candidate.column}" states no unit, and {greatest:g} {wanted.unit} is unlikely for its greatest '
        f"{name}. Give its unit in the square brackets"
        + (", where - is a fraction." if usual.or_unit == "-" else ".")
    )
    return Question(name, text, str(Candidate(candidate.column, usual.or_unit)))


def _in_percent(table: Dataset, candidate: Candidate, wanted: Column) -> Candidate:
    """The candidate in percent, if most of its values are impossible as fractions, and none in percent."""
    if wanted.unit != "" or _unit(table, candidate) is not None:
        return candidate
    values = _values(table, candidate, None)
    if 2 * wanted.impossible(values).sum() > len(values) and not wanted.impossible(values / 100).any():
        return Candidate(candidate.column, "%")
    return candidate


def _values(table: Dataset, candidate: Candidate, unit: str | None) -> Array:
    """A column's numbers without its gaps. Faults are left for the fit to report, with their places."""
    try:
        numbers = table.numbers(candidate.column)
        stated = _unit(table, candidate)
        numbers = numbers if stated is None or unit is None else units.convert(numbers, stated, unit)
    except InputError:
        return np.empty(0)
    return np.asarray(numbers[~np.isnan(numbers)])


def _unit(table: Dataset, candidate: Candidate) -> str | None:
    return candidate.unit or table.unit(candidate.column)


def _is_of_kind(unit: str | None, wanted: str | None) -> bool:
    """A unit that cannot be read passes, so that the fit says what is wrong with it."""
    try:
        return unit is None or wanted is None or units.convertible(unit, wanted)
    except InputError:
        return True


def _called(name: str, wanted: Column) -> str:
    about = ", in ".join(filter(None, [wanted.meaning.partition(";")[0], wanted.unit]))
    return f"{name} ({about})" if wanted.meaning else name
