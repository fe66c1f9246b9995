"""How unkind the virtual bench is."""

from dataclasses import dataclass, field, fields
from typing import Any

from .. import checks


def _setting(default: float, low: float, high: float, meaning: str) -> Any:
    return field(default=default, metadata={"range": (low, high), "help": meaning})


@dataclass(frozen=True)
class Impairments:
    """The defaults are those of two free-running USRPs and a board on a serial line."""

    latency: float = _setting(0.02, 0, 10, "Seconds from the antenna to the flowgraph.")
    switch_time: float = _setting(0.0063, 0, 1, "Seconds from a command to the board's reply.")
    ring_time: float = _setting(0.0002, 0, 1, "Seconds the elements still move after the reply.")
    carrier_offset: float = _setting(4300.0, -1e9, 1e9, "Hz between the two oscillators.")
    clock_offset: float = _setting(2.0, -500, 500, "ppm between the two sample clocks.")
    linewidth: float = _setting(0.5, 0, 1e6, "Phase noise, as a linewidth in Hz.")
    delay: float = _setting(37.4, 0, 1e6, "Samples, with a fraction, from sender to receiver.")
    dc_db: float = _setting(5.0, -300, 100, "Each receive channel's DC, in dB over the noise.")
    phase_spread: float = _setting(360.0, 0, 360, "Degrees over which receive channels differ.")
    overflow_rate: float = _setting(0.2, 0, 1000, "Overflows per second, at random times.")
    overflow_time: float = _setting(0.005, 0, 100, "Mean seconds of samples lost in an overflow.")
    static_db: float = _setting(
        -10.0, -300, 100, "A static path, in dB over a random pattern's, if the channel has none."
    )
    headroom_db: float = _setting(
        3.0, -100, 100, "dB from the strongest signal to clipping in the 12-bit converter."
    )
    drift: float = _setting(0.0, -1000, 1000, "Beam widths per second that the source moves.")

    def __post_init__(self) -> None:
        for setting in fields(self):
            checks.number(setting.name, getattr(self, setting.name), *setting.metadata["range"])
