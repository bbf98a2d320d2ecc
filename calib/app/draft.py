"""What a user has chosen so far, as a study's keys, and how each of the page's forms changes it."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from calib.app.job import Job
from calib.common.arrays import Json
from calib.proposal.columns import NONE
from calib.proposal.files import Files

Fields = Mapping[str, str]
# A list's value for a column of the table begins with this, so that no heading can pass for another choice.
COLUMN = "column:"


@dataclass
class Draft:
    """``shared`` holds the keys of the whole study. Each of the ``variants`` has its own, and a name.

    What is left unsaid is left to the proposal, unless a variant was opened ``as_written``. An edit makes a
    new draft, so an address always shows the same one, and tabs cannot disturb each other.
    """

    files: Files | None = None
    shared: Json = field(default_factory=dict)
    variants: list[Json] = field(default_factory=lambda: [{}])
    shown: int = 0
    first_row: int = 0
    job: Job | None = None
    example: str = ""
    refusal: str = ""

    @classmethod
    def of(cls, study: Json, files: Files) -> "Draft":
        """With the study's model, columns and parameters handed down to its variants."""
        shared = {key: value for key, value in study.items() if key not in ("variants", "parameters")}
        variants = []
        for name, variant in (study.get("variants") or {"": {}}).items():
            model = variant.get("model", study.get("model"))
            parameters = _as_tables(study.get("parameters", {}) if model == study.get("model") else {})
            for parameter, setting in _as_tables(variant.get("parameters", {})).items():
                inherited = {
                    key: value for key, value in parameters.get(parameter, {}).items() if key != "tie"
                }
                parameters[parameter] = inherited | {"fixed": False} | setting
            variants.append(
                variant | {"name": name, "model": model, "parameters": parameters, "as_written": bool(model)}
            )
        return cls(files, shared, variants)

    @property
    def variant(self) -> Json:
        return self.variants[self.shown]

    def edited(self, form: str, fields: Fields) -> "Draft":
        draft = replace(self, shared=copy.deepcopy(self.shared), variants=copy.deepcopy(self.variants))
        draft.refusal = ""
        EDITS[form](draft, fields)
        return draft


def _reading(draft: Draft, fields: Fields) -> None:
    data = draft.shared["data"]
    data = data if isinstance(data, dict) else {"file": data}
    for key in fields.keys() & {"sheet", "table", "range", "decimal", "encoding"}:
        if fields[key] != "several":
            _set(data, key, fields[key].removeprefix(COLUMN))
    _set(data, "day_first", {"day": True, "month": False}.get(fields["order"]))
    draft.shared["data"] = data
    # Other rows now have these positions.
    draft.shared.pop("leave_out", None)
    draft.first_row = 0


def _row(draft: Draft, fields: Fields) -> None:
    left_out = set(draft.shared.get("leave_out", [])) - {int(fields["position"])}
    if "used" not in fields:
        left_out.add(int(fields["position"]))
    _set(draft.shared, "leave_out", sorted(left_out) or None)


def _rows(draft: Draft, fields: Fields) -> None:
    draft.first_row = int(fields["first"])


def _model(draft: Draft, fields: Fields) -> None:
    formulas = [line.strip() for line in fields.get("formula", "").split(";") if line.strip()]
    model = fields["model"] or (formulas if formulas[1:] else "".join(formulas))
    if model != draft.variant.get("model"):
        # A setting means something else in another model, even under the same name.
        if fields["model"] or "formula" not in fields:
            draft.variant["parameters"] = {}
        draft.variant.update(model=model, as_written=False)
        draft.shared.pop("plot", None)
    _set(draft.shared, "residual", fields.get("residual"))
    draft.variant["name"] = fields.get("name", "").strip()


def _column(draft: Draft, fields: Fields) -> None:
    name, choice = fields["name"], fields["source"]
    unit = {"unit": fields["unit"]} if fields.get("unit") and choice == fields["before"] else {}
    columns = draft.variant.setdefault("columns", {})
    if choice.startswith(COLUMN):
        columns[name] = {"column": choice.removeprefix(COLUMN), **unit}
    elif choice == "constant":
        columns[name] = {"value": _number(fields.get("value", "")), **unit}
    elif choice == "computed":
        columns[name] = {"formula": fields.get("formula", ""), **unit}
    else:
        columns[name] = NONE
    draft.variant.get("parameters", {}).pop(name, None)


def _parameter(draft: Draft, fields: Fields) -> None:
    setting = draft.variant.setdefault("parameters", {}).setdefault(fields["name"], {})
    for key in ("start", "min", "max"):
        _set(setting, key, _number(fields[key]))
    setting["fixed"] = fields["state"] == "fixed"
    if fields["state"] != "tied":
        setting.pop("tie", None)
    if fields["state"] == "varies":
        setting.setdefault("random", True)
    else:
        setting.pop("random", None)
    keys = {"normal": ("mean", "sd"), "log-normal": ("median", "factor")}.get(fields["prior"], ())
    numbers = [_number(fields.get("centre", "")), _number(fields.get("width", ""))]
    _set(setting, "prior", dict(zip(keys, numbers, strict=False)) or None)


def _specimens(draft: Draft, fields: Fields) -> None:
    names = [fields.get("within", ""), fields["group"]] if fields["group"] else []
    key = list(dict.fromkeys(filter(None, names)))
    group = key[0] if len(key) == 1 else key or NONE
    if group != draft.shared.get("group", group):
        # Its names of specimens to hold out were those of the other column.
        draft.shared.pop("validate", None)
    draft.shared["group"] = group
    mode = fields.get("mode") if key else "one"
    _set(draft.shared, "each", group if mode == "each" else None)
    settings = draft.variant.setdefault("parameters", {})
    if mode != "vary":
        for setting in settings.values():
            setting.pop("random", None)
    elif fields["first_free"] and not any(setting.get("random") for setting in settings.values()):
        settings.setdefault(fields["first_free"], {})["random"] = True


def _variants(draft: Draft, fields: Fields) -> None:
    if fields["do"] == "add":
        draft.variants.append(copy.deepcopy(draft.variant) | {"name": ""})
        draft.shown = len(draft.variants) - 1
    elif fields["do"] == "remove" and draft.variants[1:]:
        del draft.variants[draft.shown]
        draft.shown = 0
    elif fields["do"] in map(str, range(len(draft.variants))):
        draft.shown = int(fields["do"])


EDITS: dict[str, Callable[[Draft, Fields], None]] = {
    "reading": _reading,
    "row": _row,
    "rows": _rows,
    "model": _model,
    "column": _column,
    "parameter": _parameter,
    "specimens": _specimens,
    "variants": _variants,
}


def _as_tables(parameters: Json) -> Json:
    """The long forms of a number, which fixes a parameter, and of a formula, which ties it."""
    tables = {}
    for name, setting in parameters.items():
        if isinstance(setting, dict):
            tables[name] = dict(setting)
        else:
            tables[name] = {"tie": setting} if isinstance(setting, str) else {"fixed": True, "start": setting}
    return tables


def _number(text: str) -> float | str:
    """Text that is no number is kept as it was typed, for the study to refuse in its own words."""
    try:
        return float(text)
    except ValueError:
        return text.strip()


def _set(table: Json, key: str, value: Any) -> None:
    if value is None or value == "":
        table.pop(key, None)
    else:
        table[key] = value
