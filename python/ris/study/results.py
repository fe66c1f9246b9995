"""A study's results, their file and their summary."""

import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import FloatArray, IntArray
from ..errors import InputError
from ..files.containers import open_container
from ..files.output import open_output
from ..files.text import about
from .design import MAX_RUNS, REFERENCES

FORMAT = "gr-ris study results 1"
_MAX_VALUES = 4 * MAX_RUNS


@dataclass(frozen=True)
class Results:
    """rate and estimates have the axes (condition, case, channel); each reference lacks `case`."""

    settings: dict[str, Any]
    rate: FloatArray
    estimates: IntArray
    references: dict[str, FloatArray]

    @classmethod
    def empty(cls, settings: dict[str, Any]) -> "Results":
        """Results in which every rate is still NaN."""
        shape = len(settings["conditions"]), len(settings["cases"]), settings["channels"]
        references = {name: np.full(shape[::2], np.nan) for name in settings["references"]}
        return cls(settings, np.full(shape, np.nan), np.zeros(shape, np.int32), references)

    def loss(self, condition: int, reference: str = "optimum") -> FloatArray:
        """(case, channel): 100·(1 − C/C_ref). A channel that carries nothing at all is left out."""
        best = self.references[reference][condition]
        return 100 * (1 - self.rate[condition][:, best > 0] / best[best > 0])

    def summary(self) -> list[dict[str, Any]]:
        """One row per condition and case. Each `_ci95` is half the width of a 95% interval."""
        rows = []
        for index, condition in enumerate(self.settings["conditions"]):
            columns = {"estimates": self.estimates[index].mean(-1)}
            columns["rate"], columns["rate_ci95"] = mean_and_margin(self.rate[index])
            for name in self.references:
                loss, key = self.loss(index, name), f"loss_{name}"
                columns[key], columns[f"{key}_ci95"] = mean_and_margin(loss)
                columns[f"{key}_p90"] = np.percentile(loss, 90, -1) if loss.size else columns[key]
            for at, case in enumerate(self.settings["cases"]):
                figures = {key: float(values[at]) for key, values in columns.items()}
                rows.append(condition["labels"] | {"strategy": case["name"]} | figures)
        return rows

    def save(self, path: str | Path, force: bool = False) -> None:
        """Write an .npz of plain numbers. `header` is UTF-8 JSON with the format and settings."""
        header = {"format": FORMAT, "numpy": np.__version__, "settings": self.settings}
        arrays: dict[str, Any] = {"rate": self.rate, "estimates": self.estimates, **self.references}
        with open_output(path, force) as file:
            np.savez(file, header=np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays)


def load_results(path: str | Path) -> Results:
    """The results that `gr_ris sweep` or `gr_ris paper` saved."""
    with about(path):
        file = open_container(Path(path))

        def read(name: str) -> Any:
            if math.prod(file.shape(name)) > _MAX_VALUES:
                raise InputError(f"{name} is larger than any study's")
            return file.read(name, ())

        try:
            header = json.loads(read("header").tobytes()) if "header" in file.names else {}
            if header["format"] != FORMAT:
                raise InputError(f"its format is {header['format']!r:.60}, not {FORMAT!r}")
            settings = header["settings"]
            references = {name: read(name) for name in settings["references"] if name in REFERENCES}
            results = Results(settings, read("rate"), read("estimates"), references)
            shape = len(settings["conditions"]), len(settings["cases"]), settings["channels"]
            if {results.rate.shape, results.estimates.shape} != {shape}:
                raise InputError("its arrays do not match its settings")
        except InputError:
            raise
        except (KeyError, TypeError, ValueError, RecursionError):
            raise InputError("it does not hold the results of a gr-ris study") from None
    return results


def mean_and_margin(samples: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The mean over the last axis, and half the width of its 95% interval by Student's t."""
    from scipy.special import stdtrit

    count = samples.shape[-1]
    unknown = np.full(samples.shape[:-1], np.nan)
    if count < 2:
        return (samples.mean(-1) if count else unknown), unknown
    return samples.mean(-1), stdtrit(count - 1, 0.975) * samples.std(-1, ddof=1) / np.sqrt(count)
