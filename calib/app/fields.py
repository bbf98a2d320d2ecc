"""What the page's fields show for one variant, each with the product's own message if it is at fault."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

from calib.app.draft import COLUMN
from calib.common.arrays import Json
from calib.common.errors import InputError
from calib.data import units
from calib.modelling.column import Column
from calib.modelling.column_reading import read_column
from calib.modelling.column_sources import parse_source
from calib.modelling.model import Model
from calib.modelling.parameter import Parameter, apply_setting, merge_settings
from calib.proposal.columns import NONE
from calib.proposal.proposal import Proposal

_UNITS = (
    *("-", "%", "m", "cm", "mm", "um", "in", "ft", "Pa", "kPa", "MPa", "bar", "psi", "psf", "ksf", "cmH2O"),
    *("m/s", "cm/s", "m/day", "ft/day", "m2", "darcy", "Pa s", "mPa s", "kg/m3", "g/cm3", "pcf", "g", "kg"),
    *("s", "min", "h", "day", "Hz", "m3", "L", "cm3", "deg", "rad"),
)


@dataclass
class ColumnField:
    """``choice`` is its list's value. ``units`` are those to choose from, unless the table states one."""

    name: str
    column: Column
    choice: str
    source: Json
    without: str
    stated_unit: str | None
    units: list[str]
    guessed: bool
    fault: str


@dataclass
class ParameterField:
    name: str
    default: Parameter
    setting: Json
    state: str
    prior: str
    prior_numbers: list[Any]
    fault: str


def column_fields(proposal: Proposal) -> Iterator[ColumnField]:
    model, table = proposal.model, proposal.table
    form = _form(proposal)
    questions = {question.name: question for question in proposal.questions}
    for name, column in model.columns.items():
        question = questions.get(name)
        source = proposal.matching.sources.get(name, {})
        if question and question.column:
            source = {"column": question.column}
        heading = table.find(source["column"]) if "column" in source else None
        if heading:
            choice = COLUMN + heading
        else:
            choice = "constant" if "value" in source else "computed" if "formula" in source else NONE
        stated = table.unit(heading) if heading else None
        yield ColumnField(
            name,
            column,
            choice,
            source,
            without=_without(name, form, name in questions),
            stated_unit=stated,
            units=_units_like(column.unit) if source and stated is None and not column.words else [],
            guessed=name in proposal.matching.guessed,
            fault=question.text if question else _column_fault(proposal, name, source),
        )


def parameter_fields(proposal: Proposal) -> Iterator[ParameterField]:
    for name, default in _form(proposal).parameters.items():
        setting = proposal.keys.get("parameters", {}).get(name)
        fault = ""
        try:
            if setting is not None:
                apply_setting(name, default, merge_settings({}, {name: setting})[name])
        except InputError as error:
            fault = str(error)
        state = _state(vars(default) if setting is None else setting)
        prior = (setting or {}).get("prior") or {}
        kind = "normal" if "sd" in prior else "log-normal" if "factor" in prior else ""
        numbers = [prior.get("mean", prior.get("median", "")), prior.get("sd", prior.get("factor", ""))]
        yield ParameterField(name, default, setting or {}, state, kind, numbers, fault)


def _form(proposal: Proposal) -> Model:
    form: Model = proposal.model.adapt(
        list(proposal.matching.present), list(proposal.keys.get("parameters", {}))
    )
    return form


def _state(setting: Json) -> str:
    states = {"tie": "tied", "fixed": "fixed", "random": "varies"}
    return next((state for key, state in states.items() if setting.get(key)), "free")


def _without(name: str, form: Model, is_needed: bool) -> str:
    """What a name stands for if it is given no column."""
    if is_needed:
        return "choose…"
    if name not in form.columns:
        return "a parameter" if name in form.parameters else "not used"
    column = form.columns[name]
    if column.default is None:
        return "not used"
    words = [word for word, value in (column.words or {}).items() if value == column.default]
    return f"the default, {words[0]}" if words else f"the default, {column.default:g} {column.unit or ''}"


def _column_fault(proposal: Proposal, name: str, entry: Json) -> str:
    # A computed column may look at its group, which only the study knows.
    if not entry or "formula" in entry:
        return ""
    model = proposal.model
    try:
        source = parse_source(name, entry, name)
        read_column(name, model.columns[name], source, proposal.table, is_output=name in model.output_names)
    except InputError as error:
        return str(error)
    return ""


@cache
def _units_like(unit: str | None) -> list[str]:
    if unit is None:
        return []
    return list(dict.fromkeys(other for other in (unit or "-", *_UNITS) if units.convertible(other, unit)))
