"""Groups of records: their bands, windows and units, and the stations that can be fitted."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from parinv.arrays import Array
from parinv.drafting.batches import Batch, Kind, batches, some_of
from parinv.drafting.sorting import Heap
from parinv.drafting.source import Outlook
from parinv.drafting.text import Block, patterns, rounded
from parinv.earth.fault import Segment
from parinv.earth.medium import Medium
from parinv.errors import InputError
from parinv.formats.table import read_table
from parinv.job.load import JobFile
from parinv.job.schemas.wavelet import WaveletRecords
from parinv.observations.amplitudes import MOST_FACTOR, amplitude_ratios
from parinv.observations.archive import Archive, by_station
from parinv.observations.records import read_group
from parinv.observations.records_table import read_records_table, read_rows
from parinv.observations.stations import Station, is_teleseismic, job_stations
from parinv.propagators.parts import BODY_WAVE_COMPONENTS, first_arrival

_MOST_STATIONS = 32  # of a group
_SURFACE_WAVES_KM_S = 2.8
_LEAST_WINDOW = 0.5  # of the wanted one: a shorter record goes, and does not cut the others'
_LENGTHS = {"m": 1.0, "cm": 1e-2, "um": 1e-6, "nm": 1e-9}
_PER = {"displacement": "", "velocity": "/s", "acceleration": "/s2"}
_LAGS_S = {"p": 4.0, "s": 12.0}  # the errors of teleseismic travel times


@dataclass
class Group:
    block: Block
    stations: list[Station]


@dataclass(frozen=True)
class RecordDrafter:
    heap: Heap
    outlook: Outlook
    event: dict[str, Any]
    segments: list[Segment]
    medium: Medium

    def groups(self) -> Iterator[Group]:
        tabled: set[str] = set()
        for table in self.heap.of("records"):
            rows = read_rows(read_records_table(self.heap.read(table)), self.heap.inputs)
            tabled |= {str(Path(each.source.key).resolve()) for each in rows}
            yield from self._tried([table], self._of_table(table, all(e.dated for e in rows)))
        for path in [each for each in self.heap.left_out if str(Path(each).resolve()) in tabled]:
            del self.heap.left_out[path]
        loose = [e for e in self.heap.traces if str(Path(e.source.key).resolve()) not in tabled]
        for kind, batch in batches(self.heap, self.outlook, loose).items():
            paths = [trace.source.key for each in batch.values() for trace in each.traces]
            yield from self._tried(paths, self._of_batch(kind, batch))

    def _tried(self, paths: list[str], groups: Iterator[Group]) -> Iterator[Group]:
        try:
            yield from list(groups)
        except InputError as error:
            for path in paths:
                self.heap.leave_out(path, _cause(error))

    def _of_table(self, table: str, dated: bool) -> Iterator[Group]:
        if not self.heap.of("stations"):
            raise InputError("a table of records needs a table of stations. Add one.")
        stations = self._stations([])
        near = [each for each in stations if each.distance < 2.5e3 * self.outlook.reach_km]
        farthest = max((each.distance / 1e3 for each in near), default=0)
        picked = any(each.s_arrival_s is not None for each in stations)
        keys = {"table": table, **self._near_keys(farthest, False, dated and not picked)}
        if near and (usable := self._screened(keys, stations, {}, table)):
            kept = [each for each in usable if each in near]
            keys |= {"stations": [each.code for each in kept]} if kept != stations else {}
            yield Group(Block("[[records]]", keys, "The table of records."), kept)
        else:
            raise InputError("none of its stations is near the event, and has a sound record.")

    def _of_batch(self, kind: Kind, batch: Batch) -> Iterator[Group]:
        chosen = some_of(batch, 2 * _MOST_STATIONS)
        if kind.far:
            for phase, name in (("p", "P, on the vertical"), ("s", "SH, on the transverse")):
                yield from self._group(
                    kind, batch, chosen, self._far_keys(phase), f"Teleseismic {name}"
                )
            return
        farthest = max(each.distance_km for each in some_of(batch, _MOST_STATIONS).values())
        keys = self._near_keys(farthest, kind.is_gnss, kind.dated)
        if kind.dated:
            keys["window_s"] = self._held_window(chosen, keys["window_s"])
        name = (
            "High-rate GNSS, with its permanent offset" if kind.is_gnss else "Near-source records"
        )
        yield from self._group(kind, batch, chosen, keys, name)

    def _near_keys(self, farthest_km: float, is_gnss: bool, dated: bool) -> dict[str, Any]:
        low, high = self.outlook.near_band_hz
        keys: dict[str, Any] = {"fit": "displacement" if is_gnss else "velocity"}
        keys["band_hz"] = [0.0 if is_gnss else low, high]
        window = self.outlook.duration + 2 / high
        if not dated:  # the records' clocks mean nothing, so S is picked on them
            keys |= {"start": "s", "s_arrivals": "auto", "lead_s": rounded(1 / high)}
            return keys | {"window_s": rounded(window), "max_lag_s": rounded(0.5 / high)}
        way = np.hypot(farthest_km, self.outlook.depth_km)
        return keys | {"window_s": rounded(window + way / _SURFACE_WAVES_KM_S)}

    def _held_window(self, batch: Batch, wanted: float) -> float:
        """As long as most of the records last."""
        archive = self._archive()
        ends = [min(e.end - archive.origin(e) for e in _last(own.traces)) for own in batch.values()]
        long = [end for end in ends if end > _LEAST_WINDOW * wanted] or [wanted]
        return float(min(wanted, np.floor(np.quantile(long, 0.2, method="lower"))))

    def _far_keys(self, phase: str) -> dict[str, Any]:
        band, depth_km = self.outlook.far_band_hz(phase), self.outlook.depth_km
        lead = rounded(2 / band[1])
        echo = (depth_km + self.outlook.size[1] / 4e3) / (2.3 if phase == "p" else 1.8)
        window = rounded(lead + self.outlook.duration + echo + 2 / band[1])
        keys = {"fit": "displacement", "band_hz": list(band), "start": phase, "lead_s": lead}
        return keys | {"window_s": window, "max_lag_s": _LAGS_S[phase]}

    def _archive(self) -> Archive:
        time = self.outlook.event.time
        return Archive({}, by_station(self.heap.instruments), time.timestamp() if time else None)

    def _group(
        self, kind: Kind, batch: Batch, chosen: Batch, own: dict[str, Any], name: str
    ) -> Iterator[Group]:
        keys, notes = self._files(kind, batch, chosen) | own, {}
        if kind.quantity:
            keys["unit"] = "m" + _PER[kind.quantity]
        stations = [e for e in self._stations([WaveletRecords(**keys)]) if e.code in chosen]
        faults: dict[str, str] = {}
        usable = self._screened(keys, stations, faults, name)
        if kind.quantity:
            notes["unit"] = "the files state none, and their amplitudes suggest this: check it"
        kept = some_of({each.code: chosen[each.code] for each in usable}, _MOST_STATIONS)
        for code in batch.keys() - kept.keys():
            spare = f"{_MOST_STATIONS} others cover the same directions and distances."
            self.heap.leave_out(f"{code}, of {name.split(',')[0]}", faults.get(code, spare))
        if kept:
            keys.pop("exclude", None)
            keys = self._files(kind, batch, kept) | own | {k: keys[k] for k in notes}
            distances = [each.distance_km for each in kept.values()]
            span = f"{min(distances):,.0f} to {max(distances):,.0f} km away"
            comment = f"{name}: {len(kept)} stations, {span}."
            yield Group(
                Block("[[records]]", keys, comment, notes), [e for e in usable if e.code in kept]
            )

    def _files(self, kind: Kind, batch: Batch, kept: Batch) -> dict[str, Any]:
        """The keys that name the kept stations' files, and exclude all else that those match."""
        traces, archive = [each for own in kept.values() for each in own.traces], self._archive()
        harmless = {each.source.key for own in batch.values() for each in own.traces}
        keys: dict[str, Any] = {"files": patterns({each.source.key for each in traces}, harmless)}
        responses = {e.source.key for trace in traces for e in archive.instruments_of(trace)}
        if responses:
            keys["responses"] = patterns(responses, {e.source.key for e in self.heap.instruments})
        matched = {each.key for each in self.heap.inputs.glob(keys["files"], "DATA")}
        wanted, exclude = {each.id for each in traces}, set()
        for each in self.heap.traces:
            if each.source.key in matched and each.id not in wanted:
                exclude.add(str(each.id) if each.id.station in kept else each.id.station)
        return keys | ({"exclude": sorted(exclude)} if exclude else {})

    def _file(self) -> JobFile:
        return JobFile(Path("job.toml"), {"event": self.event})

    def _stations(self, sections: list[WaveletRecords]) -> list[Station]:
        tables = [] if sections else self.heap.of("stations")[:1]
        media = {"default": self.medium}
        for table in tables:
            named = read_table(self.heap.read(table), (), ("medium",), 10**5).columns.get(
                "medium", []
            )
            media |= dict.fromkeys(filter(None, named), self.medium)
        place = self.outlook.frame, media, self.heap.inputs.quietly(), np.inf
        return job_stations(self._file(), next(iter(tables), None), sections, *place)

    def _screened(
        self, keys: dict[str, Any], stations: list[Station], faults: dict[str, str], name: str
    ) -> list[Station]:
        """Those that a run will accept, and whose amplitudes are credible. It settles `unit`."""
        lag, phase = keys.get("max_lag_s", 0), keys.get("start", "origin")
        wider = {"lead_s": keys.get("lead_s", 0) + lag, "window_s": keys["window_s"] + 2 * lag}
        windows = read_group(
            self._file(),
            ("records", 0),
            WaveletRecords(**keys | wider),
            stations,
            partial(first_arrival, self.outlook.depth_km * 1e3),
            self.heap.inputs.quietly(),
            lambda each: BODY_WAVE_COMPONENTS[phase] if is_teleseismic(each) else "NEZ",
            faults,
        )
        ratios = amplitude_ratios(windows, stations, self.segments, self.outlook.moment, phase)
        if "unit" in keys and (ratios > 0).any():
            length = _likeliest_length(ratios)
            keys["unit"], ratios = length + keys["unit"][1:], ratios * _LENGTHS[length]
        for n, ratio in zip(windows.stations, ratios, strict=True):
            if ratio > 2 * MOST_FACTOR or ratio < 1 / (4 * MOST_FACTOR):
                faults[stations[n].code] = (
                    f"its amplitude is {ratio:.2g} times what the magnitude gives. Check its unit."
                )
        for code, fault in faults.items():
            self.heap.leave_out(f"{code}, of {name.split(',')[0]}", fault)
        return [stations[n] for n in windows.stations if stations[n].code not in faults]


def _last(traces: list[Any]) -> list[Any]:
    """Each channel's last piece."""
    return list({each.id: each for each in sorted(traces, key=lambda each: each.end)}.values())


def _likeliest_length(ratios: Array) -> str:
    """Amplitudes tell units that are 100 apart, but not g from m/s2, nor mm from cm."""
    level = np.median(np.log(ratios[ratios > 0]))
    return min(_LENGTHS, key=lambda name: abs(level + np.log(_LENGTHS[name])))


def _cause(error: InputError) -> str:
    return str(error).removeprefix("job.toml, ").removeprefix("records").partition(": ")[2] or str(
        error
    )
