"""What a model finds in a table, and what it must ask."""

from dataclasses import dataclass, field
from typing import NamedTuple

from calib.common.arrays import Json


class Question(NamedTuple):
    """What only the user can settle: the model's column ``name``, or else the key of ``data`` so named.

    ``answer`` is the likeliest one, if there is any. It is ``missing`` if the table shows no sign of it,
    and has a ``column`` if only that column's unit is in doubt.
    """

    name: str
    text: str
    answer: str | None = None
    missing: bool = False
    column: str | None = None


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
    def present(self) -> set[str]:
        """The model's columns that the table has, even if something about them is in doubt."""
        return {*self.sources, *(question.name for question in self.questions)} - set(self.missing)

    def guess(self, name: str, source: Json) -> None:
        self.sources[name] = {key: value for key, value in source.items() if value is not None}
        if name not in self.guessed:
            self.guessed.append(name)

    def column_of(self, name: str) -> str | None:
        return self.sources.get(name, {}).get("column")

    def move(self, name: str, new_name: str) -> None:
        """Take back a guess, and give its column to another of the model's."""
        self.guess(new_name, self.withdraw(name))

    def withdraw(self, name: str) -> Json:
        self.guessed.remove(name)
        return self.sources.pop(name)
