"""Files that come from the browser, and the ZIP that goes back to it. None of them is trusted."""

import re
import zipfile
from collections.abc import Iterator, Mapping
from io import BytesIO
from pathlib import Path, PureWindowsPath
from typing import Any

from calib import datasets
from calib.common import limits, toml
from calib.common.arrays import Json
from calib.common.errors import InputError, describe
from calib.common.wording import listing
from calib.common.writing import writing
from calib.study.file import read_study
from calib.study.model_loader import is_file

MOST_FILES = 1000
TOO_LARGE = (
    f"The files are past the limit of {limits.FILE_BYTES / 1e6:,.0f} MB or {MOST_FILES:,} files. "
    "Open only those that you need."
)
_PATH_KEYS = ("data", "file", "candidates", "cases")
_CODE = "A study that is opened here runs no Python file and no program. If you trust it, use `calib run`."


def store(uploaded: Mapping[str, bytes], folder: Path) -> Json:
    """Write the files into an empty ``folder``. Give the study among them, or else one that names them."""
    contents: dict[str, bytes] = {}
    for name, content in uploaded.items():
        members = _unzipped(name, content) if name.lower().endswith(".zip") else {name: content}
        contents |= {_file_name(member): members[member] for member in members}
    if len(contents) > MOST_FILES or sum(map(len, contents.values())) > limits.FILE_BYTES:
        raise InputError(TOO_LARGE)
    # Folders and files whose names begin so are the operating system's own.
    kept = [
        name for name in contents if not re.search(r"(^|/)(\.|~\$|__MACOSX/)", name) and not is_file(name)
    ]
    studies = [name for name in kept if name.lower().endswith(".toml")]
    if len(studies) > 1:
        raise InputError(f"{listing(studies)} are all studies. Open one at a time.")
    if not kept:
        raise InputError("there is no table among these files. Open a workbook, a CSV file or a study's ZIP.")
    # A folder that was zipped whole has its study inside it.
    home = studies[0].rpartition("/")[0] if studies else ""
    for name in kept:
        path = folder / name.removeprefix(f"{home}/")
        with writing(Path(name)):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(contents[name])
    if not studies:
        return {"data": {"file": kept[0] if len(kept) == 1 else kept}}
    keys = read_study(folder / Path(studies[0]).name).keys
    (folder / Path(studies[0]).name).unlink()
    check_study(keys)
    if "data" not in keys:
        raise InputError(f"{studies[0]} has no data to fit. Run it with `calib run`.")
    return keys


def check_study(keys: Json) -> None:
    """Refuse a study that would run code, read outside its own folder or reach the network."""
    for variant in (keys, *keys.get("variants", {}).values()):
        model = variant.get("model")
        if isinstance(model, Mapping) or (isinstance(model, str) and is_file(model.strip("'"))):
            raise InputError(_CODE)
    for path in _paths(keys):
        _refuse_outside(path)
        if path in datasets.names() and "download" in datasets.about(path):
            raise InputError(f'"{path}" would have to be downloaded. Run this study with `calib run`.')


def zipped(keys: Json, folder: Path) -> bytes:
    """A study with the files of its ``folder``."""
    stream = BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("study.toml", toml.document(keys))
        for path in sorted(filter(Path.is_file, folder.rglob("*"))):
            archive.write(path, path.relative_to(folder))
    return stream.getvalue()


def _unzipped(name: str, content: bytes) -> dict[str, bytes]:
    try:
        with zipfile.ZipFile(BytesIO(content)) as archive:
            members = [member for member in archive.infolist() if not member.is_dir()]
            if len(members) > MOST_FILES or sum(member.file_size for member in members) > limits.FILE_BYTES:
                raise InputError(TOO_LARGE)
            return {member.filename: _member(archive, member) for member in members}
    except InputError:
        raise
    except Exception as error:  # A damaged archive raises errors of many kinds.
        raise InputError(f"{name} cannot be unpacked ({describe(error)}). Make the ZIP again.") from None


def _member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise zipfile.BadZipFile("it is packed by an unusual method")
    with archive.open(member) as stream:
        return stream.read(member.file_size)


def _file_name(name: str) -> str:
    """A path that means one plain file, on Windows too."""
    _refuse_outside(name)
    parts = [re.sub(r'[<>:"|?*\x00-\x1f]', "_", part) for part in PureWindowsPath(name).parts]
    return "/".join(f"_{part}" if _is_device(part) else part for part in parts) or "_"


def _is_device(name: str) -> bool:
    return bool(re.fullmatch(r"(?i)(con|prn|aux|nul|com\d|lpt\d) *(\..*)?", name))


def _refuse_outside(path: str) -> None:
    # A Windows path knows both kinds of slash, and drives. Windows drops a name's last dots and spaces.
    windows = PureWindowsPath(path)
    if windows.anchor or any(not part.strip(". ") for part in windows.parts):
        raise InputError(f'"{path}" lies outside the files that were opened. Put it beside the study.')


def _paths(value: Any, key: str = "") -> Iterator[str]:
    if isinstance(value, Mapping):
        for name, item in value.items():
            yield from _paths(item, name)
    elif isinstance(value, list):
        for item in value:
            yield from _paths(item, key)
    elif isinstance(value, str) and key in _PATH_KEYS:
        yield value
