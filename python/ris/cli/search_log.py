"""The log of a search with meters, and taking a search up again from it."""

import json
import logging
from pathlib import Path

from ..errors import InputError
from ..files.output import check_output
from ..loop.plan import Plan
from ..loop.reports import Result
from ..messages import Probe
from ..meters.station import Station
from ..record.probe_log import ProbeLog, read_log
from .outputs import plain
from .search_options import Run

log = logging.getLogger(__name__)

WHOLE = (
    "The log already held a whole search, so the result is the best pattern of that time. "
    "If anything has moved since, search again without --resume."
)


class SearchLog:
    """Refuses at once a log that cannot be written or resumed. `probes` are those it holds.

    resume is None for a new search, and otherwise the log's name or "" for that of --log.
    """

    def __init__(self, run: Run, plan: Plan, resume: str | None) -> None:
        self._run, self._plan, self._resumes = run, plan, resume is not None
        self._search = json.loads(json.dumps(plain(plan.settings())))
        self.path: str | None = resume or run.control.get("log_file")
        self.probes: list[Probe] = []
        self._file: ProbeLog | None = None
        self._has_gone_on = False
        if self._resumes:
            self._read()
        elif self.path:
            check_output(self.path, run.output.force)

    def open(self, station: Station, plan: Plan) -> None:
        """plan is the one that runs, which may have gained links from the meters."""
        kinds = {(len(probe.estimate.channel), probe.estimate.power_only) for probe in self.probes}
        if kinds - {(station.n_rx, station.power_only)}:
            raise InputError(
                f"--resume: {self.path} holds other meters' readings; use those meters"
            )
        if not self.path:
            return
        settings = self._run.control.get("settings", {}) | plain(plan.settings())
        settings["search"] = self._search
        if station.frequencies is not None:
            settings["frequencies"] = station.frequencies.tolist()
        surface, force = self._plan.surface, self._run.output.force
        self._file = ProbeLog(self.path, surface, force, settings, append=self._resumes)

    def note(self, news: object) -> None:
        """An observer of the loop."""
        if isinstance(news, Probe) and self._file:
            self._file.write(news)
            self._has_gone_on |= news.purpose != "confirm"

    def close(self) -> None:
        if self._file:
            self._file.close()

    def review(self, result: Result) -> None:
        """A search that goes on notices a link that has changed. One that is over cannot."""
        if self.probes and not self._has_gone_on and result.state == "done":
            log.warning("%s", WHOLE)
            result.warnings.append(WHOLE)

    def _read(self) -> None:
        names = {Path(n).resolve() for n in (self.path, self._run.control.get("log_file")) if n}
        if not self.path or len(names) > 1 or names & set(self._run.output.paths):
            raise InputError("--resume: name one log to read and go on writing: --resume run.log")
        logged = read_log(self.path)
        if logged.surface != self._plan.surface:
            raise InputError(
                f"--resume: {self.path} was made on another surface ({logged.surface})"
            )
        if not isinstance(before := logged.settings.get("search"), dict):
            raise InputError(f"--resume: {self.path} is not the log of a `gr_ris search`")
        for name in sorted(self._search.keys() | before.keys()):
            if self._search.get(name) != before.get(name):
                was, now = (one.get(name, "the default") for one in (before, self._search))
                raise InputError(
                    f"--resume: {self.path} was made with {str(was)[:60]} for {name}, not "
                    f"{str(now)[:60]}; give the flags of that run again"
                )
        self.probes = logged.probes()
