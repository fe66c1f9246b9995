"""Stand-ins for gr-uhd and gr-soapy, with the quirks of UHD's and the SoapySDR drivers' source.

No device is opened or searched for. Every call is held against the real binding's signature.
"""

import math
import re
import sys
from dataclasses import dataclass
from types import SimpleNamespace

import gnuradio
from gnuradio import gr, soapy, uhd

KINDS = {"str": str, "device_addr_t": str, "bool": bool, "int": int, "float": float | int}
# pybind11 3 names the protocols, and older versions the types.
KINDS |= {"SupportsInt": int, "SupportsFloat": float | int, "List": list, "Sequence": list}
KINDS |= {
    f"{n}_t": getattr(uhd, n).__mro__[-3] for n in ("stream_args", "tune_request", "time_spec")
}


def fits(method, args):
    """Whether one of the overloads in pybind11's docstring takes these arguments."""
    for line in re.findall(r"\(self: [^,)]*(.*)\) ->", method.__doc__):
        parameters = re.findall(r", \w+: (?:\w+\.)*(\w+)[^,=]*(=)?", line)
        kinds = [KINDS.get(kind, ()) for kind, _ in parameters]
        needed = sum(not default for _, default in parameters)
        if needed <= len(args) <= len(kinds) and all(map(isinstance, args, kinds)):
            return True
    return False


class Block(gr.hier_block2):
    """A source or sink whose calls go to `state`, and whose samples come from `air`."""

    def __init__(self, real, args, state, channels, is_source, air):
        assert fits(real.__init__, args), args
        ports, none = gr.io_signature(channels, channels, 8), gr.io_signature(0, 0, 0)
        super().__init__("fake", *((none, ports) if is_source else (ports, none)))
        self.real, self.state = real, state
        if air:
            air.attach(self, channels, is_source)

    def __getattr__(self, name):
        if not hasattr(vars(self).get("state"), name):
            return super().__getattr__(name)

        def call(*args):
            assert fits(getattr(self.real, name), args), (name, args)
            return getattr(self.state, name)(*args)

        return call


@dataclass
class Board:
    """One USRP, which a source and a sink can share."""

    kind: str
    serial: str
    boards: int = 1
    has_reference: bool = True
    streams: tuple = (0, 0)
    times_set: int = 0

    def clock(self, rate, channels):
        if not self.kind.startswith("B2"):
            return {"x410": 245.76e6, "X310": 200e6}[self.kind]
        factor = 1 << int(math.log2(61.44e6 / channels / rate))
        return rate * (1 if factor == 2 else factor)


class UsrpState:
    def __init__(self, board, channels, is_source, air):
        self.board, self.channels, self.is_source, self.air = board, channels, is_source, air
        self.gains, self.antennas, self.requests, self.sources = {}, {}, {}, {}
        self.rate, self.subdev = 1e6, None
        rx, tx = board.streams
        board.streams = (channels, tx) if is_source else (rx, channels)

    def streaming_offset(self):
        """The LO offset that is left once the stream has started, as UHD would have it."""
        if self.board.kind == "B210" and sum(self.board.streams) == 3:
            raise RuntimeError("b200: 2 RX 1 TX and 1 RX 2 TX configurations not possible")
        if self.subdev and len(self.subdev.split()) < self.channels:
            raise IndexError("channel out of range for the configured front ends")
        request, clock = self.requests[0], self.board.clock(self.rate, max(self.board.streams))
        offset = request.rf_freq - request.target_freq
        assert abs(math.remainder(offset, clock) - offset) < 1, "the band is lost"
        return offset

    def get_usrp_info(self, channel):
        return {"mboard_id": self.board.kind, "mboard_serial": self.board.serial}

    def get_num_mboards(self):
        return self.board.boards

    def set_subdev_spec(self, spec, board):
        self.subdev = spec

    def set_clock_source(self, name, board):
        self.sources["clock", board] = name

    def set_time_source(self, name, board):
        self.sources["time", board] = name

    def set_time_unknown_pps(self, moment):
        assert ("time", self.board.boards - 1) in self.sources
        self.board.times_set += 1

    def get_time_now(self):
        return uhd.time_spec(self.air.bench.bench.now())

    def get_mboard_sensor_names(self, board):
        return ["ref_locked"]

    def get_mboard_sensor(self, name, board):
        return SimpleNamespace(to_bool=lambda: self.board.has_reference)

    def get_sensor_names(self, channel):
        return ["lo_locked"]

    def get_sensor(self, name, channel):
        return SimpleNamespace(to_bool=lambda: True)

    def set_samp_rate(self, rate):
        if self.board.kind == "B205mini" and self.channels > 1:
            cause = "multi_usrp: RX channel 1 out of range for configured RX frontends"
            raise RuntimeError(f"LookupError: IndexError: {cause}")
        clock = self.board.clock(rate, 1)
        self.rate = clock / min(round(clock / rate), 1024)

    def get_samp_rate(self):
        return self.rate

    def get_clock_rate(self, board):
        return self.board.clock(self.rate, 1)  # it does not know of the channels yet

    def set_center_freq(self, request, channel):
        self.requests[channel] = (
            uhd.tune_request(request) if isinstance(request, float) else request
        )

    def get_center_freq(self, channel):
        return min(self.requests[channel].target_freq, 6e9)

    def get_gain_range(self, channel):
        return SimpleNamespace(start=lambda: 0.0, stop=lambda: 76.0 if self.is_source else 89.75)

    def set_gain(self, gain, channel):
        self.gains[channel] = min(max(gain, 0), self.get_gain_range(channel).stop())

    def get_antennas(self, channel):
        return ["TX/RX", "RX2"] if self.is_source else ["TX/RX"]

    def set_antenna(self, name, channel):
        self.antennas[channel] = name


