"""What the fit itself has to say against its result."""

import numpy as np

from ...arrays import ComplexArray, FloatArray
from ...model.goals import Goal, Power
from ...model.optimum import ascend, facing, focused, improve
from ..budgeted import score_deviation
from ..measurement import Measurement
from ..verdict import TOO_WEAK
from .beams import power
from .belief import Belief

DRAWS = 3
MOST_LOSS_DB = 2.0  # that the fit may expect and the check may show, with no warning
DEVIATIONS = 2.5  # of the check, that noise may explain
FAIR_NULL = 0.1  # of the power that a random pattern reflects
_GAINS_DB = np.linspace(0, 40, 161)

CHANGED = (
    "The channel changed under the search, and too few estimates were left to fit the new one. "
    "Keep the antennas, the room and the gains still, and search again."
)
SHORT = (
    "The best pattern measured {db:.1f} dB {way} than the fit foretold, so the result may be poor. "
    "The channel or the gain may have changed under the search, the board may not be as "
    "described, or its elements may couple. Keep the room still, check the surface's size and "
    "states, and search again with a larger budget."
)
NO_BEAM = (
    "No beam stood out before the budget ran out, so the result may be {db:.0f} dB or more under "
    "the best pattern. Raise the budget or the signal. If that does not help, check the surface's "
    "rows, columns and wiring; a channel with no beam needs over {size} estimates."
)
SHALLOW = (
    "The budget ran out before the search found a null: the power that is left is only {db:.0f} dB "
    "under that of a random pattern. Raise the budget, and keep the room still."
)
UNSURE = (
    "The budget ran out before the fit was sure of the channel, so the result may be about "
    "{db:.0f} dB under the best pattern. Raise the budget, the power or the pilot length."
)


def expected_loss_db(belief: Belief, goal: Goal, config: ComplexArray, noise_power: float) -> float:
    """The power that config needs more than the best pattern, on channels that the fit allows.

    A goal that cancels paths is judged by the beam that the fit would give the links it serves.
    """
    rng, own, losses = np.random.default_rng(0), belief.reflections(config), []
    if not goal.seeks_power:
        foretold = belief.predict(config)
        wanted = _wanted(goal, foretold, noise_power)
        served = [rows.tolist() for rows in goal.rows(len(foretold)) if wanted[rows].sum() > 0]
        if not served:
            return 0.0
        goal = Power(served)
        own = improve(belief.channel, belief.board, noise_power, goal, own[None])
    for _ in range(DRAWS):
        channel = belief.drawn(rng)
        starts = np.vstack([own, focused(channel, belief.board, rng, 3)])
        scores = ascend(channel, noise_power, belief.board, starts, 6, goal)[1]
        losses.append(_needed_db(goal, channel.response(own), scores.max(), noise_power))
    return float(np.median(losses))


def _needed_db(goal: Goal, channel: ComplexArray, score: float, noise_power: float) -> float:
    """The extra power with which a channel would reach a score."""
    louder = goal.score(10 ** (_GAINS_DB[:, None, None] / 20) * channel, noise_power)
    return float(np.interp(score, louder, _GAINS_DB))


def about_result(belief: Belief, loss_db: float, shortfall_db: float) -> str | None:
    """The likelier cause, if the expected loss or the check's shortfall speaks against a result.

    A fit with no beam understates its loss, and one with a weak second stream overstates it.
    """
    has_beams = all(fit.name == "paths" for fit in belief.fits)
    has_streams = any(fit.probes.has_streams for fit in belief.fits)
    is_unsure = loss_db > MOST_LOSS_DB + has_streams - (not has_beams)
    contradiction = contradicted(shortfall_db, loss_db)
    if contradiction and shortfall_db > 2 * max(loss_db, MOST_LOSS_DB * (not has_beams)):
        return contradiction
    if not has_beams and (is_unsure or (contradiction and shortfall_db > 0)):
        return NO_BEAM.format(db=loss_db + max(shortfall_db, 0), size=belief.surface.size)
    return UNSURE.format(db=loss_db) if is_unsure else contradiction


