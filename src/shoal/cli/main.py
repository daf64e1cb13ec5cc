"""The `shoal` command, and the one place where an error becomes a message and an exit code."""

import gc
import io
import logging
import sys

import typer

from shoal.cli import advise, estimate, fit, importing, preparing, results, running
from shoal.core.errors import InputError, RunError
from shoal.tables.files import legible

app = typer.Typer(
    help="Management strategy evaluation for fisheries. Start with: shoal run torres-strait",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.add_typer(running.app)
app.add_typer(preparing.app)
app.add_typer(importing.app)
app.add_typer(results.app)
app.add_typer(advise.app)
app.add_typer(fit.conditioning)
app.add_typer(fit.app, name="fit")
app.add_typer(estimate.app, name="estimate")


class _Notes(logging.Handler):
    """Prints each assumption once, however often its file is read."""

    def __init__(self) -> None:
        super().__init__()
        self.seen: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self.seen:
            self.seen.add(message)
            print(f"Note: {legible(message)}", file=sys.stderr)


def main(arguments: list[str] | None = None) -> int:
    """Exit with 2 for bad input, 1 for work that could not be finished, and 130 when interrupted."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    gc.set_threshold(200_000)  # tracing makes millions of small objects, which need not be swept so often
    log = logging.getLogger("shoal")
    notes = _Notes()
    log.addHandler(notes)
    try:
        app(arguments, prog_name="shoal")
    except SystemExit as stop:
        return int(stop.code or 0)
    except (InputError, RunError, OSError, MemoryError) as error:
        print(f"Error: {legible(str(error)) or 'there is not enough memory.'}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    finally:
        log.removeHandler(notes)
    return 0
