"""Runs a search with a reference pattern between its probes, and acts on what that shows."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import checks
from ...arrays import ComplexArray
from ...errors import InputError
from ..base import Search, Steps, Wrapper, phase_owners
from ..budgeted import Asking
from ..measurement import Measurement
from ..verdict import FEWEST_BLIND, Evidence
from .automatic import AutomaticGain
from .change import PHASE_STEP, Change, corrected
from .reference import Reference
from .transcript import Transcript

SHORTEST, LONGEST = 16, 32  # probes between references on a steady link; a third of the budget
STEADY_TURN = 0.05  # radians a probe by which a shared phase may wander
PATIENCE = 3  # jumps between neighbouring probes before the link is called unsteady
PORT_TURN = 1.0  # radians between ports that make them the likely cause of a doubtful result
MOST_RESTARTS = 1
SPARE = 2  # budgets that may go to references and repeats

NOT_COHERENT = (
    "The estimates do not share a phase, although coherent=True says so; the search carried on "
    "without it. Leave coherent unset, or give the radios one oscillator and equal tuning."
)
AUTOMATIC = (
    "The receiver's gain follows the signal (automatic gain, AGC), which hides the differences "
    "between patterns. It was undone only roughly. Turn automatic gain off and set a fixed gain."
)
UNSTEADY_GAIN = (
    "The link's gain changes too fast to be corrected, so the result may be poor. Look for "
    "fading, people moving, automatic gain (AGC) or a loose cable, and search again."
)
UNSTEADY_PHASE = (
    "The phase between the ports changes too fast to be corrected, so the result may be poor. "
    "Give the ports one oscillator, or name each radio's rows in links."
)
MOVED = (
    "The channel changed under the search, and not by a gain or a phase alone, so the result may "
    "be poor. Keep the antennas and the room still and search again, or turn tracking on."
)
FADED = (
    "The link's gain fell by more than 6 dB during the search, so later probes were noisy. "
    "Look for a blocked path or a transmitter that lost power, and search again."
)


def watched(search: Search) -> "Watched":
    """A fresh search with a watch on its link, for measurements that may drift.

    Between the probes it asks for a reference pattern, corrects changes of gain and phase, and
    measures whether the estimates share a phase. Those rows come on top of the search's budget:
    `is_reference` marks them in each ask, and `estimates` does not count them.
    """
    return search if isinstance(search, Watched) else Watched(search)


class Watched(Wrapper):
    """Measures a reference pattern now and then, and corrects the probes in between.

    A small change is interpolated. After a jump, the probes since the last reference are taken
    back and measured again, with references closer together until the link is steady. If the
    room itself has changed, the search starts afresh. What cannot be mended gets a warning.
    `references` counts the rows that are not the search's own, repeats included.
    """

    def __init__(self, search: Search) -> None:
        if not isinstance(search, Search) or search.estimates:
            raise InputError(f"search: {checks.brief(search)} is not fresh from make_search")
        self._script = Transcript(search)
        super().__init__(search.surface, search)
        self.references = self.repeats = self.restarts = 0
        self._longest = int(np.clip(-(-(self.budget or 3 * LONGEST) // 3), SHORTEST, LONGEST))
        self._interval, self._steady, self._jumps = self._longest, True, 0
        self._sure = 0  # rows of the search that a later reference has borne out
        self._doubtful: list[tuple[ComplexArray, Measurement, int]] = []
        self._own = np.zeros(0, bool)
        self._port_turns: list[float] = []  # radians against each other, between references
        self._gain_jumps = 0
        self._automatic = AutomaticGain()
        self._rng = np.random.default_rng(0x5EF)

    @property
    def is_reference(self) -> NDArray[np.bool_]:
        self._unanswered()
        return ~self._own

    def run(self) -> Steps:
        yield from self._begin()
        while not self._is_settled():
            yield from self._step()
            self.inner = self._script.search
            if self.inner.estimates:
                self.best = self.inner.best
        self.pass_on_warnings()
        jumps = sum(turn > PHASE_STEP for turn in self._port_turns)
        if jumps >= PATIENCE or (self.warnings and sum(self._port_turns) > PORT_TURN):
            self.warn(UNSTEADY_PHASE)  # it was corrected, but only roughly
        if self._gain_jumps >= PATIENCE and not self.warnings:
            self.warn(UNSTEADY_GAIN)  # likewise: a fade can come and go between two references
        is_confined = self.inner.steers_plane_waves or self.inner.moves_lines
        if is_confined and self.surface.is_plane and not self.warnings:
            yield from self._hold_against_chance()

    def report(self) -> dict[str, Any]:
        """The search's own report, and under `link` what the watch has seen and spent."""
        counts = {name: getattr(self, name) for name in ("references", "repeats", "restarts")}
        link = counts | {"coherent": self.coherent, "automatic_gain": self._automatic.found}
        return super().report() | {"link": link}

    def _is_settled(self) -> bool:
        """The search is done, and no estimate that it may rest on is still to be borne out.

        A strong last estimate is no surprise: it is how a search checks its result.
        """
        script = self._script
        is_proven = self._reference.unproven in (None, script.count - 1)
        return script.search.done and script.count == self._sure and is_proven

    def _hold_against_chance(self) -> Steps:
        """Beams and whole lines say little of what a plane can reach, and random patterns do."""
        count = int(np.clip(self.estimates // 20, FEWEST_BLIND, 2 * FEWEST_BLIND))
        configs, evidence = self.surface.random(self._rng, count), Evidence(self.surface)
        measured = yield from self._measure([*configs, self.best])
        evidence.note(configs, measured.take(slice(count)), self.best)
        if doubt := evidence.fell_short(self.goal, measured.take([count]), self.inner.cure):
            self.warn(doubt)

    def _begin(self) -> Steps:
        """Start from a new reference. Its second estimate is a first look at the coherence."""
        config = self.surface.random(self._rng, 1)[0]
        self._announce(0)
        measured = yield from self._measure([config] * (1 + self.coherent))
        owners = phase_owners(self.goal, measured)
        self._reference = Reference(config, measured.take([-1]), owners, self.inner.uses_phases)
        if not measured.coherent and self._script.search.coherent:
            self._script.lose_coherence()
        self._check_coherence(measured.take([-1]), 1, measured.take([0]))

    def _step(self) -> Steps:
        """Some probes, with a reference after them when one is due, and before them after a
        pause on a link that is not steady."""
        script, config = self._script, self._reference.config
        room, wanted = self._interval - (script.count - self._sure), script.wanted()
        rows = wanted[: max(room, 0)]
        is_last = not len(rows) or script.count + len(rows) == self.budget
        before = int(not self._steady and script.pause and script.count == self._sure)
        after = int(len(rows) == room or is_last or not self._steady)
        self._announce(len(rows), None if after else room - len(rows))
        own = np.zeros(before + len(rows) + after, bool)
        own[before + max(self.estimates - script.count, 0) : before + len(rows)] = True
        self.repeats += len(rows) - int(own.sum())
        measured = yield from self._measure([*[config] * before, *rows, *[config] * after], own)
        probes = measured.take(slice(before, before + len(rows)))
        if self._automatic.is_suspected(rows, probes) and (yield from self._confirm_automatic()):
            return
        if before:
            self._reference.logs += self._reference.change(measured.take([0]), self.coherent).logs
        if after:
            yield from self._close(rows, probes, measured.take([-1]))
        else:
            self._pass(rows, corrected(probes, self._reference.logs))

    def _announce(self, asked: int, room: int | None = None) -> None:
        """On a steady link, `upcoming` holds the probes that follow this ask.

        room is how many come before the next reference, unless this ask ends with one. Its pattern
        changes only once it has been measured, so the next one can be promised in its place.
        """
        rows = self._script.wanted()[asked:]
        following = rows if len(rows) else self._script.search.upcoming
        if self._steady and following is not None:
            self.upcoming = following[: self._interval]
            if room is not None and room <= len(self.upcoming):
                self.upcoming = np.insert(self.upcoming, room, self._reference.config, 0)

    def _close(self, rows: ComplexArray, probes: Measurement, now: Measurement) -> Steps:
        """Judge the probes since the last reference by the one that has just been measured."""
        script, reference = self._script, self._reference
        span = script.count - self._sure + len(rows)
        change = reference.change(now, self.coherent)
        if change.size > 1 and self._steady:
            second = yield from self._look_again(now, rows, probes)
            if second is None:
                return
            change, now = second
        elif self._check_coherence(now, span + 1):
            change = reference.change(now, False)
        turns = np.exp(1j * change.logs.imag)
        self._port_turns.append(np.abs(np.angle(turns / turns.flat[0])).max())
        self._gain_jumps += change.gain > 1
        is_mended = change.size > 1 and span > 1 and self._may_repeat()
        if change.size > 1:
            self._interval = max(1, min(span, self._interval) // 4)
        elif change.size < 0.5:
            self._interval = min(2 * self._interval, self._longest)
        self._steady = not change.logs.any() and not change.misfit
        if is_mended:
            yield from self._take_back(change, now)
            return
        if change.size > 1:
            self._give_up(change, span)
        # Each probe gets the share of the change that had come by its time.
        shares = (span - np.arange(len(rows))[::-1]) / (span + 1)
        self._pass(rows, corrected(probes, reference.logs + shares[:, None, None] * change.logs))
        reference.logs += change.logs
        reference.unproven = None
        for doubtful in self._doubtful if change.size <= 1 else []:
            reference.consider(*doubtful)
        self._sure, self._doubtful = script.count, []
        if reference.is_faded(now):
            self.warn(FADED)

    def _look_again(
        self, first: Measurement, rows: ComplexArray, probes: Measurement
    ) -> Asking[tuple[Change, Measurement] | None]:
        """After a jump: what a second look shows. None means that the jump has been dealt with.

        One wild estimate is no change, and a link that is still moving proves nothing.
        """
        reference = self._reference
        witness = [] if reference.witness is None else [reference.witness]
        measured = yield from self._measure([*witness, reference.config])
        now = measured.take([-1])
        self._check_coherence(now, len(witness) + 1, first)
        change = reference.change(now, self.coherent)
        if change.size <= 1 or not witness or not reference.is_still(first, now, self.coherent):
            return change, now
        if not change.misfit and reference.is_borne_out(change, measured.take([0]), self.coherent):
            return change, now
        if reference.was_wild(measured.take([0]), self.coherent) and self._may_repeat():
            self._pass(rows, corrected(probes, reference.logs))
            self._amend(corrected(now, reference.logs))
        else:
            yield from self._restart(MOVED)
        return None

    def _amend(self, measured: Measurement) -> None:
        """The pattern became the reference by one wild estimate, which the search was told too."""
        assert self._reference.unproven is not None
        self._script.amend(self._reference.unproven, measured)
        self._reference.go_back()
        self._sure, self._doubtful = self._script.count, []

    def _take_back(self, change: Change, now: Measurement) -> Steps:
        """If nothing rests on the reference, the link is taken as it is now. But a step of the
        receiver's gain is always undone, since the search's σ² dates from before it."""
        if self._script.count > self._sure:
            self._script.rewind(self._sure)
        self._reference.logs += change.logs
        self._doubtful = []
        if not self._sure and (change.misfit or not self._reference.has_noise_followed(now)):
            yield from self._begin()

    def _restart(self, warning: str) -> Steps:
        """Search afresh if that can be afforded. Otherwise warn, and take the link as it is."""
        if self.restarts == MOST_RESTARTS or not self._may_repeat():
            self.warn(warning)
            self._sure = self._script.count
        else:
            self.restarts += 1
            self._script.rewind(0)
            self._sure = 0
        self._doubtful = []
        yield from self._begin()

    def _confirm_automatic(self) -> Asking[bool]:
        self._own, self.references = np.zeros(4, bool), self.references + 4
        if not (yield from self._automatic.confirm()):
            return False
        self.warn(AUTOMATIC)
        yield from self._restart(AUTOMATIC)
        return True

    def _give_up(self, change: Change, span: int) -> None:
        self._jumps += 1 if span == 1 else PATIENCE
        if self._jumps >= PATIENCE:
            unsteady = UNSTEADY_GAIN if change.gain > 1 else UNSTEADY_PHASE
            self.warn(MOVED if change.misfit else unsteady)
        if not self._may_repeat():
            self._interval = self._longest

    def _check_coherence(
        self, now: Measurement, gap: int, before: Measurement | None = None
    ) -> bool:
        """Give up the shared phase if it has turned too fast in so many rows, and say so."""
        if not self.coherent or self._reference.turn(now, before) <= STEADY_TURN * (gap + 1):
            return False
        self.coherent = False
        self._script.lose_coherence()
        if self.inner.claims_coherence:
            self.warn(NOT_COHERENT)
        return True

    def _may_repeat(self) -> bool:
        return self._script.can_rewind and self.references < SPARE * (self.budget or 128) + LONGEST

    def _pass(self, rows: ComplexArray, measured: Measurement) -> None:
        """Hand probes to the search, unless it has started afresh and wants others."""
        if len(rows) and np.array_equal(self._script.wanted()[: len(rows)], rows):
            self._doubtful.append((rows, measured, self._script.count))
            self._script.add(measured)

    def _measure(
        self, configs: list[ComplexArray], own: NDArray[np.bool_] | None = None
    ) -> Asking[Measurement]:
        """own marks the rows that count as the search's estimates."""
        self._own = np.zeros(len(configs), bool) if own is None else own
        measured = yield np.array(configs)
        self.references += len(configs) - int(self._own.sum())
        return self._automatic.undone(measured)
