"""Values that parse but that no ordinary surface has, and what was probably meant by them.

What could be true of a rare surface is a warning. What could hardly be true of any is refused.
"""

import logging
import math

import numpy as np

from ..arrays import ComplexArray, FloatArray
from ..errors import InputError

log = logging.getLogger(__name__)

PASSIVE_DB = 0.5  # a calibration can leave a passive cell this far over 0 dB
MOST_RADIANS = 4 * math.pi + 0.01
WIDE_PITCH, MAX_PITCH, NARROW_PITCH, MIN_PITCH = 1.0, 4.0, 0.05, 0.001  # in wavelengths


def note_gain(source: object, states: ComplexArray) -> None:
    sizes = np.abs(states)
    levels = 20 * np.log10(np.maximum(sizes, 1e-30))
    if levels.max() <= PASSIVE_DB and levels.min() <= 0.05:
        return
    guess = "a loss is written as a negative number of dB"
    if 20 < sizes.max() <= 100:
        guess = "if the magnitudes are percentages, say so in their heading; " + guess
    elif levels.min() > 0 and levels.max() <= 1:
        guess = "if the magnitudes are linear, say so; " + guess
    log.warning(
        "%s: state %d has a gain of %.3g dB, which no passive surface has; %s. "
        "For a surface that amplifies, set `active: true` in the surface file",
        *(source, levels.argmax(), levels.max(), guess),
    )


def check_pair(real: float, imaginary: float, is_active: bool) -> None:
    """[1, 180] is a magnitude and a phase, written where the two parts of a number belong."""
    size = math.hypot(real, imaginary)
    if is_active or size <= 10 ** (PASSIVE_DB / 20):
        return
    if abs(real) > 2 * math.pi and 0 <= imaginary <= 1:
        raise InputError(
            f"[{real:g}, {imaginary:g}] as [real, imaginary] is no passive state; "
            f"for a phase and a magnitude, write {{deg: {real:g}, linear: {imaginary:g}}}"
        )
    phase = "deg" if abs(imaginary) > 2 * math.pi else "rad"
    sentence = (
        f"[{real:g}, {imaginary:g}] is read as [real, imaginary], a gain of "
        f"{20 * math.log10(size):.0f} dB that no passive surface has; for a magnitude and a phase "
        f"in {'degrees' if phase == 'deg' else 'radians'}, write "
        f"{{{'db' if real < 0 else 'linear'}: {real:g}, {phase}: {imaginary:g}}}, "
        "and for a surface that amplifies, set `active: true`"
    )
    if phase == "deg" and real <= 1:
        raise InputError(sentence)
    log.warning("states: %s", sentence)


def check_phases(name: str, values: FloatArray, unit: str, is_swept: bool = False) -> None:
    """A sweep may be unwrapped over several turns, so there a large angle is only a warning."""
    largest = float(values[np.abs(values).argmax()])
    if unit == "rad" and abs(largest) > MOST_RADIANS:
        sentence = f"{name}: {largest:g} radians is many turns; is it in degrees? Then write deg"
        if not is_swept:
            raise InputError(sentence)
        log.warning("%s", sentence)
    if unit == "deg" and abs(largest) <= 2 * math.pi + 0.01 and np.ptp(values) > 1:
        log.warning(
            "%s: all the phases lie within %.3g degrees; are they in radians? Then write rad",
            *(name, np.ptp(values)),
        )


def check_pitch(key: str, written: float, wavelengths: float, if_millimetres: float) -> None:
    """`key` is spacing or pitch_mm. if_millimetres is the pitch in wavelengths if the number were
    in millimetres, or 0 if the carrier is not known."""
    is_wide = wavelengths > (WIDE_PITCH if key == "spacing" else MAX_PITCH)
    if not is_wide and wavelengths >= NARROW_PITCH:
        return
    if key == "spacing":
        what, unit = f"{written:g} wavelengths", "millimetres" if is_wide else "metres"
        millimetres = written if is_wide else 1000 * written
        cure = (
            f"if it is in {unit}, write `pitch_mm: {millimetres:g}` and the frequency, "
            f"and if it is meant, `spacing: {written:g} wavelengths`"
        )
    else:
        what = f"{written:g} mm, or {wavelengths:.2g} wavelengths,"
        cure = "check the frequency" if is_wide else "is it in metres or in wavelengths?"
    sentence = f"{key}: {what} is far from the usual 0.2 to 0.5 wavelengths; {cure}"
    is_millimetres = wavelengths >= MAX_PITCH and NARROW_PITCH < if_millimetres <= WIDE_PITCH
    if is_millimetres or (key != "spacing" and wavelengths < MIN_PITCH):
        raise InputError(sentence)
    log.warning("%s", sentence)
