"""What the receiver sees of a fault, and the sentences that name it."""

from enum import IntFlag

from ..messages import NO_PILOT_HINTS


class Sign(IntFlag):
    """A record's SIGNS. Its DETAIL belongs to the first of them that has one."""

    NOT_FINITE = 1  # the first such port
    SILENT = 2
    FAR_CARRIER = 4  # the offset, in cycles per sample
    OTHER_PILOTS = 8  # their period
    TONE = 16  # the strongest one's frequency, in cycles per sample
    RX_SKEW = 32
    TX_SKEW = 64
    INVERTED = 128
    MISFIT = 256
    ODD_PORT = 512


def no_pilot(signs: int, detail: float, samp_rate: float) -> str | None:
    """Why no pilot is found, if the samples tell."""
    if signs & Sign.NOT_FINITE:
        cause = (
            f"receive port {detail:.0f} has samples that are not finite (NaN or infinite); check "
            "the blocks ahead of the estimator, and the sample type of a file or a radio"
        )
    elif signs & Sign.SILENT:
        cause = (
            "the samples are all zero or constant; check that the estimator is connected to the "
            "radio, and that its gain is high enough for the converter to see noise"
        )
    elif signs & Sign.FAR_CARRIER:
        cause = (
            f"the pilots are {detail * samp_rate:+.0f} Hz off the carrier, and the most allowed is "
            f"{samp_rate / 8:.0f} Hz; tune both ends alike, or raise the sample rate"
        )
    elif signs & Sign.OTHER_PILOTS:
        cause = (
            f"other pilots are heard, which repeat every {detail:.0f} samples; give both ends the "
            "same n_tx, pilot length and sample rate, and lower that rate if the room has echoes"
        )
    elif signs & Sign.TONE:
        cause = (
            f"only a tone is heard, {detail * samp_rate:+.0f} Hz from the carrier; check that the "
            "transmitter sends the pilots, and switch the interferer off or tune away from it"
        )
    else:
        return None
    return f"{NO_PILOT_HINTS.partition(';')[0]}: {cause}"


def warnings(signs: int, detail: float, skew: float, samp_rate: float) -> dict[Sign, str]:
    """What a locked receiver works round. An inverted spectrum costs nothing, and has none."""
    cure = "The receiver aligns them; to cure the skew, start all channels at one time"
    sentences = {
        Sign.TONE: (
            f"A tone interferes {detail * samp_rate:+.0f} Hz from the carrier. The receiver "
            "cancels it, but it takes up the converter's range: switch it off or tune away from it."
        ),
        Sign.RX_SKEW: f"The receive ports are out of step, by up to {skew:.1f} samples. {cure}.",
        Sign.TX_SKEW: f"The transmit ports are out of step, by up to {skew:.1f} samples. {cure}.",
        Sign.ODD_PORT: (
            "Some receive ports hear the pilots and others a different signal, as when only some "
            "have an inverted spectrum or swapped I and Q, or are tuned apart. Set all ports alike."
        ),
        Sign.MISFIT: (
            "Much of the received signal does not fit the pilots, as with late echoes, IQ "
            "imbalance, a narrow filter or other pilots. The estimates cover only the rest. Give "
            "both ends the same n_tx and pilot length, or lower the sample rate."
        ),
    }
    return {sign: sentence for sign, sentence in sentences.items() if signs & sign}


SLIPS = (
    "The pilots keep slipping or stopping, as with a transmitter that underflows or a receiver "
    "that loses samples with no time tag. Doubtful probes were measured again. Lower the sample "
    "rate, or give the radios' host less to do."
)
CLIPPING = "the receiver is clipping; lower its gain"
COMPRESSION = (
    "Loud patterns arrive distorted, so the receiver is clipping ahead of a filter or a gain, or "
    "an amplifier is saturating. Lower the receiver's gain."
)
