"""Writing TOML, for study files and for the lines that messages offer to paste into one."""

from collections.abc import Mapping
from typing import Any


def key(name: str) -> str:
    import tomlkit

    return tomlkit.key(name).as_string()


def value(item: Any) -> str:
    """A value on one line. TOML has no null, so entries that are None are left out."""
    import tomlkit

    # The library sets no spaces inside braces, and the manual does.
    if isinstance(item, Mapping):
        return f"{{ {', '.join(lines(item))} }}" if item else "{}"
    if isinstance(item, list | tuple):
        return f"[{', '.join(map(value, item))}]"
    return str(tomlkit.item(item).as_string())


def line(name: str, item: Any) -> str:
    return f"{key(name)} = {value(item)}"


def lines(table: Mapping[str, Any]) -> list[str]:
    return [line(name, item) for name, item in table.items() if item is not None]


def document(table: Mapping[str, Any]) -> str:
    """A whole file, with a heading for each table."""
    import tomlkit

    return tomlkit.dumps(_without_nulls(table))


def _without_nulls(item: Any) -> Any:
    if isinstance(item, Mapping):
        return {name: _without_nulls(entry) for name, entry in item.items() if entry is not None}
    return list(map(_without_nulls, item)) if isinstance(item, list | tuple) else item
