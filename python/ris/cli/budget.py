"""Grids for FIC and BAS that fit a budget of estimates."""

import math
from typing import Any

from ..errors import InputError

FIRST_SIDES = range(8, 3, -1)  # a first grid under 4 × 4 seldom meets a beam
REFINEMENT, MOST_REFINEMENTS = 9, 5
_CASCADE = "or use --strategy cascade, which needs far fewer"


def grids_within(budget: int, options: dict[str, Any], refines: bool) -> tuple[int, ...]:
    """The grids for a search with these options, which costs K·M·(L_1 + P·(L_2 + … + L_I)).

    FIC's own grids are cut down: the refinements go first, all but two, and then the first grid
    shrinks. BAS takes the largest square.
    """
    starts = max(options.get("starts", 1), 1)
    rounds = max(options.get("averages", 1), 1) * max(options.get("paths", 3), 1)

    def cost(grids: tuple[int, ...]) -> int:
        return rounds * (grids[0] + starts * sum(grids[1:]))

    if given := options.get("grids"):
        if cost(given) > budget:
            raise InputError(
                f"budget: these grids take {cost(given)} estimates, not {budget}; "
                f"leave out --grids or --budget, {_CASCADE}"
            )
        return given
    if refines:
        choices = [
            (side**2, *[REFINEMENT] * count)
            for side in FIRST_SIDES
            for count in range(MOST_REFINEMENTS, 1, -1)
        ]
    else:
        choices = [(max(math.isqrt(budget // rounds), FIRST_SIDES[-1]) ** 2,)]
    for grids in choices:
        if cost(grids) <= budget:
            return grids
    raise InputError(
        f"budget: {budget} is too few for a search on grids; "
        f"give at least {cost(choices[-1])}, {_CASCADE}"
    )
