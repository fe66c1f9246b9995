"""What the headings and labels of a state table say: a column's role, its unit, a state's index."""

import re
from dataclasses import dataclass, replace

HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
UNITS = {"frequency": tuple(HERTZ), "magnitude": ("db", "linear"), "phase": ("deg", "rad")}

_LOSSES = ("loss", "losses", "attenuation", "atten", "att", "rl", "il", "damping", "dämpfung")
_LAGS = ("lag", "delay", "retardation")
_POWERS = ("power", "efficiency", "reflectance", "reflectivity", "squared")
_ROLES = {
    "magnitude": ("magnitude", "mag", "amplitude", "amp", "abs", "gain", "logmag", "modulus"),
    "phase": ("phase", "angle", "ang", "arg", "pha", "phi"),
    "real": ("real", "re"),
    "imag": ("imaginary", "imag", "im"),
    "frequency": ("frequency", "frequencies", "freq", "f"),
}
_SPELLINGS = {"lin": "linear", "degree": "deg", "degrees": "deg", "°": "deg", "º": "deg"}
_SPELLINGS |= {"radian": "rad", "radians": "rad", "%": "percent", "∠": "phase", "φ": "phase"}
_FILLERS = ("in", "of", "shift", "part", "reflection", "coefficient", "return", "insertion")
_OFF_ON = (
    *(("off", "on"), ("low", "high"), ("lo", "hi"), ("l", "h"), ("false", "true"), ("no", "yes")),
    *(("reverse", "forward"), ("rev", "fwd"), ("unbiased", "biased"), ("inactive", "active")),
    *(("disabled", "enabled"), ("aus", "an"), ("aus", "ein")),
)


@dataclass(frozen=True)
class Heading:
    """What a column holds, in which unit, and the rest of its name, which tells the state.

    is_reversed marks a loss or a lag, whose sign is the opposite of a gain's or a phase's.
    """

    name: str
    role: str | None
    unit: str | None
    state: str
    is_reversed: bool = False
    is_power: bool = False


def words_in(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z]|dB)|(?<=[A-Z\d]{2})(?=dB)", " ", name)  # FreqGHz
    return [_SPELLINGS.get(w, w) for w in re.findall(r"[°º%∠]|[^\W_º]+", spaced.lower())]


def heading(name: str) -> Heading:
    words = words_in(re.sub(r"\^ ?2|²", " squared ", name))
    role = next((role for role in _ROLES for w in words if w in _ROLES[role]), None)
    role = role or next((role for w in words for role in UNITS if w in UNITS[role]), None)
    if role is None and set(words) & set(_LOSSES):
        role = "magnitude"
    units = (*UNITS.get(role or "", ()), *["percent"] * (role == "magnitude"))
    unit = next((w for w in words if w in units), None)
    reversing = {"magnitude": _LOSSES, "phase": _LAGS}.get(role or "", ())
    used = (unit, *_ROLES.get(role or "", ()), *_FILLERS, *reversing, *_POWERS)
    state = " ".join(w for w in words if w not in used)
    return Heading(name, role, unit, state, *(bool({*words} & {*w}) for w in (reversing, _POWERS)))


def headings_of(names: list[str]) -> list[Heading]:
    """Vaguer names, such as |S11| or efficiency, are magnitudes where no column is a better one."""
    found = [heading(name) for name in names]
    if any(one.role in ("magnitude", "real") for one in found):
        return found
    return [
        replace(heading(f"mag {one.name}"), name=one.name) if _is_vague(one) else one
        for one in found
    ]


def _is_vague(one: Heading) -> bool:
    words = set(words_in(one.name))
    is_named = one.is_power or one.name.count("|") == 2 or words & {"reflection", "gamma", "γ"}
    return one.role is None and "dbm" not in words and bool(is_named or "s11" in words)


def implied_order(names: list[str], numbered: bool = True) -> list[int] | None:
    """Where each state stands among names that say off and on, or that number the states."""
    words = [re.findall(r"[a-z]+|\d+", re.sub(r"(?<=\d)[.,]0+$", "", n.lower())) for n in names]
    shared = set(words[0]).intersection(*words)
    keys = [" ".join(w for w in name if w not in shared) for name in words]
    place = {key: index for index, key in enumerate(keys)}
    count, orders = len(keys), list(map(list, _OFF_ON))
    if numbered:
        orders += [[str(first + number) for number in range(count)] for first in (0, 1)]
        orders += [[f"{number:0{(count - 1).bit_length()}b}" for number in range(count)]]
    for order in orders:
        if sorted(order) == sorted(keys):
            return [place[key] for key in order]
    marked = [[i for i, name in enumerate(words) if word in name] for word in ("off", "on")]
    return marked[0] + marked[1] if sorted(marked) == [[0], [1]] and count == 2 else None
