"""How unkind the virtual bench is."""

from dataclasses import dataclass, field, fields
from typing import Any

from .. import checks
from ..errors import InputError

OFF = -300.0  # dB
MAX_LAG = 256  # samples of skew, or of an echo's delay


def _setting(default: float, low: float, high: float, meaning: str) -> Any:
    return field(default=default, metadata={"range": (low, high), "help": meaning})


def _switch(meaning: str) -> Any:
    return field(default=False, metadata={"help": meaning})


def _onset(event: str) -> Any:
    return _setting(0.0, 0, 1e6, f"Seconds into the stream at which {event}.")


@dataclass(frozen=True)
class Impairments:
    """The defaults are those of two free-running USRPs and a board on a serial line.

    The faults, from underflow_rate on, are off by default. "Half the ports" are the later half.
    """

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

    underflow_rate: float = _setting(0.0, 0, 1000, "Stalls of the transmitter per second.")
    underflow_time: float = _setting(0.002, 0, 100, "Mean seconds that such a stall lasts.")
    underflow_at: float = _onset("the stalls begin")
    outage_time: float = _setting(0.0, 0, 1e6, "Seconds that the transmitter stalls for, once.")
    outage_at: float = _onset("the outage begins")
    loss_rate: float = _setting(0.0, 0, 1000, "Overflows per second that no time tag follows.")
    loss_at: float = _onset("the untagged overflows begin")
    rx_skew: float = _setting(0.0, -MAX_LAG, MAX_LAG, "Samples that half the receive ports lag.")
    tx_skew: float = _setting(0.0, -MAX_LAG, MAX_LAG, "Samples that half the transmit ports lag.")
    skew_at: float = _onset("the ports fall out of step")
    port_drift: float = _setting(0.0, -1000, 1000, "Hz at which half the receive ports turn.")
    port_drift_at: float = _onset("the ports begin to turn")
    agc_time: float = _setting(0.0, 0, 100, "Seconds that an automatic gain takes; 0 for none.")
    agc_at: float = _onset("the automatic gain comes on")
    gain_step_db: float = _setting(0.0, -100, 100, "dB by which the receiver's gain steps, once.")
    gain_step_at: float = _onset("the gain steps")
    fade_db: float = _setting(0.0, 0, 100, "dB by which the link fades and recovers.")
    fade_time: float = _setting(1.0, 1e-3, 1e6, "Seconds from one fade to the next.")
    inverted: bool = _switch("The receiver's converter inverts the spectrum.")
    tx_inverted: bool = _switch("The transmitter's converter inverts the spectrum.")
    iq_gain_db: float = _setting(0.0, -20, 20, "dB by which the receiver's Q is stronger than I.")
    iq_phase: float = _setting(0.0, -45, 45, "Degrees by which Q is off a right angle to I.")
    tone_db: float = _setting(OFF, OFF, 100, "A tone in the band, in dB over the noise.")
    tone_offset: float = _setting(18e3, -1e9, 1e9, "Hz from the band's centre to the tone.")
    tone_at: float = _onset("the tone comes on")
    burst_rate: float = _setting(0.0, 0, 10000, "Bursts of interference per second.")
    burst_time: float = _setting(0.001, 0, 100, "Mean seconds that a burst lasts.")
    burst_db: float = _setting(20.0, OFF, 100, "A burst's power, in dB over the noise.")
    burst_at: float = _onset("the bursts begin")
    echo_db: float = _setting(OFF, OFF, 20, "A late copy of the signal, in dB over the signal.")
    echo_delay: float = _setting(3.0, 0, MAX_LAG, "Samples by which the echo is late.")
    coupling_db: float = _setting(OFF, OFF, -6, "dB of a reflection that each neighbour takes up.")
    untagged: bool = _switch("The radio has no clock and sends no time tags.")
    host_side_clock: bool = _switch("The radio's clock counts the samples that it has delivered.")
    block_size: float = _setting(0, 0, 2**22, "Samples that the radio delivers at once; 0 for few.")
    clock_reset_at: float = _onset("the radio's clock is set to 0, with no new tag; 0 for never")

    def __post_init__(self) -> None:
        for setting in fields(self):
            value = getattr(self, setting.name)
            if "range" in setting.metadata:
                checks.number(setting.name, value, *setting.metadata["range"])
            else:
                checks.flag(setting.name, value)
        checks.whole("block_size", self.block_size, 0, 2**22)
        for name in ("host_side_clock", "clock_reset_at"):
            if self.untagged and getattr(self, name):
                raise InputError(f"{name}: a radio that is untagged has no clock; choose one")
