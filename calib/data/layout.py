"""A way to read a file that its layout suggests, worded as a line to paste."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from calib.common import toml
from calib.common.arrays import Json
from calib.common.errors import InputError
from calib.common.shell import command_line

# Stands for the name of a wide table's values until a model says what it needs.
VALUE = "value"
_GROUP = "specimen"


class Sign(NamedTuple):
    """A sentence on what a file looks like, and the keys of ``data`` that would read it so."""

    sentence: str
    keys: Json


@dataclass(frozen=True)
class Layout:
    """``signs`` by the key that each calls for, and the keys of ``data`` that are ``given`` already.

    ``folders_hidden`` says that the files among those are named without their folders.
    """

    signs: Mapping[str, Sign] = field(default_factory=dict)
    given: Json = field(default_factory=dict)
    folders_hidden: bool = False

    @classmethod
    def of(cls, sentence: str, *, named: bool = False, **keys: Any) -> "Layout":
        """One sign. ``named`` says that its rows will need a column to tell them apart."""
        keys |= {"name_as": _GROUP} if named else {}
        return cls({next(iter(keys)): Sign(sentence, keys)})

    def __bool__(self) -> bool:
        return bool(self.keys)

    def __or__(self, other: "Layout") -> "Layout":
        added = {key: sign for key, sign in other.signs.items() if key not in self.signs}
        return replace(self, signs={**self.signs, **added})

    def __str__(self) -> str:
        return f"{self.finding} {self.remedy}".lstrip()

    @property
    def finding(self) -> str:
        return " ".join(filter(None, (sign.sentence for sign in self.signs.values())))

    @property
    def remedy(self) -> str:
        path = ", with the file's whole path" if self.folders_hidden else ""
        return (
            f"To read it so, write this in the study{path}:\n"
            f"    {toml.line('data', self.given | self.keys)}\n"
            f"or add this to the command:\n    {command_line(_flags(self.keys))}"
        )

    @property
    def keys(self) -> Json:
        """The keys to add or change. A name that the user has chosen stays."""
        keys = {key: value for sign in self.signs.values() for key, value in sign.keys.items()}
        return {key: value for key, value in keys.items() if key != "name_as" or key not in self.given}

    def without(self, key: str) -> "Layout":
        return replace(self, signs={name: sign for name, sign in self.signs.items() if name != key})

    def naming(self, values: str) -> "Layout":
        """The same, with this name for the values of a wide table."""
        if "melt" not in self.signs or values == (self.given | self.keys).get("name_as"):
            return self
        sentence, keys = self.signs["melt"]
        named = Sign(sentence, keys | {"melt": keys["melt"] | {"value_as": values}})
        return replace(self, signs={**self.signs, "melt": named})


class LayoutError(InputError):
    """A table that cannot be read without further keys."""

    def __init__(self, cause: str, layout: Layout | None = None) -> None:
        super().__init__(f"{cause}\n{layout}" if layout else cause)
        self.cause = cause
        self.layout = Layout() if layout is None else layout


def _flags(keys: Mapping[str, Any]) -> Iterator[str]:
    for key, value in keys.items():
        flag = f"--{key.replace('_', '-')}"
        if value is True:
            yield flag
            continue
        pairs = value.items() if isinstance(value, Mapping) else [("", value)]
        for name, given in pairs:
            for item in _items(given):
                yield from (flag, f"{name}={item}" if name else item)


def _items(value: Any) -> list[str]:
    items = [value] if isinstance(value, str) else list(value)
    if isinstance(value, str) or len(items) != 1 or "," not in items[0]:
        return items
    # A flag that is given once is split at its commas, unless it is written as a list.
    return [toml.value(items) if "'" in items[0] else f"['{items[0]}']"]
