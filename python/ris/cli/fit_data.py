"""What `gr_ris fit` fits: the rows of a table of readings or of a probe log."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..arrays import ComplexArray
from ..errors import InputError
from ..files.readings import read_readings
from ..model.surface import Surface
from ..record.probe_log import Probes
from ..search.measurement import Measurement, PowerReadings
from .flags import refuse


@dataclass
class Data:
    """What is fitted, and what is said about where it came from."""

    surface: Surface
    configs: ComplexArray
    measured: Measurement
    unit: str
    columns: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    band: list[float] | None = None


def from_table(
    table: str,
    surface: Surface | None,
    noise_dbm: Any,
    coherent: bool | None,
    columns: str | None,
    unit: str | None,
    where: tuple[str, ...],
    reading: dict[str, Any],
) -> Data:
    if surface is None:
        raise InputError("--surface: it is missing; a table does not say what the surface is")
    refuse(["pattern_variable"], "a table has no named arrays; use --columns")
    if not all("=" in condition for condition in where):
        raise InputError('--where: write it as NAME=VALUE, such as --where "Rx Angle=40"')
    found = read_readings(
        table,
        surface,
        columns=columns.split(",") if columns else (),
        unit=unit,
        where=dict(condition.split("=", 1) for condition in where),
        element_order=reading["element_order"],
        values=reading["values"],
    )
    measured = PowerReadings().measure(found.dbm, noise_dbm, found.configs)
    if found.s21 is None and coherent:
        refuse(["coherent"], "the table holds powers, which have no phase")
    elif found.s21 is not None:
        channels = found.s21[:, :, None]
        measured = replace(measured, channels=channels, coherent=coherent is not False)
        measured = replace(measured, power_only=False)
    unit = "dBm" if found.s21 is None else "dB"
    return Data(surface, found.configs, measured, unit, found.columns, found.warnings)


def from_log(
    probes: Probes, surface: Surface | None, noise_dbm: Any, coherent: bool | None
) -> Data:
    """Once tracking has begun the channel may move, so only the first search is fitted."""
    surface, own = surface or probes.surface, probes.surface
    if (surface.rows, surface.cols, surface.n_states) != (own.rows, own.cols, own.n_states):
        raise InputError(f"--surface: it has {surface}, but the log was written for {own}")
    if not len(probes.configs):
        raise InputError("the log holds no whole probe")
    rows = np.cumsum(probes.having("watch", "track")) == 0
    configs, channels = np.array(probes.configs[rows]), np.array(probes.estimates[rows])
    if not (np.isfinite(configs).all() and np.isfinite(channels).all() and rows.any()):
        raise InputError("the log's rows are damaged, or it holds no search")
    if surface.states is not None:
        configs = surface.states[own.state_indices(configs)]
    if probes.power_only:
        known = decibels(probes.noise_power) if probes.columns["noise_power"].any() else None
        dbm = decibels(np.abs(channels[:, :, 0]) ** 2)
        measured = PowerReadings().measure(dbm, known if noise_dbm is None else noise_dbm, configs)
    else:
        refuse(["noise_dbm"], "the log's estimates carry their own noise")
        variances = probes.row_variances()[rows]
        shared = _shares_a_phase(configs, channels) if coherent is None else coherent
        noise, error = probes.noise_power, float(variances.mean())
        measured = Measurement(channels, noise, error, np.zeros(len(configs)), variances)
        measured = replace(measured, coherent=shared)
    measured = replace(measured, clipped=probes.columns["clipped"][rows] != 0)
    return Data(surface, configs, measured, "dBm" if probes.power_only else "dB", band=probes.band)


def _shares_a_phase(configs: ComplexArray, channels: ComplexArray) -> bool:
    """Whether patterns that were measured again came back with the phases that they had."""
    last: dict[bytes, ComplexArray] = {}
    products = []
    for config, channel in zip(configs, channels, strict=True):
        if (key := config.tobytes()) in last:
            products.append((last[key].conj() * channel).sum(-1))
        last[key] = channel
    return len(products) >= 3 and np.sum(products).real > 0.98 * np.abs(products).sum()


def decibels(power: Any) -> Any:
    return 10 * np.log10(np.maximum(power, 1e-30))
