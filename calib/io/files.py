"""The files that a path, a pattern or a list of them names."""

import fnmatch
import glob
import os
import re
from collections.abc import Sequence
from itertools import takewhile
from pathlib import Path

from calib.common.errors import InputError


def find_files(files: Sequence[str], folder: Path) -> dict[str, tuple[str, Path]]:
    """By the label of its rows, what messages call each file, and its path."""
    paths = [path for file in files for path in _matching(folder, file)]
    seen = set[Path]()
    for path in paths:
        if path.resolve() in seen:
            raise InputError(f"{path.name} is named twice, and its rows would count twice. Name it once.")
        seen.add(path.resolve())
    if len({path.stem for path in paths}) == len(paths):
        return {path.stem: (path.name, path) for path in paths}
    # Files of one name in several folders are different tests.
    whole = [Path(os.path.normpath(path.absolute())) for path in paths]
    shared = sum(1 for _ in takewhile(_alike, zip(*(path.parent.parts for path in whole), strict=False)))
    names = [Path(*path.parts[shared:]) for path in whole]
    bare = [name.with_suffix("") for name in names]
    labels = bare if len(set(bare)) == len(bare) else names
    return {
        label.as_posix(): (name.as_posix(), path)
        for label, name, path in zip(labels, names, paths, strict=True)
    }


def matches(pattern: str, name: str) -> bool:
    """Whether a name fits a pattern in which only * is a wildcard, in any letter case."""
    return fnmatch.fnmatchcase(name.strip().casefold(), _escaped(pattern.strip().casefold()))


def _matching(folder: Path, file: str) -> list[Path]:
    path = folder / file
    if "*" not in file:
        return [path]
    paths = [Path(path.anchor)] if Path(file).anchor else [folder]
    for part in Path(file).parts[bool(Path(file).anchor) :]:
        paths = [child for parent in paths for child in _children(parent, part)]
    if not (paths := [child for child in paths if child.is_file()]):
        raise InputError(f"no file matches {path}. Check the pattern and its folder. Only * is a wildcard.")
    return paths


def _children(folder: Path, pattern: str) -> list[Path]:
    if "*" not in pattern:
        return [folder / pattern]
    # A workbook that is open has a lock file beside it, whose name begins with ~$ or a dot.
    names = [child.name for child in folder.glob("*") if not child.name.startswith(("~$", "."))]
    return [folder / name for name in sorted(names, key=_in_counting_order) if matches(pattern, name)]


def _alike(names: tuple[str, ...]) -> bool:
    return len(set(names)) == 1


def _escaped(pattern: str) -> str:
    return "*".join(map(glob.escape, pattern.split("*")))


def _in_counting_order(name: str) -> tuple[str, str]:
    return re.sub(r"\d+", lambda number: number[0].zfill(20), name.casefold()), name
