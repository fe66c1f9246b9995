"""The entry point: finds the subcommand, and turns errors into one line and an exit code."""

import logging
import signal
import sys
from importlib import import_module
from typing import NoReturn

import click

from .. import __version__
from ..errors import InputError, RisError

# Each is the attribute `command` of the module with that name, imported when it is needed.
COMMANDS = (
    "loopback",
    "usrp",
    "serve",
    "keys",
    "pattern",
    "apply",
    "sweep",
    "paper",
    "replay",
    "doctor",
)


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        return import_module(f".{cmd_name}", __package__).command


@click.group(
    cls=_LazyGroup,
    context_settings={"help_option_names": ["-h", "--help"], "show_default": True},
)
@click.version_option(__version__, prog_name="gr-ris")
def gr_ris() -> None:
    """Configure a reconfigurable intelligent surface from few pilot measurements."""


def main(args: list[str] | None = None) -> NoReturn:
    """Exit with 0 on success, 2 on bad input, 1 on a failed run and 130 on Ctrl-C."""
    logging.basicConfig(level=logging.WARNING, format="gr_ris: %(message)s")
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.default_int_handler)
    try:
        sys.exit(gr_ris.main(args, prog_name="gr_ris", standalone_mode=False) or 0)
    except click.ClickException as error:
        if error.format_message().startswith("Usage:"):
            error.show()
            sys.exit(2)
        _fail(error.format_message(), 2)
    except InputError as error:
        _fail(str(error), 2)
    except (RisError, OSError) as error:
        _fail(str(error), 1)
    except (click.Abort, KeyboardInterrupt):
        click.echo("gr_ris: interrupted", err=True)
        sys.exit(130)


def _fail(message: str, code: int) -> NoReturn:
    click.echo("gr_ris: error: " + " ".join(message.split()), err=True)
    sys.exit(code)