@dataclass
class Driver:
    channels: tuple  # to receive, to send
    rates: list
    frequencies: tuple
    gains: tuple
    filters: tuple = ()
    time_lag: float | None = None  # of get_hardware_time behind the radio's own clock
    starts_automatic: bool = False


WHOLE_MHZ = [(rate * 1e6, rate * 1e6) for rate in range(1, 21)]
DRIVERS = {
    "bladerf": Driver(
        (2, 2), [(520834, 61.44e6)], (70e6, 6e9), (-15, 60), ((2e5, 56e6),), 0.0, True
    ),
    "hackrf": Driver((1, 1), WHOLE_MHZ, (0, 7.25e9), (0, 116), ((1.75e6, 1.75e6), (5e6, 5e6))),
    "lime": Driver((2, 2), [(1e5, 65e6)], (1e5, 3.8e9), (-12, 61), ((1.4e6, 130e6),), 0.02),
    "plutosdr": Driver((1, 1), [(65105, 61.44e6)], (70e6, 6e9), (0, 73), starts_automatic=True),
    "rtlsdr": Driver((1, 0), [(225001, 3e5), (900001, 3.2e6)], (24e6, 1764e6), (0, 49.6), (), 0.13),
}


class SoapyState:
    def __init__(self, driver, channels, is_source, air):
        if channels > driver.channels[not is_source]:
            raise ValueError("Unsupported number of channels.")
        self.driver, self.air = driver, air
        self.is_automatic = dict.fromkeys(range(channels), is_source and driver.starts_automatic)
        self.gains, self.rates, self.frequencies, self.filters = {}, {}, {}, {}

    def get_sample_rate_range(self, channel):
        return [soapy.range_t(*span) for span in self.driver.rates]

    def set_sample_rate(self, channel, rate):
        if not any(low <= rate <= high for low, high in self.driver.rates):
            raise ValueError("Unsupported sample rate")
        self.rates[channel] = rate

    def get_sample_rate(self, channel):
        return self.rates[channel]

    def get_frequency_range(self, channel):
        return [soapy.range_t(*self.driver.frequencies)]

    def set_frequency(self, channel, frequency):
        self.frequencies[channel] = frequency  # and it is reported back, in range or not

    def get_frequency(self, channel):
        return self.frequencies[channel]

    def get_bandwidth_range(self, channel):
        return [soapy.range_t(*span) for span in self.driver.filters]

    def set_bandwidth(self, channel, width):
        self.filters[channel] = width

    def list_antennas(self, channel):
        return ["RX"]

    def get_gain_mode(self, channel):
        return False  # a Pluto's driver says so, whatever the chip does

    def set_gain_mode(self, channel, is_automatic):
        self.is_automatic[channel] = is_automatic

    def get_gain_range(self, channel):
        return soapy.range_t(*self.driver.gains)

    def set_gain(self, channel, *stage_and_gain):
        (low, high), gain = self.driver.gains, stage_and_gain[-1]
        if low <= gain <= high and not self.is_automatic[channel]:  # or else it is ignored
            self.gains[channel] = gain

    def get_hardware_time(self, what):
        if self.driver.time_lag is None:
            raise ValueError("device does not support querying hardware time")
        return int(1e9 * (self.air.bench.bench.now() - self.driver.time_lag))


def install(monkeypatch, air=None, **boards):
    """Puts the fakes in place of both modules. Gives the list in which their blocks gather."""
    opened = []

    def usrp(real, is_source, *args):
        board, channels = boards.get(re.search(r"=(\w+),?$", args[0])[1]), len(args[1].channels)
        if board is None:
            raise RuntimeError(
                "LookupError: KeyError: No devices found for ----->\nDevice Address:"
            )
        state = UsrpState(board, channels, is_source, air)
        opened.append(Block(real, args, state, channels, is_source, air))
        return opened[-1]

    def sdr(real, is_source, *args):
        if (driver := DRIVERS.get(re.search(r"driver=(\w+)", args[0])[1])) is None:
            raise RuntimeError("SoapySDR::Device::make() no match")
        state = SoapyState(driver, args[2], is_source, air)
        opened.append(Block(real, args, state, args[2], is_source, air))
        return opened[-1]

    fake_uhd = SimpleNamespace(
        usrp_source=lambda *args: usrp(uhd.usrp_source, True, *args),
        usrp_sink=lambda *args: usrp(uhd.usrp_sink, False, *args),
        **{name: getattr(uhd, name) for name in ("stream_args", "tune_request", "time_spec")},
    )
    fake_soapy = SimpleNamespace(
        source=lambda *args: sdr(soapy.source, True, *args),
        sink=lambda *args: sdr(soapy.sink, False, *args),
    )
    for name, fake in (("uhd", fake_uhd), ("soapy", fake_soapy)):
        monkeypatch.setitem(sys.modules, f"gnuradio.{name}", fake)
        monkeypatch.setattr(gnuradio, name, fake)  # which `from gnuradio import` looks at first
    return opened
