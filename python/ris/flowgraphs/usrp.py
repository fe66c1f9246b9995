"""Opens and tunes USRPs. Checked against gr-uhd's signatures and a fake, never a radio."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from .. import checks
from ..errors import InputError, RunError
from ..plugins import require

LOCK_TIMEOUT = 5.0


@dataclass(frozen=True)
class Usrp:
    """One end's settings. gains and antennas have one entry for all channels, or one each."""

    args: str
    channels: int
    frequency: float
    samp_rate: float
    gains: tuple[float, ...] = (0.0,)
    antennas: tuple[str, ...] = ()
    subdev: str = ""
    clock_source: str = ""
    time_source: str = ""
    lo_offset: float = 0.0

    def __post_init__(self) -> None:
        if not self.args.strip():
            raise InputError(
                "args: name the radio, as in serial=31ABCDE or addr=192.168.10.2; "
                "with no name UHD would search the network and take any"
            )
        checks.number("freq", self.frequency, 1e3, 1e11)
        checks.number("samp_rate", self.samp_rate, 1e3, 1e10)
        checks.number("lo_offset", self.lo_offset)
        for gain in self.gains:
            checks.number("gain", gain)
        for name, values in (("gain", self.gains), ("antenna", self.antennas)):
            if len(values) not in (0, 1, self.channels):
                raise InputError(f"{name}: {len(values)} given for {self.channels} channels")


def open_usrp(settings: Usrp, is_source: bool, uhd: Any = None) -> Any:
    """A tuned usrp_source or usrp_sink whose oscillators have locked."""
    uhd = uhd or require("gnuradio.uhd", "a USRP", "install GNU Radio with its gr-uhd part")
    stream = uhd.stream_args(cpu_format="fc32", channels=list(range(settings.channels)))
    try:
        block = (
            uhd.usrp_source(settings.args, stream)
            if is_source
            else uhd.usrp_sink(settings.args, stream, "")
        )
        _synchronise(uhd, block, settings)
        _tune(uhd, block, settings)
    except (RuntimeError, LookupError, ValueError) as error:
        if isinstance(error, InputError | RunError):
            raise
        raise RunError(f"the USRP at {settings.args}: {error}") from error
    return block


def _synchronise(uhd: Any, block: Any, settings: Usrp) -> None:
    boards = range(block.get_num_mboards())
    for board in boards:
        if settings.subdev:
            block.set_subdev_spec(settings.subdev, board)
        if settings.clock_source:
            block.set_clock_source(settings.clock_source, board)
        if settings.time_source:
            block.set_time_source(settings.time_source, board)
        is_external = settings.clock_source not in ("", "internal")
        if is_external and "ref_locked" in block.get_mboard_sensor_names(board):
            cure = f"the {settings.clock_source} reference; check its cable and level"
            _await_lock(block.get_mboard_sensor, "ref_locked", board, cure)
    if len(boards) > 1:
        block.set_time_unknown_pps(uhd.time_spec(0.0))


def _tune(uhd: Any, block: Any, settings: Usrp) -> None:
    block.set_samp_rate(settings.samp_rate)
    if abs(block.get_samp_rate() / settings.samp_rate - 1) > 1e-6:
        raise InputError(
            f"samp_rate: the radio gives {block.get_samp_rate():.9g} for {settings.samp_rate:.9g}; "
            "choose a rate that both ends can give exactly"
        )
    for channel in range(settings.channels):
        block.set_center_freq(uhd.tune_request(settings.frequency, settings.lo_offset), channel)
        tuned = block.get_center_freq(channel)
        if abs(tuned - settings.frequency) > settings.samp_rate / 100:
            raise InputError(
                f"freq: the radio tunes to {tuned:.9g} for {settings.frequency:.9g} Hz"
            )
        if settings.gains:
            block.set_gain(settings.gains[channel % len(settings.gains)], channel)
        if settings.antennas:
            antenna = settings.antennas[channel % len(settings.antennas)]
            block.set_antenna(
                checks.one_of("antenna", antenna, block.get_antennas(channel)), channel
            )
        if "lo_locked" in block.get_sensor_names(channel):
            _await_lock(block.get_sensor, "lo_locked", channel, "its frequency; try another")


def _await_lock(read: Callable[[str, int], Any], sensor: str, index: int, what: str) -> None:
    deadline = time.monotonic() + LOCK_TIMEOUT
    while not read(sensor, index).to_bool():
        if time.monotonic() > deadline:
            raise RunError(f"the USRP does not lock to {what}")
        time.sleep(0.05)
