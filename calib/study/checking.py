"""From a study's keys as they were written to a typed ``Study``, or to a message that says what is wrong."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import is_dataclass
from functools import cache
from os import PathLike
from types import NoneType, UnionType
from typing import Any, TypeVar, cast, get_args, get_type_hints

import numpy as np

from calib.common.arrays import Json
from calib.common.checks import table_of
from calib.common.errors import InputError, located
from calib.common.wording import listing
from calib.io import options
from calib.schema.study import Join, ProblemKeys, Study, Table, Variant

Section = TypeVar("Section")

_WORDS: dict[object, str] = {
    str: "text in quotes",
    int: "a whole number without quotes",
    bool: "true or false",
    Sequence[str]: 'a list of texts such as ["a", "b"]',
    Sequence[int]: "a list of whole numbers",
    Sequence[Any]: 'a list such as ["A-2", "B-1"]',
    Mapping[str, str]: "a table of names and texts",
    Mapping[str, Any]: "a table of names and values",
    Mapping[str, Mapping[str, Any]]: "a table for each name",
}


def checked_study(keys: Json) -> Study:
    table_of("top level", keys, _keys_of(Study))
    shared = {key: value for key, value in keys.items() if key not in ("data", "join", "variants")}
    parts = _parts(Study, shared)
    variants = {}
    for name, written in (table_of("[variants]", keys.get("variants") or {}) or {"default": {}}).items():
        variants[name] = _variant(f"[variants.{name}]", written, keys)
    joins = keys.get("join") or []
    return Study(
        **parts,
        data=tables_of(keys.get("data")),
        join=tuple(map(_join, joins if isinstance(joins, list | tuple) else [joins])),
        variants=variants,
    )


def tables_of(data: Any) -> tuple[Table, ...]:
    """The tables that the value of ``data`` stands for."""
    if data is None:
        return ()
    if are_paths(data) or not isinstance(data, list | tuple):
        return (_table("data", data),)
    if not data:
        raise InputError('data is an empty list. Name a table, as in data = "lab.csv".')
    return tuple(_table(f"[[data]] {number}", entry) for number, entry in enumerate(data, 1))


def reading_keys(source: Any) -> Json | None:
    """What names a table as a table of keys, or None if it holds data that are already in memory."""
    if are_paths(source):
        return {"file": source}
    if not isinstance(source, Mapping):
        return None
    # A dict of columns may have one called "file".
    only_keys = source.keys() <= {*options.KEYS, *_keys_of(Table)} or bool in map(type, source.values())
    names_files = are_paths(source.get("file")) and only_keys
    has_text = any(isinstance(value, str | PathLike) for value in source.values())
    return dict(source) if names_files or has_text else None


def are_paths(value: Any) -> bool:
    items = value if isinstance(value, list | tuple) and value else [value]
    return all(isinstance(item, str | PathLike) for item in items)


def _variant(place: str, written: object, study: Json) -> Variant:
    keys = table_of(place, written, _keys_of(Study))
    with located(place):
        for key in keys:
            if key not in _keys_of(Variant):
                raise InputError(
                    f'"{key}" belongs to the whole study, whose variants share rows and folds. Move it there.'
                )
        for name in _keys_of(Variant).keys() - _keys_of(ProblemKeys).keys():
            if study.get(name) is not None:
                keys[name] = _laid_over(study[name], table_of(f"[{name}]", keys.get(name, {})))
        return Variant(**_parts(Variant, keys))


def _laid_over(lower: Json, upper: Json) -> Json:
    merged = {**lower, **upper}
    if merged.get("driver", "auto") != lower.get("driver", "auto"):
        # Options belong to the driver that they were written for.
        merged["options"] = upper.get("options", {})
    return merged


def _table(place: str, entry: Any) -> Table:
    keys = reading_keys(entry)
    if keys is None or are_paths(entry):
        return Table(entry)
    _check_keys(place, keys, [*options.KEYS, *_keys_of(Table)])
    source = {key: value for key, value in keys.items() if key in options.KEYS}
    with located(place):
        return Table(source, **_values(Table, {key: keys[key] for key in keys if key not in source}))


def _join(entry: object) -> Join:
    join = _section(Join, "join", entry)
    if join.data is None or (join.on is None and join.nearest is None):
        raise InputError(
            'join: it needs both keys, as in join = { data = "gradings.csv", on = ["hole", "depth"] }.'
        )
    return join


def _parts(kind: type, keys: Json) -> Json:
    """The fields of a variant or a study, with the problem's keys gathered into one."""
    types = _keys_of(ProblemKeys)
    problem = {key: _value(key, value, types[key]) for key, value in keys.items() if key in types}
    return {"problem": problem, **_values(kind, {key: keys[key] for key in keys if key not in types})}


def _section(kind: type[Section], place: str, written: object) -> Section:
    keys = table_of(place, written)
    _check_keys(place, keys, _keys_of(cast(type, kind)))
    with located(place):
        return kind(**_values(kind, keys))


def _check_keys(place: str, keys: Json, allowed: Collection[str]) -> None:
    for key in keys:
        if key not in allowed and key in _keys_of(Study):
            raise InputError(f'"{key}" stands under {place}. Move it to the top, above any [section].')
    table_of(place, keys, allowed)


def _values(kind: type, keys: Json) -> Json:
    types = _keys_of(kind)
    return {key: _value(key, value, types[key]) for key, value in keys.items() if value is not None}


def _value(key: str, value: object, declared: Any) -> Any:
    import msgspec

    choices = get_args(declared) if isinstance(declared, UnionType) else (declared,)
    if is_dataclass(choices[0]):
        return _section(cast(type, choices[0]), f"[{key}]", value)
    try:
        return msgspec.convert(value.item() if isinstance(value, np.generic) else value, declared)
    except msgspec.ValidationError:
        wanted = listing((_WORDS[choice] for choice in choices if choice is not NoneType), last="or")
        raise InputError(f"{key} is {value!r:.80}, but it must be {wanted}.") from None


@cache
def _keys_of(kind: type) -> Json:
    """The type of each key that may be written."""
    types = get_type_hints(kind)
    types.pop("source", None)
    return (_keys_of(ProblemKeys) if types.pop("problem", None) else {}) | types
