"""A surface that exists only in memory."""

from typing import Any

import numpy as np

from ...model.surface import Surface
from .base import Driver, Values


class Dummy(Driver):
    """Remembers the last pattern. It starts with every element at state 0 or phase 0."""

    never_blocks = True

    def __init__(self, surface: Surface | None = None) -> None:
        surface = surface or Surface()
        super().__init__(surface)
        kind = float if surface.states is None else int
        self.values: Values = np.zeros((surface.rows, surface.cols), kind)

    def write(self, values: Values) -> dict[str, Any] | None:
        self.values = values
        return None

    def read(self) -> Values:
        return self.values
