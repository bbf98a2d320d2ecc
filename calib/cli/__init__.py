"""The ``calib`` command. Each command imports what it needs when it runs, so that ``--help`` is quick."""

import atexit
import gc
import signal
import sys
from collections.abc import Sequence
from contextlib import nullcontext
from typing import Annotated, Any, NoReturn

import typer

from calib.cli import catalogue, fitting, page, results, studies
from calib.cli.console import show, streams, tell
from calib.cli.soil import filter, grading, grout
from calib.cli.sudden_ends import reporting_sudden_ends
from calib.common.errors import FitError, InputError
from calib.common.shell import unescaped
from calib.common.version import __version__
from calib.running import stopping

_STOPS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)]

app = typer.Typer(
    help="Calibrate soil models against laboratory data.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in (fitting.fit, page.app, studies.run, studies.init, studies.check):
    app.command()(_command)
app.command()(results.predict)
app.command()(results.report)
app.command("list")(catalogue.list_all)
app.command("show")(catalogue.show_one)
app.command()(grading.grading)
app.add_typer(grout.app, name="grout")
app.add_typer(filter.app, name="filter")


def _print_version(asked: bool) -> None:
    if asked:
        show(f"soilcalib {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Calibrate soil models against laboratory data."""


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Exit with 0 for a result, 1 for a failed fit, 2 for bad input and 130 when interrupted."""
    owns_process = arguments is None
    if owns_process:
        _spare_the_collector()
    with streams() as output, reporting_sudden_ends() if owns_process else nullcontext():
        status = _status_of(arguments)
        output.flush()
        if output.fault:
            tell(f"Error: standard output is incomplete: {output.fault}. Send it somewhere else.")
    sys.exit(status or (2 if output.fault else 0))


def _spare_the_collector() -> None:
    """Searching the libraries' objects for garbage, during a run and at its end, took a quarter of it."""
    gc.set_threshold(5000, 10, 1000)
    atexit.register(gc.freeze)


def _status_of(arguments: Sequence[str] | None) -> int | str | None:
    handlers = {stop: signal.signal(stop, _stop) for stop in _STOPS}
    words = [unescaped(word) for word in (sys.argv[1:] if arguments is None else arguments)]
    try:
        # On Windows typer would otherwise expand wildcards, and take lab[1].csv for lab1.csv.
        app(words, prog_name="calib", windows_expand_args=False, obj=words)
    except SystemExit as end:
        return end.code
    except (InputError, FitError) as error:
        tell(f"Error: {error}")
        return 2 if isinstance(error, InputError) else 1
    except MemoryError:
        tell("Error: the memory ran out. Close other programs, or use fewer rows, variants or jobs.")
        return 1
    except KeyboardInterrupt:
        return 130
    finally:
        stopping.requested.clear()
        stopping.saving.clear()
        for stop, handler in handlers.items():
            signal.signal(stop, handler)
    return 0


def _stop(*_: Any) -> None:
    """Treat every request to stop as Ctrl-C."""
    stopping.requested.set()
    stopping.check()
