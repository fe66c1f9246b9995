"""A program that prints a power in dBm, such as a WiFi or modem tool. No shell is involved."""

import os
import re
import shlex
import shutil
import signal
import subprocess
import tempfile
import threading
from contextlib import suppress

from .. import checks
from ..errors import InputError, RunError
from .base import DEFAULT_TIMEOUT, Meter, seconds

MAX_OUTPUT = 1 << 16
_NUMBER = r"[-+]?(?:\d{1,40}(?:[.,]\d{1,40})?|\.\d{1,40})(?:e[-+]?\d{1,3})?"
_ALONE = re.compile(rf"\A\s*({_NUMBER})\s*\Z", re.I)
_WITH_UNIT = re.compile(rf"(?<![\w.,+-])({_NUMBER})(?: ?\[[^]\n]{{0,80}}\])? ?dBm\b", re.I)


class Command(Meter):
    """Runs `query` for each reading. It must print one number, or one number followed by dBm.

    Where it prints several, `after` is the text that stands before the right one.
    """

    def __init__(
        self,
        query: str | None = None,
        after: str = "",
        fresh: bool = False,
        timeout: float | str = DEFAULT_TIMEOUT,
    ) -> None:
        try:
            self._words = shlex.split(query or "")
        except ValueError as error:
            raise InputError(f"command: {checks.brief(query)} is not whole ({error})") from None
        if not self._words:
            raise InputError('command: give the program, as in --command "iw dev wlan0 link"')
        if shutil.which(self._words[0]) is None:
            raise InputError(f"command: there is no program {checks.brief(self._words[0])} to run")
        if shell := {"|", "||", "&&", ";", ">", "<"}.intersection(self._words):
            raise InputError(
                f"command: {shell.pop()} needs a shell, and none is used; put the line in a "
                "script, or pick the number with --meter-option after=TEXT"
            )
        self.timeout = seconds("timeout", timeout)
        self.fresh = checks.flag("fresh", fresh)
        self._after = after
        self._process: subprocess.Popen[bytes] | None = None

    def read(self) -> float:
        text = self._run().replace("−", "-")
        if self._after:
            found = re.findall(rf"{re.escape(self._after)}[\s:=\"']{{0,80}}({_NUMBER})", text, re.I)
        else:
            found = _ALONE.findall(text) or _WITH_UNIT.findall(text)
        if len(found) != 1:
            raise RunError(
                f"it printed {checks.brief(text)}, with {len(found) or 'no'} powers in it; have "
                "it print one number, or name the text before it with --meter-option after=TEXT"
            )
        return float(found[0].replace(",", "."))

    def close(self) -> None:
        """End the program and whatever it started."""
        process, self._process = self._process, None
        if process is not None and process.poll() is None:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL) if os.name == "posix" else process.kill()
            process.wait()

    def _run(self) -> str:
        """The output goes to files, since a child that lingers would hold a pipe open."""
        with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
            process = self._process = subprocess.Popen(
                self._words,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=errors,
                start_new_session=True,  # so Ctrl-C does not spoil the reading under way
            )
            # Popen.wait with a timeout polls, and would see the end up to 50 ms late.
            waiter = threading.Thread(target=process.wait, daemon=True)
            waiter.start()
            waiter.join(self.timeout)
            if (status := process.returncode) is None:
                self.close()
                raise RunError(f"the program did not end in {self.timeout:g} s")
            for file in (output, errors):
                file.seek(0)
            text, complaint = (
                f.read(MAX_OUTPUT).decode(errors="replace") for f in (output, errors)
            )
        if status:
            last = (complaint.strip() or "no message").splitlines()[-1]
            raise RunError(f"the program ended with status {status} ({last[:200]})")
        return text
