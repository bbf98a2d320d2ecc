"""A program as a study's ``[model]`` table describes it: checked, and with its files read once."""

import hashlib
import os
import shutil
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

from calib.common.arrays import Json
from calib.common.checks import number, table_of, text
from calib.common.errors import InputError, located
from calib.common.reading import read_bytes
from calib.programs.reading import Parser, TableFile
from calib.programs.template import PLACEHOLDER, Placeholder, Template

KEYS = ("command", "write", "copy", "read", "output", "along", "timeout")
INPUTS = "inputs.csv"
_WINDOWS_ENDINGS = (".exe", ".com", ".bat", ".cmd")
_EXAMPLES = {"command": '["solver", "deck.inp"]', "read": '"out.csv"', "output": '"q"'}


class Copy(NamedTuple):
    content: bytes
    executable: bool


@dataclass(frozen=True)
class Program:
    """It holds its files' contents, so a worker needs no copy, and an edit cannot reach a run under way.

    ``home`` is the study's folder. ``templates`` and ``copies`` are keyed by their names in a run's folder.
    """

    command: tuple[str, ...]
    home: Path
    templates: Mapping[str, Template]
    copies: Mapping[str, Copy]
    reader: TableFile | Parser
    outputs: tuple[str, ...]
    along: str | None
    timeout: float | None

    @classmethod
    def of(cls, keys: object, home: Path) -> "Program":
        """From the keys of a ``[model]`` table. Its paths are relative to ``home``."""
        given = {key: value for key, value in table_of("[model]", keys, KEYS).items() if value is not None}
        with located("[model]"):
            for key, example in _EXAMPLES.items():
                if key not in given:
                    raise InputError(f"it has no {key}. Add one, as in {key} = {example}.")
            written = table_of("write", given.get("write", {})).items()
            program = cls(
                _command(given["command"]),
                home.absolute(),
                {_inside("write", name): _template(home, source) for name, source in written},
                dict(
                    pair for source in _list("copy", given.get("copy", [])) for pair in _copies(home, source)
                ),
                _reader(given["read"], home),
                tuple(_list("output", given["output"])),
                text("along", given["along"]) if "along" in given else None,
                _seconds(given["timeout"]) if "timeout" in given else None,
            )
            program._check_files()
            program.executable(Path())
        return program

    @property
    def name(self) -> str:
        return PureWindowsPath(self.command[0]).name

    @cached_property
    def placeholders(self) -> list[Placeholder]:
        return [
            placeholder for template in self.templates.values() for placeholder in template.placeholders()
        ]

    @property
    def settings(self) -> list[object]:
        """All that its results depend on, but for its files."""
        options = self.reader.options if isinstance(self.reader, TableFile) else {}
        return [self.command, self.reader.name, options, self.outputs, self.along, self.timeout]

    def executable(self, folder: Path) -> str:
        """The program: in a run's ``folder`` if it is put there, or else beside the study, or on the PATH."""
        named = self.command[0].replace("\\", "/")
        if Path(named).as_posix() in (*self.templates, *self.copies):
            return str(folder.absolute() / named)
        endings = (
            _WINDOWS_ENDINGS if os.name == "nt" and not named.lower().endswith(_WINDOWS_ENDINGS) else [""]
        )
        places = [str(self.home / named)]
        if "/" not in named:
            places.append(named)
        for place in places:
            for ending in endings:
                if path := shutil.which(place + ending):
                    return str(Path(path).absolute())
        if (self.home / named).is_file():
            raise InputError(
                f'"{named}" cannot be run as it is. Make it executable or, for a script, name its '
                f'interpreter and copy it: command = ["python", "{self.name}"] and copy = ["{named}"].'
            )
        raise InputError(
            f'the program "{self.command[0]}" is not found, beside the study or on the PATH. Install it, '
            "or give its full path as the first item of command, with each argument as an item of its own."
        )

    def digests(self) -> Json:
        """A hash of each file that the study brings. An installed program is not among them."""
        files = {name: template.content for name, template in self.templates.items()}
        files |= {name: copy.content for name, copy in self.copies.items()}
        if self.home in (program := Path(self.executable(Path()))).parents and program.is_file():
            files.setdefault(self.name, program.read_bytes())
        hashes = {name: hashlib.sha256(content).hexdigest() for name, content in sorted(files.items())}
        return hashes | (self.reader.digests if isinstance(self.reader, Parser) else {})

    def _check_files(self) -> None:
        if both := sorted(self.templates.keys() & self.copies.keys()):
            raise InputError(f"{both[0]} is both written and copied. Remove it from copy.")
        if self.reader.name in (*self.copies, *self.templates, INPUTS):
            raise InputError(
                f"{self.reader.name} is put in the folder before the program runs, so reading it would not "
                "show that the program wrote anything. Set read to its own output, and do not copy that."
            )


def _list(key: str, given: object) -> list[str]:
    items = given if isinstance(given, list | tuple) else [given]
    return [os.fspath(item) if isinstance(item, PathLike) else text(key, item) for item in items]


def _command(given: object) -> tuple[str, ...]:
    if not isinstance(given, list | tuple) or not given:
        raise InputError(
            f"command is {given!r}, but no shell reads it, so it must be a list: the program, then each "
            f"argument, as in command = {_EXAMPLES['command']}."
        )
    command = _list("an item of command", given)
    for item in command:
        if PLACEHOLDER.fullmatch(item.rpartition("=")[2].encode()):
            raise InputError(f'command has "{item}", but values go only into files. Put it in a template.')
        if item in ("<", ">", ">>", "2>", "2>&1", "|", "&&"):
            raise InputError(
                f'command has "{item}", but no shell reads it. Put such a line in a script and run that. '
                'To read what the program prints, set read = "stdout.log".'
            )
    return tuple(command)


def _seconds(given: object) -> float:
    if not number("timeout", given) > 0:
        raise InputError(f"timeout is {given}. Give a number of seconds above 0, or leave it out.")
    return number("timeout", given)


def _is_inside(name: str) -> bool:
    path = PureWindowsPath(name)
    return bool(path.parts) and not path.anchor and ".." not in path.parts


def _inside(key: str, name: str) -> str:
    if not _is_inside(name):
        raise InputError(
            f'{key}: "{name}" is not in the folder of a run. Give a plain name, such as "deck.inp".'
        )
    return PureWindowsPath(name).as_posix()


def _template(home: Path, source: object) -> Template:
    path = home / _list("write", [source])[0].replace("\\", "/")
    return Template(path.name, read_bytes(path))


def _copies(home: Path, source: str) -> Iterator[tuple[str, Copy]]:
    """A file or a whole folder. It keeps its place below the study, and from elsewhere only its name."""
    path = home / source.replace("\\", "/")
    target = Path(PureWindowsPath(source).as_posix() if _is_inside(source) else path.name)
    for file in sorted(filter(Path.is_file, path.rglob("*"))) if path.is_dir() else [path]:
        if "__pycache__" not in file.parts:
            name = (target / file.relative_to(path)).as_posix()
            yield _inside("copy", name), Copy(read_bytes(file), os.access(file, os.X_OK))


def _reader(given: Any, home: Path) -> TableFile | Parser:
    if callable(given):
        return Parser.of_function(given)
    if isinstance(given, str) and (".py:" in given.lower() or given.lower().endswith(".py")):
        return Parser.in_file(given, home)
    options = dict(given) if isinstance(given, Mapping) else {"file": given}
    if "file" not in options:
        raise InputError('read names no file. Write read = { file = "out.csv", ... }.')
    return TableFile(_inside("read", _list("read", [options.pop("file")])[0]), options)
