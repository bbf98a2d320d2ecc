"""A program's input file, with placeholders such as ``{{name}}`` and ``{{name:.6e}}``."""

import codecs
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from calib.common.errors import InputError

PLACEHOLDER = re.compile(rb"\{\{([^{}:\r\n]*)(?::([^{}\r\n]*))?\}\}")
# The parts of a Python format before its width, and the width.
_LAYOUT = re.compile(r"(?P<flags>(?:.?[<>=^])?[-+ ]?z?)#?(?P<width>\d*)")
# CalculiX, for one, reads only 20 characters of a number.
_DEFAULT_FORMAT = ".12g"

# A quantity, a count or a label.
Value: TypeAlias = float | int | str


class Placeholder(NamedTuple):
    name: str
    format: str
    file: str
    line: int

    def __str__(self) -> str:
        return "{{" + ":".join(filter(None, [self.name, self.format])) + "}}"

    @property
    def place(self) -> str:
        return f"{self.file}, line {self.line}"

    @property
    def is_integer(self) -> bool:
        return self.format.endswith("d")

    def written(self, value: Value) -> str:
        """The value as the program gets it. One that the program would misread is refused."""
        cell = _formatted(value, self.format)
        if cell is None:
            raise self._refusal(value, f'cannot be written as "{self.format}"', "Change its format.")
        width = int(_layout(self.format)["width"] or len(cell))
        if len(cell) > width:
            raise self._refusal(
                value,
                f'needs {len(cell)} characters, as "{cell}", and so would shift the fields after it',
                "Give it fewer decimals or an exponent, or no width if the program reads free fields.",
            )
        if not isinstance(value, str) and value and not re.search("[1-9]", cell):
            raise self._refusal(
                value,
                f'would be written as "{cell.strip()}"',
                f"Give it an exponent, as in {self._replace(format=f'{max(width, 10)}.3e')}.",
            )
        return cell

    def rounding(self, values: Iterable[float]) -> float:
        """The most by which the program would read one of these values wrongly."""
        errors = [0.0]
        for value in values:
            with suppress(ValueError):
                errors.append(abs(float(_formatted(value, self.format) or "") - value))
        return max(errors)

    def _refusal(self, value: Value, cause: str, remedy: str) -> InputError:
        shown = f'"{value}"' if isinstance(value, str) else f"{value:.12g}"
        return InputError(f"{self.place}, {self}: {self.name} is {shown}, which {cause}. {remedy}")


@dataclass(frozen=True)
class Template:
    """It is kept as bytes, so that all but the placeholders reaches the program exactly as it was."""

    name: str
    content: bytes

    def __post_init__(self) -> None:
        if self.content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            raise InputError(f"{self.name} is in UTF-16, which programs seldom read. Save it again as UTF-8.")
        for placeholder in self.placeholders():
            writable = any(_formatted(sample, placeholder.format) for sample in (1.0, "text"))
            if not (placeholder.name and writable):
                raise InputError(
                    f"{placeholder.place}: this placeholder cannot be read. "
                    "Write it as {{name}}, or with a Python format, as in {{name:.6e}} or {{name:10.3f}}."
                )
        for number, line in enumerate(PLACEHOLDER.sub(b"", self.content).splitlines(), 1):
            if re.search(rb"\{\{\s*[A-Za-z_][\w.:+ ]*(\}(?!\s*[,}])|,|$)", line):
                raise InputError(
                    f'{self.name}, line {number}: a placeholder is not closed. End it with "}}}}".'
                )

    def placeholders(self) -> Iterator[Placeholder]:
        for number, line in enumerate(self.content.splitlines(), 1):
            for match in PLACEHOLDER.finditer(line):
                form = (match[2] or b"").decode("ascii", "replace")
                yield Placeholder(_decoded(match[1]).strip(), form.strip(), self.name, number)

    def filled(self, values: Mapping[str, Value]) -> bytes:
        cells = (placeholder.written(values[placeholder.name]) for placeholder in self.placeholders())
        # Notepad's byte-order mark would hide the first keyword from the program.
        return PLACEHOLDER.sub(lambda _: next(cells).encode(), self.content.removeprefix(codecs.BOM_UTF8))


def with_point(number: str) -> str:
    """Fortran's F10.3 reads 100 as 0.1 and 1e-05 as 1e-8: without a point, the last digits are decimals."""
    return re.sub(r"^-?\d+(?=e|$)", r"\g<0>.0", number)


def _decoded(name: bytes) -> str:
    try:
        return name.decode()
    except UnicodeDecodeError:
        return name.decode("cp1252", "replace")


def _layout(form: str) -> re.Match[str]:
    layout = _LAYOUT.match(form)
    assert layout, "every part of the pattern is optional"
    return layout


def _formatted(value: Value, form: str) -> str | None:
    try:
        if isinstance(value, str) or (isinstance(value, int) and not re.search(r"[.efgEFG]", form)):
            return format(value, form)
        if form.endswith("d"):
            return format(int(value), form) if float(value).is_integer() else None
        if not form:
            return with_point(format(value, _DEFAULT_FORMAT))
        cell = format(float(value), form)
        if "." in cell:
            return cell
        # The same digits in Python's alternate form, which always has a point.
        kind = next((letter for letter in "eE" if letter in cell), "f")
        return format(float(value), _layout(form).expand(rf"\g<flags>#\g<width>.0{kind}"))
    except ValueError:
        return None
