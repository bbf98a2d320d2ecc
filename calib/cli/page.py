"""``calib app``."""

import signal
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from calib.cli.console import show, tell
from calib.common.errors import InputError


def app(
    files: Annotated[
        list[Path] | None, typer.Argument(metavar="[FILE]", help="Tables, or a study's ZIP, to begin with.")
    ] = None,
    port: Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="By default, any free one.")] = 0,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address.")] = False,
) -> None:
    """Open a page on this machine that goes from a workbook to a report."""
    if not all(map(find_spec, ("starlette", "uvicorn", "python_multipart"))):
        raise InputError('the page needs the extra "app". Install it with: pip install "soilcalib[app]"')
    import webbrowser

    from calib.app.server import serve
    from calib.common.reading import read_bytes

    def announce(address: str) -> None:
        if sys.platform != "win32" and signal.getsignal(signal.SIGHUP) is signal.SIG_DFL:
            # Closing the terminal must remove the temporary files too.
            signal.signal(signal.SIGHUP, lambda *_: signal.raise_signal(signal.SIGTERM))
        show(address)
        sys.stdout.flush()
        tell("The page is at that address until you press Ctrl-C here. Download what you want to keep.")
        if not no_browser:
            webbrowser.open(address)

    serve({file.name: read_bytes(file) for file in files or ()}, port, announce)
