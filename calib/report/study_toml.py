"""A result's study as TOML that a colleague can run, without the folders of the author's machine."""

import re
from pathlib import PureWindowsPath
from typing import Any

from calib.common.arrays import Json

_FILE_KEYS = ("data", "file", "candidates")
# Under these, the keys are the user's own names.
_NAMED = ("columns", "parameters", "grid", "cases", "options", "labels", "details")


def study_text(study: Json) -> str:
    import tomlkit

    return tomlkit.dumps(_portable(study)).strip()


def _portable(value: Any, key: str = "") -> Any:
    if isinstance(value, dict):
        # TOML has no null.
        entries = {name: item for name, item in value.items() if item is not None}
        if key == "variants":
            return {name: _portable(item) for name, item in entries.items()}
        if key in _NAMED:
            return {name: _portable(item, key) for name, item in entries.items()}
        return {name: _portable(item, name) for name, item in entries.items()}
    if isinstance(value, list):
        return [_portable(item, key) for item in value]
    if isinstance(value, str) and key not in _NAMED and (key in _FILE_KEYS or _names_a_folder(value, key)):
        # A Windows path knows both kinds of slash.
        return PureWindowsPath(value).name
    return value


def _names_a_folder(text: str, key: str) -> bool:
    """Whether text is a Python file, or a whole path such as a program's model may have."""
    python = key in ("model", "read") and re.search(r"\.py(:\w+)?$", text)
    return bool(
        python
        or (
            key not in ("title", "notes")
            and len(PureWindowsPath(text).parts) > 2
            and PureWindowsPath(text).root
        )
    )
