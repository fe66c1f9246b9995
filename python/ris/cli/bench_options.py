"""A flag for each setting of the virtual bench."""

import re
from dataclasses import Field, fields
from typing import Any

import click

from ..sim.impairments import OFF, Impairments
from .flags import Command, Decorator, Quantity, group, no_effect, switch, with_flags

_UNITS = {"seconds": "s", "hz": "Hz", "db": "dB", "ppm": "ppm", "degrees": "deg"}
_FIRST_FAULT = "underflow_rate"
# The settings that shape a fault, and those of which one must turn it on.
_DETAILS = {
    "underflow_time underflow_at": "underflow_rate",
    "overflow_time": "overflow_rate loss_rate",
    "outage_at": "outage_time",
    "loss_at": "loss_rate",
    "skew_at": "rx_skew tx_skew",
    "port_drift_at": "port_drift",
    "agc_at": "agc_time",
    "gain_step_at": "gain_step_db",
    "fade_time": "fade_db",
    "tone_offset tone_at": "tone_db",
    "burst_time burst_db burst_at": "burst_rate",
    "echo_delay": "echo_db",
}


def bench_options(command: Command) -> Command:
    """Adds --simulated-clock and the fields of Impairments, each as its own keyword."""
    flags = [_flag_for(setting) for setting in fields(Impairments)]
    first = [setting.name for setting in fields(Impairments)].index(_FIRST_FAULT)
    clock = switch("--simulated-clock", help="Run as fast as the machine can.")
    usual = group("The virtual bench (--radio virtual)", clock, *flags[:first])
    return with_flags(command, usual + group("Faults to rehearse on the bench", *flags[first:]))


def impairments_of(values: dict[str, Any]) -> Impairments:
    """From the flags' values. Details of a fault that is off are named in a warning."""
    bench = Impairments(**{name: value for name, value in values.items() if value is not None})
    for details, causes in _DETAILS.items():
        off = {name: OFF if name in ("tone_db", "echo_db") else 0 for name in causes.split()}
        if all(getattr(bench, name) == value for name, value in off.items()):
            no_effect(details.split(), f"its fault is off; set {' or '.join(map(_flag, off))}")
    return bench


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _flag_for(setting: Field[Any]) -> Decorator:
    name, meaning = _flag(setting.name), setting.metadata["help"]
    if isinstance(setting.default, bool):
        return click.option(name, is_flag=True, default=None, help=meaning)
    named = (_UNITS[word] for word in re.findall(r"\w+", meaning.lower()) if word in _UNITS)
    unit = setting.metadata.get("unit", next(named, ""))
    default = "off" if setting.default == OFF else f"{setting.default:g}"
    return click.option(name, type=Quantity(unit), help=f"{meaning}  [default: {default}]")
