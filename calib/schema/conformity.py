"""Whether what was read from a file is what its schema says."""

from collections.abc import Iterator
from functools import cache
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints, is_typeddict


def require_conformity(content: object, schema: Any, place: str) -> None:
    if fault := next(faults(content, schema, place), None):
        raise ValueError(fault)


def faults(content: Any, schema: Any, place: str) -> Iterator[str]:
    """Each way in which the content breaks the schema. Keys that it does not know are no fault."""
    origin, parts = get_origin(schema), get_args(schema)
    if origin in (Union, UnionType):
        found = [next(faults(content, each, place), None) for each in parts]
        yield from (str(found[0]),) if all(found) else ()
    elif not _is_kind(content, dict if is_typeddict(schema) else origin or schema, parts):
        yield f"{place} is {content!r:.40}"
    elif is_typeddict(schema):
        yield from (f"{place} lacks {key}" for key in sorted(schema.__required_keys__ - content.keys()))
        for key in content.keys() & _fields(schema).keys():
            yield from faults(content[key], _fields(schema)[key], f"{place}.{key}")
    elif origin in (list, dict):
        for key, item in content.items() if origin is dict else enumerate(content):
            yield from faults(item, parts[-1], f"{place}[{key}]")


def _is_kind(content: object, kind: Any, parts: tuple[Any, ...]) -> bool:
    if kind in (Any, object, Literal):
        return kind is not Literal or content in parts
    return isinstance(content, int | float if kind is float else NoneType if kind is None else kind)


@cache
def _fields(schema: Any) -> dict[str, Any]:
    return get_type_hints(schema)
