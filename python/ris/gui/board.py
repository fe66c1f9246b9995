"""What the dashboard shows, as the messages leave it."""

import threading
from collections import deque

import numpy as np

from ..arrays import FloatArray
from ..loop.reports import Status
from ..phy.monitor import Health

MAX_RATES = 5000


class Board:
    """Written by the block's thread and read by Qt's. It keeps the latest, so nothing piles up."""

    def __init__(self) -> None:
        self.status: Status | None = None
        self.health: Health | None = None
        self._lock = threading.Lock()
        self._rates: deque[float] = deque(maxlen=MAX_RATES)
        self._grids: deque[FloatArray] = deque(maxlen=64)

    def take(self, status: Status) -> None:
        grid = status.grid.reshape(-1, 2)
        with self._lock:
            if status.estimates == 0:
                self._rates.clear()
                self._grids.clear()
            self._rates.extend(status.rates.tolist())
            if len(grid) and not (self._grids and np.array_equal(grid, self._grids[-1])):
                self._grids.append(grid)
            self.status = status

    def curves(self) -> tuple[FloatArray, FloatArray, list[FloatArray]]:
        """The estimates' numbers, their rates, and FIC's grids with the current one last."""
        with self._lock:
            last = self.status.estimates if self.status else 0
            rates = np.array(self._rates)
            return np.arange(last - len(rates), last) + 1, rates, list(self._grids)
