"""Any network analyser that scikit-rf has a driver for, such as the NanoVNA V2."""

from typing import Any

import numpy as np

from ..arrays import ComplexArray, FloatArray
from ..plugins import load_class, require
from .sweep import Sweep

NANOVNA = "skrf.vi.vna.nanovna:NanoVNAv2"


def driver_class(name: str) -> type:
    require("skrf", "this network analyser", "install it with: pip install scikit-rf")
    return load_class("model", name)


class SkrfVna:
    """driver is an open instrument of skrf.vi.vna."""

    def __init__(self, driver: Any, timeout: float) -> None:
        self._driver = driver
        driver.timeout = 1000 * timeout

    def prepare(self, sweep: Sweep | None) -> FloatArray:
        from skrf import Frequency

        if sweep:
            start, stop = sweep.centre - sweep.span / 2, sweep.centre + sweep.span / 2
            self._driver.frequency = Frequency(start, stop, sweep.points, unit="Hz")
        return np.array(self._driver.frequency.f, float)

    def sweep(self) -> ComplexArray:
        network = self._driver.get_snp_network(ports=(1, 2))
        if hasattr(self._driver, "check_errors"):
            self._driver.check_errors()
        return np.array(network.s[:, 1, 0], complex)

    def close(self) -> None:
        self._driver._resource.close()  # scikit-rf has no other way to let go
