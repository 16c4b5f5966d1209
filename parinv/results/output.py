"""What the parts of a run write into, on the master."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from parinv.arrays import Array
from parinv.formats.sac import file_stem
from parinv.job.sections import Event
from parinv.observations.stations import Station
from parinv.observations.windows import COMPONENTS, Windows
from parinv.parallel.session import Session
from parinv.results.files import window_arrays, write_trace
from parinv.results.summary import Summary


@dataclass
class Output:
    session: Session
    inverted: bool
    synthetic: bool  # whether the data are
    summary: Summary = field(default_factory=Summary)
    arrays: dict[str, Any] = field(default_factory=dict)  # of result.h5
    _taken: Counter[str] = field(default_factory=Counter)

    def figure(self, stem: str) -> Path:
        """figures/STEM.png, then STEM-2.png and so on."""
        self._taken[stem] += 1
        name = stem if self._taken[stem] == 1 else f"{stem}-{self._taken[stem]}"
        return self.session.folder / "figures" / f"{name}.png"

    def pages(self, stem: str) -> Iterator[Path]:
        return (self.figure(stem) for _ in count())

    def add(self, group: str, number: int, arrays: dict[str, Any]) -> None:
        self.arrays.setdefault(group, {}).setdefault(str(number), {}).update(arrays)

    def traces(
        self,
        number: int,
        event: Event,
        stations: list[Station],
        windows: Windows,
        traces: Array,
        lags_s: Array,
    ) -> None:
        """As SAC. A station's channel in a second group gets that group's number in its name."""
        for n, component in zip(*np.nonzero(windows.fitted), strict=True):
            station, letter = stations[windows.stations[n]], COMPONENTS[component]
            name = f"{file_stem(station.code)}.{letter}"
            self._taken[name] += 1
            name += f".{number}" * (self._taken[name] > 1)
            path = self.session.folder / "synthetics" / f"{name}.sac"
            place = (windows.starts[n], windows.output_dt), event, station, letter
            write_trace(path, traces[n, component], *place, windows.quantity, user0=lags_s[n])
        self.add("records", number, window_arrays(stations, windows, traces, windows.output_dt))
