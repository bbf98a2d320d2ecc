"""Checks on single settings, whose errors say what to write instead."""

import math
from collections.abc import Collection, Mapping
from numbers import Integral, Real
from typing import Any

from calib.common.errors import InputError, located
from calib.common.wording import listing, nearest


def unknown(kind: str, name: object, choices: Collection[str]) -> InputError:
    offer = f" Choose from {listing(choices, most=30, last='or')}." if choices else " There are none here."
    return InputError(f'unknown {kind} "{name}".{nearest(name, choices)}{offer}')


def one_of(kind: str, name: object, choices: Collection[str]) -> str:
    if not isinstance(name, str) or name not in choices:
        raise unknown(kind, name, choices)
    return name


def table_of(name: str, table: object, keys: Collection[str] | None = None) -> dict[str, Any]:
    """Check that a setting is a table, and that it has no keys but these."""
    if not isinstance(table, Mapping):
        raise InputError(f"{name} is {table!r}, but it must be a table of names and values.")
    with located(name):
        for key in table if keys is not None else ():
            one_of("key", key, keys or ())
    return dict(table)


def number(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or math.isnan(value):
        raise InputError(f"{name} is {value!r}, but it must be a number, without quotes.")
    return float(value)


def whole(name: str, value: object, least: int, most: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} is {value!r}, but it must be a whole number, {least} or more.")
    if int(value) > most:
        raise InputError(f"{name} is {int(value):,}, which is past the limit of {most:,}. Ask for fewer.")
    return int(value)


def text(name: str, value: object) -> str:
    if not isinstance(value, str):
        raise InputError(f"{name} is {value!r}, but it must be text, in quotes.")
    return value


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{name} is {value!r}, but it must be true or false.")
    return value
