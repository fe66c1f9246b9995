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
        self._probes: deque[tuple[float, float]] = deque(maxlen=MAX_RATES)
        self._grids: deque[FloatArray] = deque(maxlen=64)

    def take(self, status: Status) -> None:
        grid = status.grid.reshape(-1, 2)
        gains = status.gains_db
        if len(gains) != len(status.rates):
            gains = np.full(len(status.rates), np.nan)
        with self._lock:
            if status.estimates == 0:
                self._probes.clear()
                self._grids.clear()
            self._probes.extend(zip(status.rates.tolist(), gains.tolist(), strict=True))
            if len(grid) and not (self._grids and np.array_equal(grid, self._grids[-1])):
                self._grids.append(grid)
            self.status = status

    def probes(self) -> tuple[FloatArray, FloatArray, FloatArray, list[FloatArray]]:
        """The estimates' numbers, rates and gains in dB, and FIC's grids with the current last."""
        with self._lock:
            last = self.status.estimates if self.status else 0
            rates, gains = np.array(self._probes).reshape(-1, 2).T
            return np.arange(last - len(rates), last) + 1, rates, gains, list(self._grids)
