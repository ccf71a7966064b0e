"""The `creditproof` command: finds the subcommands and turns failures into exit statuses."""

import gc
import pkgutil
import signal
import sys
import traceback
from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import Annotated

import typer

from .. import __version__
from ..errors import CreditproofError
from . import commands, terminal
from .help import HELP_FLAGS, arrange


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"creditproof {__version__}")
        raise typer.Exit


def build_app() -> typer.Typer:
    app = typer.Typer(
        name="creditproof",
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": HELP_FLAGS},
    )

    @app.callback()
    def root(
        version: Annotated[
            bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
        ] = False,
        debug: Annotated[bool, typer.Option("--debug", help="Show the traceback of an error.")] = False,
    ) -> None:
        """Validate and govern credit-risk models. New here? Run `creditproof demo`."""

    for module in pkgutil.iter_modules(commands.__path__):
        import_module(f"{commands.__name__}.{module.name}").register(app)
    return app


@cache
def _command() -> Callable[..., object]:
    command = typer.main.get_command(build_app())
    arrange(command)
    return command


def run(arguments: list[str]) -> int:
    """Run one command line and return its exit status."""
    debug = "--debug" in arguments  # accepted at any position, so no subcommand has to declare it
    try:
        with terminal.showing_warnings():
            _command()([a for a in arguments if a != "--debug"], prog_name="creditproof")
    except SystemExit as stop:
        return stop.code if isinstance(stop.code, int) else int(stop.code is not None)
    except Exception as error:
        if debug:
            traceback.print_exc()
        if not isinstance(error, CreditproofError):
            error = CreditproofError(
                f"Internal error ({type(error).__name__}: {error}). Run again with --debug for the traceback."
            )
        terminal.show_error(error, as_json="--json" in arguments)
        return error.exit_status
    return 0


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        # A Windows code page cannot show every label, and that must not end a finished run.
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="backslashreplace")
    # The libraries make a million lasting objects as they load, which the collector would scan again and
    # again, and once more at exit.
    gc.set_threshold(1_000_000)
    # Asked to stop, it cleans up as it does after Ctrl-C.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    status = run(sys.argv[1:])
    gc.freeze()
    sys.exit(status)
