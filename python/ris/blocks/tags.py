"""UHD's time tags."""

import math
from typing import Any

import pmt

from ..phy.timeline import Stamp

RX_TIME, RX_RATE, RX_FREQ = map(pmt.intern, ("rx_time", "rx_rate", "rx_freq"))


def read_stamps(block: Any, count: int) -> list[Stamp]:
    """The stamps in the next samples of the first port. Malformed ones are passed over."""
    stamps = []
    for tag in block.get_tags_in_window(0, 0, count, RX_TIME):
        if not (pmt.is_tuple(tag.value) and pmt.length(tag.value) == 2):
            continue
        seconds, fraction = (pmt.tuple_ref(tag.value, i) for i in (0, 1))
        if (
            pmt.is_uint64(seconds)
            and pmt.is_real(fraction)
            and math.isfinite(pmt.to_double(fraction))
        ):
            rates = block.get_tags_in_range(0, tag.offset, tag.offset + 1, RX_RATE)
            values = [pmt.to_double(rate.value) for rate in rates if pmt.is_real(rate.value)]
            rate = next((value for value in values if 1 <= value <= 1e10), 0.0)
            stamps.append(Stamp(tag.offset, pmt.to_uint64(seconds), pmt.to_double(fraction), rate))
    return stamps


def stamp_tags(time: float, rate: float, frequency: float) -> list[tuple[Any, Any]]:
    """The keys and values that a USRP puts on a sample."""
    seconds, fraction = divmod(time, 1)
    moment = pmt.make_tuple(pmt.from_uint64(int(seconds)), pmt.from_double(fraction))
    return [
        (RX_TIME, moment),
        (RX_RATE, pmt.from_double(rate)),
        (RX_FREQ, pmt.from_double(frequency)),
    ]
