"""A study file: finding it and reading it."""

import copy
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

from calib import experiments
from calib.common.arrays import Json
from calib.common.errors import InputError, located
from calib.common.reading import read_text
from calib.common.wording import listing, nearest
from calib.schema.study import Study
from calib.study.checking import checked_study


@dataclass(frozen=True)
class StudyFile:
    """A study's ``keys`` as written, which a result records and a checkpoint hashes.

    Its paths are relative to ``folder``, and messages call it ``name``.
    """

    keys: Json
    folder: Path
    name: str

    @cached_property
    def study(self) -> Study:
        with located(self.name):
            return checked_study(self.keys)

    def changed(self, **keys: Any) -> "StudyFile":
        """A copy with these keys replaced, or removed where the value is None."""
        merged = {**self.keys, **keys}
        return replace(self, keys={key: value for key, value in merged.items() if value is not None})


def read_study(source: str | PathLike[str] | Mapping[str, Any]) -> StudyFile:
    """A study from a file, a bundled study's name, or its keys as a dictionary."""
    if isinstance(source, Mapping):
        keys = {key: value if key == "data" else copy.copy(value) for key, value in source.items()}
        file = StudyFile(keys, Path(), "the study").changed()
    else:
        path = _locate(source)
        file = StudyFile(_parse(path), path.parent, str(source) if path != Path(source) else path.name)
    if key := _lacking(file.study):
        raise InputError(
            f'{file.name}: it names no {key}. Add {key} = "..." at the top, above any [section].'
        )
    return file


def _lacking(study: Study) -> str | None:
    if "model" not in study.problem and not all(
        "model" in variant.problem for variant in study.variants.values()
    ):
        return "model"
    return None if study.data or study.sweep else "data"


def _locate(study: str | PathLike[str]) -> Path:
    path = Path(study)
    bundled = experiments.names()
    if str(study) in bundled and not path.is_file():
        return experiments.path(str(study))
    if not path.exists() and not path.suffix:
        raise InputError(
            f'there is no study file or bundled study "{study}".{nearest(study, bundled)} '
            f"The bundled studies are {listing(bundled)}."
        )
    return path


def _parse(path: Path) -> Json:
    source = re.sub(r"\r\n?", "\n", read_text(path))
    # A word processor or a web page leaves no-break spaces where TOML allows only plain ones.
    source = source.replace("\u00a0", " ")
    # The fence of a block that was copied from a page.
    source = re.sub(r"\A\s*```.*|```\s*\Z", "", source)
    try:
        return tomllib.loads(source)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        where = re.search(r"\(at line (\d+)", str(error))
        line = source.split("\n")[int(where[1]) - 1] if where else source.strip().split("\n")[-1]
        raise InputError(
            f"{path.name} is not valid TOML: {error}.\n    {line.strip():.200}\n{_remedy(line)}"
        ) from None


def _remedy(line: str) -> str:
    if re.search("[“”‘’„]", line):
        return 'Replace the curly quotes with straight ones: ".'
    if "\\" in line:
        return "Write a Windows path in single quotes, or with / between its folders."
    if re.search(r"=\s*[-+]?\d+,\d", line):
        return "Write decimals with a point: 1.5, not 1,5."
    return 'Write each line as key = value, once, with text in "quotes", numbers like 0.5, and true or false.'
