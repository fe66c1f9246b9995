"""The list of subcommands, and what all of them share: help in groups, and --lab."""

import functools
from importlib import import_module
from pathlib import Path
from typing import Any

import click

from .flags import COMMON
from .lab_file import flags_of, lab_defaults

# Each is the attribute `command` of the module with that name, imported when it is needed.
SECTIONS = {
    "Find a pattern": ("loopback", "search", "usrp", "sdr", "fit", "steer"),
    "Set up a lab": ("doctor", "lab", "serve", "simulate", "keys", "pattern"),
    "Use a result": ("apply", "get", "replay"),
    "Compare strategies": ("sweep", "paper"),
}
COMMANDS = tuple(name for names in SECTIONS.values() for name in names)


def _read_lab(context: click.Context, option: click.Parameter, name: str | None) -> None:
    if name is not None:
        context.default_map = lab_defaults(Path(name), context, COMMANDS, load_command)


_LAB = click.Option(
    ["--lab"],
    metavar="FILE",
    is_eager=True,
    expose_value=False,
    callback=_read_lab,
    help="Take the flags that are not given from this lab file.",
)


class Subcommand(click.Command):
    """A plain click command, with its flags under headings and its choices in any letter case."""

    def __init__(self, plain: click.Command) -> None:
        params = list(plain.params)
        for option in params:
            if isinstance(option.type, click.Choice):
                option.type.case_sensitive = False
        if plain.name != "lab":
            params.append(_LAB)
        super().__init__(
            plain.name, callback=plain.callback, params=params, help=plain.help, epilog=plain.epilog
        )

    def help_groups(self, ctx: click.Context) -> dict[str, list[tuple[str, str]]]:
        """Each heading's flags, as pairs of usage and meaning."""
        groups: dict[str, list[tuple[str, str]]] = {COMMON: []}
        for option in self.get_params(ctx):
            if record := option.get_help_record(ctx):
                groups.setdefault(getattr(option, "heading", COMMON), []).append(record)
        return groups

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        groups = self.help_groups(ctx)
        for title, records in groups.items():
            with formatter.section(title if len(groups) > 1 else "Flags"):
                formatter.write_dl(records, col_max=26)

    def make_parser(self, ctx: click.Context) -> Any:
        """Every switch also has a form with --no-, which overrides a lab file."""
        parser = super().make_parser(ctx)
        for option in flags_of(self).values():
            flag = option.opts[0]
            is_switch = option.is_bool_flag and not option.secondary_opts
            if is_switch and not flag.startswith("--no-"):
                parser.add_option(
                    option, [f"--no-{flag[2:]}"], option.name, "store_const", 1, False
                )
        return parser


@functools.cache
def load_command(name: str) -> Subcommand:
    return Subcommand(import_module(f".{name}", __package__).command)
