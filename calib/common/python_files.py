"""Running a user's Python file, such as a model or a parser, so that workers get the very same code."""

import atexit
import gc
import hashlib
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

from calib.common.errors import InputError, describe
from calib.common.reading import read_text


def run_file(path: Path) -> tuple[ModuleType, dict[str, str]]:
    """The file as a module, and a hash of it and of each neighbour that it imported."""
    source = read_text(path)
    path = path.resolve()
    # The command skips Python's last collection of garbage, but only that closes what this file leaves open.
    atexit.unregister(gc.freeze)
    module = ModuleType(f"_calib_model_{path.stem}")
    module.__file__ = str(path)
    with _importing_beside(path, module) as imported, blaming(path):
        exec(compile(source, str(path), "exec"), vars(module))
    return module, {file.name: hashlib.sha256(file.read_bytes()).hexdigest() for file in imported}


@contextmanager
def _importing_beside(path: Path, module: ModuleType) -> Iterator[list[Path]]:
    """Let a file import its neighbours, then forget them all.

    What cannot be imported is pickled by value, so workers get this code and never an older copy.
    """
    before = set(sys.modules)
    files: list[Path] = []
    keeps_bytecode = sys.dont_write_bytecode
    sys.path.insert(0, str(path.parent))
    sys.modules[module.__name__] = module
    sys.dont_write_bytecode = True
    try:
        yield files
    finally:
        sys.dont_write_bytecode = keeps_bytecode
        sys.path.remove(str(path.parent))
        sys.path_importer_cache.pop(str(path.parent), None)
        for name in sorted(sys.modules.keys() - before):
            file = Path(getattr(sys.modules[name], "__file__", None) or "")
            home = path.parent / name.partition(".")[0]
            is_neighbour = file.suffix == ".py" and (
                file.with_suffix("") == home or file.is_relative_to(home)
            )
            if name == module.__name__ or (is_neighbour and not name.startswith("calib.")):
                files.append(file)
                del sys.modules[name]


@contextmanager
def blaming(path: Path) -> Iterator[None]:
    """Report whatever a user's file raises as bad input, at its line."""
    try:
        yield
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        places = [
            (Path(f.filename), f.lineno) for f in frames if Path(f.filename).parent == path.resolve().parent
        ]
        cause = describe(error)
        if isinstance(error, SyntaxError):
            places = [(Path(error.filename or path), error.lineno)]
            cause = f"SyntaxError: {error.msg}"
        place = f"{places[-1][0].name}, line {places[-1][1]}" if places else path.name
        raise InputError(
            f"{place}: the model cannot be loaded ({cause.rstrip('.')}). Correct the file."
        ) from error
