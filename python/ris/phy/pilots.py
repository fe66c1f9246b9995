"""The pilot waveform. docs/receiver.md gives the reasons for its shape."""

import hashlib

import numpy as np

from .. import checks
from ..arrays import ComplexArray, FloatArray, IntArray
from ..errors import InputError
from ..model.channel import MAX_TX

DEFAULT_LENGTH = 256
DEFAULT_AMPLITUDE = 0.5
MAX_LENGTH = 16384
MIN_PERIOD = 128
MAX_PERIOD = 1024


class Pilots:
    """A periodic, constant-envelope sequence per antenna, orthogonal over every pilot_length.

    A frame is two equal halves, each a whole number of periods. An estimate takes the frame's
    first pilot_length (τ) samples, which is all of it when τ is even and 256 or more.
    """

    def __init__(
        self,
        n_tx: int = 2,
        pilot_length: int = DEFAULT_LENGTH,
        amplitude: float = DEFAULT_AMPLITUDE,
    ) -> None:
        self.n_tx = checks.whole("n_tx", n_tx, 1, MAX_TX)
        self.length = checks.whole("pilot_length", pilot_length, 1, MAX_LENGTH)
        self.amplitude = checks.positive("amplitude", amplitude, 1)
        if self.length < self.n_tx:
            raise InputError(
                f"pilot_length: {self.length} cannot keep {self.n_tx} antennas orthogonal; "
                f"use {self.n_tx} or more"
            )
        if self.length % 2 == 0 and self.length >= 2 * MIN_PERIOD:
            self.half = self.length // 2
            block = next(n for n in range(MIN_PERIOD, self.half + 1) if self.half % n == 0)
            self.period = block
        else:
            block = self.length
            self.half = self.period = block * -(-MIN_PERIOD // block)
        if self.period > MAX_PERIOD:
            raise InputError(
                f"pilot_length: {self.length} has no period of {MAX_PERIOD} samples or fewer; "
                f"use a multiple of 256, such as {round(self.length / 256) * 256}"
            )
        self.frame = 2 * self.half
        #: (n_tx, period), at unit magnitude.
        self.symbols = np.hstack([self._block(block, i) for i in range(self.period // block)])

    @property
    def samples(self) -> ComplexArray:
        """(n_tx, period): what the antennas send, over and over."""
        return (self.amplitude * self.symbols).astype(np.complex64)

    def delayed(self, delay: float | FloatArray, slope: bool = False) -> ComplexArray:
        """The symbols after a delay in samples, or one each, or their derivative by it."""
        omega = 2 * np.pi * np.fft.fftfreq(self.period, 1.0)
        response = np.exp(-1j * np.outer(delay, omega)) * (-1j * omega if slope else 1)
        return np.fft.ifft(np.fft.fft(self.symbols) * response)

    def _block(self, length: int, number: int) -> ComplexArray:
        """Rows of a DFT matrix with the columns shuffled, under one QPSK scrambler."""
        hold = 2 if length % 2 == 0 and length >= 2 * self.n_tx else 1
        chips = length // hold
        scrambler = np.exp(0.5j * np.pi * (_words(f"scrambler {number}", chips) % 4 + 0.5))
        order = np.argsort(_words(f"order {number}", chips), kind="stable")
        rows = np.exp(2j * np.pi * np.outer(np.arange(self.n_tx), order) / chips)
        return np.repeat(scrambler * rows, hold, axis=1)


def _words(label: str, count: int) -> IntArray:
    """Numbers from a hash, so that both ends agree whatever their numpy. Never change them."""
    return np.frombuffer(hashlib.shake_128(f"gr-ris 1 {label}".encode()).digest(4 * count), "<u4")