def uncancelled(belief: Belief, goal: Goal, result: Measurement) -> str | None:
    """Why a link of which the goal wants less still has much, if one has."""
    channel, board, found = belief.channel, belief.board, result.channels[0]
    centre = 0 if board.states is None else board.states.mean()
    spread = 1 if board.states is None else board.states.var()
    wanted = _wanted(goal, found, result.noise_power)
    doubt = None
    for rows in goal.rows(len(found)):
        shares = channel.cascade[:, rows].reshape(channel.size, -1)
        static = channel.D[rows].ravel() + centre * shares.sum(0)
        left = power(found[rows]).sum() - 4 * result.variances[0, rows].sum() * found.shape[1]
        reflected = spread * power(shares).sum()
        if wanted[rows].sum() >= 0 or left <= FAIR_NULL * reflected:
            continue
        along = shares @ static.conj()
        reach = -((facing(board, -along.conj()) - centre) @ along).real
        if (times := power(static).sum() / (reach + 1e-300)) > 1:
            return TOO_WEAK.format(times=times)
        # A goal that also serves a link may leave what is small beside the noise, or beside that.
        if left > max(result.noise_power, wanted.clip(0).any() * 0.01 * power(found).sum()):
            doubt = SHALLOW.format(db=10 * np.log10((power(static).sum() + reflected) / left))
    return doubt


def _wanted(goal: Goal, channel: ComplexArray, noise_power: float) -> FloatArray:
    """Positive for the entries of which the goal would have more, and negative for less."""
    return (goal.slope(channel, noise_power).conj() * channel).real


def contradicted(shortfall_db: float, loss_db: float) -> str | None:
    """A shortfall adds to the loss that the fit expects. A check that is too strong does no harm
    in itself, so it is given more room."""
    if -1.5 * MOST_LOSS_DB <= shortfall_db <= max(MOST_LOSS_DB - loss_db, MOST_LOSS_DB / 4):
        return None
    return SHORT.format(db=abs(shortfall_db), way="less" if shortfall_db > 0 else "more")


def shortfalls_db(goal: Goal, foretold: ComplexArray, check: Measurement) -> FloatArray:
    """(n,): how far each estimate of a pattern is under its forecast, beyond what noise allows.

    It is negative for an estimate that is stronger than the forecast. A weak stream that fails
    to show hardly changes the power, so the score is held against its forecast too.
    """
    expected, found = (np.sqrt(goal.link_powers(one)) for one in (foretold, check.channels))
    noise = np.stack([check.variances[:, rows].mean(1) for rows in goal.rows(len(foretold))], 1)
    allowed = DEVIATIONS * np.sqrt(noise / 2)
    closest = found + np.clip(expected - found, -allowed, allowed)
    scales = np.pad((closest + 1e-300) / (expected + 1e-300), ((0, 0), (0, 1)))
    likeliest = foretold * scales[:, goal.owners(len(foretold)), None]
    noise_power = check.noise_power
    by_power = goal.decibels(foretold, noise_power) - goal.decibels(likeliest, noise_power)
    if not goal.seeks_power or 1 in foretold.shape:
        return by_power
    least = goal.score(foretold, noise_power) - DEVIATIONS * score_deviation(goal, check)
    pairs = zip(check.channels, least, strict=True)
    by_score = np.array([_needed_db(goal, *pair, noise_power) for pair in pairs])
    return np.where(by_score > np.abs(by_power), by_score, by_power)


def is_surprise(
    belief: Belief, configs: ComplexArray, measured: Measurement, rng: np.random.Generator
) -> bool:
    """Whether most new estimates are further from the fit than its own doubt can explain."""
    foretold, other = (
        belief.predict(configs),
        belief.drawn(rng).response(belief.reflections(configs)),
    )
    doubt = np.mean((np.abs(other) - np.abs(foretold)) ** 2)
    return bool(
        np.median(misses(foretold, belief.believed(measured))) > 3 * doubt + 0.1 * belief.reflected
    )


def misses(foretold: ComplexArray, measured: Measurement) -> FloatArray:
    """(n,): how far the sizes of estimates are from others, squared, less what noise explains."""
    squares = ((np.abs(measured.channels) - np.abs(foretold)) ** 2).mean((1, 2))
    floor = 0.05**2 * power(foretold).mean((1, 2))
    return np.maximum(squares - 4 * measured.variances.mean(1) - floor, 0)
