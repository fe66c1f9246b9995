"""Calls with a deadline, into code that may never return."""

import queue
import threading
import time
from collections.abc import Callable
from typing import Any

from ..errors import RunError

POLL = 0.02  # seconds between looks at a stop flag


class Worker:
    """Runs one call at a time on a daemon thread.

    concurrent.futures would join a hung thread when the interpreter exits.
    """

    def __init__(self, subject: str = "driver") -> None:
        self._subject = subject
        self._calls: queue.SimpleQueue[Callable[[], Any] | None] = queue.SimpleQueue()
        self._outcomes: queue.SimpleQueue[tuple[Any, Exception | None]] = queue.SimpleQueue()
        self._owed = False
        threading.Thread(target=self._run, name=f"ris {subject}", daemon=True).start()

    @property
    def stuck(self) -> bool:
        """Whether a call that was given up on is still running."""
        if self._owed and not self._outcomes.empty():
            self._outcomes.get()
            self._owed = False
        return self._owed

    def call(
        self, function: Callable[[], Any], timeout: float, cancel: threading.Event | None = None
    ) -> Any:
        """Nothing is queued behind a stuck call, so a late write cannot undo a newer one."""
        if self.stuck:
            raise RunError(f"the {self._subject} is still stuck in an earlier call")
        self._owed = True
        self._calls.put(function)
        deadline = time.monotonic() + timeout
        while True:
            try:
                result, error = self._outcomes.get(timeout=POLL)
                break
            except queue.Empty:
                if cancel is not None and cancel.is_set():
                    raise RunError("the server is stopping") from None
                if time.monotonic() > deadline:
                    late = f"the {self._subject} did not return within {timeout:g} s"
                    raise RunError(late) from None
        self._owed = False
        if error is not None:
            raise error
        return result

    def finish(self, last: Callable[[], Any], timeout: float) -> None:
        """Run `last` after whatever is running, end the thread, and wait a while for both."""
        done = threading.Event()
        for call in (last, done.set, None):
            self._calls.put(call)
        done.wait(timeout)

    def _run(self) -> None:
        while (function := self._calls.get()) is not None:
            try:
                self._outcomes.put((function(), None))
            except Exception as error:
                self._outcomes.put((None, error))
            except BaseException as error:  # lab scripts like to call sys.exit
                self._outcomes.put((None, RunError(f"the {self._subject} raised {error!r}")))
