"""The latest records, kept for an Applied that comes after its window has begun."""

import numpy as np

from ..arrays import FloatArray

KEPT = 2048


class History:
    def __init__(self, width: int) -> None:
        self._rows = np.empty((4 * KEPT, width))
        self._end = 0

    @property
    def rows(self) -> FloatArray:
        """A view, which the next `extend` may overwrite."""
        return self._rows[max(self._end - KEPT, 0) : self._end]

    def extend(self, records: FloatArray) -> None:
        records = records[-KEPT:]
        if self._end + len(records) > len(self._rows):
            self._rows[:KEPT], self._end = self.rows, KEPT
        self._rows[self._end : self._end + len(records)] = records
        self._end += len(records)

    def clear(self) -> None:
        self._end = 0
