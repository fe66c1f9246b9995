"""A meter of your own. Copy this file, and run from its folder:

    gr_ris search --meter my_meter:Wifi --meter-option interface=wlan0

It reads the signal level that Linux keeps for a WiFi link.
"""

import statistics
import time
from pathlib import Path

from gnuradio.ris import Meter


class Wifi(Meter):
    def __init__(self, interface="wlan0", samples=5, table="/proc/net/wireless"):
        self.interface, self.samples, self.table = interface, samples, Path(table)

    def read(self):
        """The power in dBm. An exception makes the search read again."""
        return statistics.mean(self._level() for _ in range(self.samples))

    def _level(self):
        time.sleep(0.1)  # a beacon comes every 0.1 s
        for line in self.table.read_text().splitlines():
            name, _, figures = line.partition(":")
            if name.strip() == self.interface:
                return float(figures.split()[2])
        raise RuntimeError(f"{self.interface} is not connected")
