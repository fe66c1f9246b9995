"""BAS, the baseline of the FIC paper."""

from collections.abc import Sequence

from ..errors import InputError
from ..model.surface import Surface
from .fic import Fic


class Bas(Fic):
    """FIC with one dense grid and no refinement. It costs K·M·L estimates."""

    def __init__(
        self,
        surface: Surface,
        *,
        grids: Sequence[int] = (400,),
        paths: int = 3,
        starts: int = 1,
        averages: int = 1,
        skip_repeats: bool = False,
        coherent: bool | None = True,
    ) -> None:
        super().__init__(
            surface,
            grids=grids,
            paths=paths,
            starts=starts,
            averages=averages,
            skip_repeats=skip_repeats,
            coherent=coherent,
        )
        if len(self.grids) != 1:
            raise InputError(f"grids: bas takes one size, not {len(self.grids)}; fic takes several")
