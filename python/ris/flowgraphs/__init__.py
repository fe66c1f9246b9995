"""The flowgraphs that the commands run."""

from .. import blocks as _blocks  # noqa: F401 - says what to install where GNU Radio is missing
