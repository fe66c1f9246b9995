"""Sphinx settings of the manual, and the directives that draw its reference from the code."""

import inspect
import re
from typing import Any

import click
from docutils import nodes
from gnuradio import ris
from gnuradio.ris.cli.commands import COMMANDS, load_command
from sphinx.util.docutils import SphinxDirective

project, release = "gr-ris", ris.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc"]
myst_heading_anchors = 3
default_role = "literal"
highlight_language = "none"
html_theme = "furo"
html_title = f"gr-ris {release}"
html_static_path = html_css_files = ["site.css"]
smartquotes = False  # or --flag would become a dash
html_show_copyright = html_copy_source = False
autodoc_typehints = "none"
autodoc_member_order = "bysource"
add_module_names = False

API_FIRST = ("make_search", "Search", "Surface")
API_TITLES = {
    "search": "Searching",
    "model": "Surfaces, channels and goals",
    "files": "Files",
    "record": "Files",
    "control": "Boards and meters",
    "meters": "Boards and meters",
    "blocks": "Blocks",
    "sim": "Blocks",
    "errors": "Errors",
}


class Commands(SphinxDirective):
    """A section for each command. Flags that an earlier one had, under one heading, are a link."""

    def run(self) -> list[nodes.Node]:
        lines: list[str] = []
        first_with: dict[tuple[Any, ...], str] = {}
        for name in COMMANDS:
            command = load_command(name)
            context = click.Context(command, info_name=name, show_default=True)
            lines += [f"## gr_ris {name}", "", *map(_paragraph, _paragraphs(command)), ""]
            usage = " ".join(["gr_ris", name, *command.collect_usage_pieces(context)])
            lines += [f"Usage: `{usage}`", ""]
            for title, records in command.help_groups(context).items():
                records = [one for one in records if not one[0].startswith(("--help", "--lab "))]
                first = first_with.setdefault((title, *records), name)
                if first != name and len(records) > 1:
                    lines += [f"**{title}:** as for [{first}](#gr_ris-{first}).", ""]
                elif records:
                    lines += [f"| {title} | |", "|---|---|", *map(_row, records), ""]
        return self.parse_text_to_nodes("\n".join(lines), allow_section_headings=True)


class Api(SphinxDirective):
    """Every public name, under the title of the folder that defines it."""

    def run(self) -> list[nodes.Node]:
        sections: dict[str, list[str]] = {title: [] for title in API_TITLES.values()}
        for name in sorted(ris.__all__, key=lambda name: name not in API_FIRST):
            thing = getattr(ris, name)
            is_class, folder = inspect.isclass(thing), thing.__module__.split(".")[2]
            lines = [f".. auto{'class' if is_class else 'function'}:: gnuradio.ris.{name}"]
            lines += ["   :members:"] * (is_class and folder != "blocks")
            sections[API_TITLES[folder]] += ["```{eval-rst}", *lines, "```"]
        text = "\n".join(line for title, one in sections.items() for line in [f"## {title}", *one])
        return self.parse_text_to_nodes(text, allow_section_headings=True)


def _paragraphs(command: click.Command) -> list[str]:
    return inspect.cleandoc(command.help or "").split("\n\n")


def _paragraph(text: str) -> str:
    if not text.startswith("\b"):
        return _escaped(text) + "\n"
    example = text.removeprefix("\b\n").removeprefix("For example:\n")
    return f"```text\n{inspect.cleandoc(chr(10) + example)}\n```\n"


def _row(record: tuple[str, str]) -> str:
    usage, meaning = (text.replace("|", r"\|") for text in record)
    return f"| `{usage}` | {_escaped(meaning)} |"


def _escaped(text: str, marks: str = "*<_") -> str:
    """Help and docstrings are plain text: only `this` is markup."""
    return re.sub(f"(`[^`]*`)|[{marks}]", lambda found: found[1] or "\\" + found[0], text)


def _plain_docstring(app: Any, what: str, name: str, thing: Any, options: Any, lines: Any) -> None:
    lines[:] = [_escaped(line, "*|_") for line in lines]


def setup(app: Any) -> None:
    app.add_directive("gr-ris-commands", Commands)
    app.add_directive("gr-ris-api", Api)
    app.connect("autodoc-process-docstring", _plain_docstring)
