"""Which stations an earthquake needs, and their files."""

import io
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import obspy

from parinv import files
from parinv.earth.coordinates import Frame
from parinv.earth.fault import magnitude
from parinv.earth.scaling import usual_reach_km
from parinv.errors import InputError
from parinv.fetching.service import Refused, Service, TooLarge, Unanswered
from parinv.formats.earthquake import Earthquake
from parinv.formats.event import read_event
from parinv.formats.text import Source
from parinv.greens.teleseismic import FARTHEST_DEG, NEAREST_DEG
from parinv.job.inputs import read_source
from parinv.observations.thinning import well_spread

_COLUMNS = 16  # of a table of channels, up to the start time
_KM_A_DEGREE = 111.195
_TIME_SLACK_S = 60.0  # between a time as it was typed and the catalogue's
# The best first. Seismometers clip near a large earthquake.
_NEAR_CHANNELS, _FAR_CHANNELS = ("HN", "BN", "EN", "HL", "LY", "HH", "BH"), ("BH",)
_BEFORE_S, _NEAR_AFTER_S, _FAR_AFTER_S = 60.0, 600.0, 2100.0  # SH reaches 90 degrees in 1,430 s


class Sensor(NamedTuple):
    network: str
    station: str
    location: str
    kind: str  # SEED's band and instrument letters
    channels: tuple[str, ...]
    distance_km: float
    azimuth: float
    service: Any


def get_event(
    named: str, service: Service, folder: Path, event_id: str | None
) -> tuple[Earthquake, Path]:
    """`named` is a file, a time, or the service's identifier."""
    if Path(named).is_file():
        return read_event(read_source(Path(named), "EVENT"), event_id), Path(named)
    query: dict[str, Any] = {"eventid": named}
    if re.match(r"\d{4}-\d\d-\d\d", named):
        try:
            time = obspy.UTCDateTime(datetime.fromisoformat(named))
        except ValueError:
            raise InputError(f"{named} is not a time like 2015-09-16T22:54:32.") from None
        day = len(named) == len("2015-09-16")
        span = (time, time + 86400) if day else (time - _TIME_SLACK_S, time + _TIME_SLACK_S)
        query = {"starttime": span[0], "endtime": span[1], "orderby": "magnitude", "limit": 1}
        if reply := service.ask("events", _check_xml, **query):
            found = read_event(Source(service.name, named, reply)).id
            # A search's reply lacks the mechanisms that the event's own has.
            query = {"eventid": re.split("[=/]", re.sub(r"(&format=|\.)quakeml$", "", found))[-1]}
    if not (reply := service.ask("events", _check_xml, **query)):
        raise InputError(
            f"{service.name} has no event '{named}', and no file has that name. Give its "
            "identifier there, or its time in UTC; or choose another catalogue with --events."
        )
    _keep(path := folder / "event.xml", reply)
    return read_event(Source(str(path), path.name, reply), event_id), path


def _check_xml(reply: bytes) -> None:
    from xml.parsers import expat

    expat.ParserCreate().Parse(reply, True)


def _check_miniseed(reply: bytes) -> None:
    obspy.read(io.BytesIO(reply), "MSEED", headonly=True)


def _keep(path: Path, content: bytes) -> None:
    if path.exists() and path.read_bytes() != content:
        raise InputError(f"{path} exists and would be overwritten. Name another folder with -o.")
    with files.replacing(path) as draft:
        draft.write_bytes(content)


@dataclass
class Download:
    event: Earthquake
    services: list[Service]
    folder: Path
    say: Callable[[str], None]
    missing: list[str] = field(default_factory=list)  # what has no data, and why
    failures: list[str] = field(default_factory=list)  # what a later try may get

    @property
    def origin(self) -> Any:
        if not self.event.time:
            raise InputError("The event's file has no origin time. Name one that has.")
        return obspy.UTCDateTime(self.event.time)

    def near(self, reach_km: float | None, most: int) -> int:
        """Returns how many stations it has got."""
        size = magnitude(self.event.moment_nm) if self.event.moment_nm else None
        reach_km = reach_km or usual_reach_km(size or self.event.other_magnitude or 6.5)
        return self._stations(
            "near", (0, reach_km / _KM_A_DEGREE), _NEAR_CHANNELS, most, _NEAR_AFTER_S
        )

    def far(self, most: int) -> int:
        ring = NEAREST_DEG + 1, FARTHEST_DEG - 1
        return self._stations("teleseismic", ring, _FAR_CHANNELS, most, _FAR_AFTER_S)

    def _stations(
        self,
        name: str,
        ring: tuple[float, float],
        kinds: tuple[str, ...],
        most: int,
        after_s: float,
    ) -> int:
        """A station without data gives its place to the next best."""
        by_code: dict[str, list[Sensor]] = defaultdict(list)
        for service in self.services if most else ():
            try:
                for sensor in self._sensors(service, ring, kinds):
                    by_code[sensor.station].append(sensor)
            except (Unanswered, Refused, TooLarge) as error:
                self.failures.append(str(error))
        stations = [
            sorted(e, key=lambda s: (kinds.index(s.kind), s.location)) for e in by_code.values()
        ]
        ways = np.reshape([(own[0].distance_km, own[0].azimuth) for own in stations], (-1, 2))
        order, count = well_spread(ways[:, 0], ways[:, 1], 2 * most), 0
        for own in (stations[n] for n in order):
            if count < most and any(
                self._get(each, self.folder / name, after_s) for each in own[:3]
            ):
                count += 1
                self.say(
                    f"{name}: {count}/{min(most, len(order))}, {own[0].network}.{own[0].station}"
                )
        return count

    def _sensors(
        self, service: Service, ring: tuple[float, float], kinds: tuple[str, ...], parts: int = 4
    ) -> Iterator[Sensor]:
        event, frame = self.event, Frame(self.event.latitude, self.event.longitude)
        query = {"latitude": event.latitude, "longitude": event.longitude, "level": "channel"}
        query |= {"minradius": ring[0], "maxradius": ring[1], "format": "text"}
        query |= {"starttime": self.origin, "endtime": self.origin + 1}
        try:
            reply = service.ask(
                "stations", _rows, channel=",".join(f"{e}?" for e in kinds), **query
            )
        except TooLarge:
            if not parts:
                raise
            for half in ((ring[0], sum(ring) / 2), (sum(ring) / 2, ring[1])):
                yield from self._sensors(service, half, kinds, parts - 1)
            return
        found = defaultdict(list)
        for (network, station, location, channel), place in _rows(reply):
            if channel[:2] in kinds:
                found[network, station, location, channel[:2]].append((channel, place))
        for key, own in found.items():
            north, east, _ = frame.to_local(*own[0][1])
            way = float(np.hypot(north, east)) / 1e3, float(np.arctan2(east, north))
            yield Sensor(*key, tuple(sorted({name for name, _ in own})), *way, service)

    def _get(self, sensor: Sensor, folder: Path, after_s: float) -> bool:
        name = ".".join(sensor[:4])
        query = {"network": sensor.network, "station": sensor.station}
        query |= {"location": sensor.location or "--", "channel": ",".join(sensor.channels)}
        span = {"starttime": self.origin - _BEFORE_S, "endtime": self.origin + after_s}
        try:
            if not (records := self._waveforms(sensor.service, query | span)):
                self.missing.append(f"{name}: {sensor.service.name} has no records.")
                return False
            response = sensor.service.ask("stations", _check_xml, level="response", **query | span)
            if not response:
                self.missing.append(f"{name}: {sensor.service.name} has no response.")
                return False
        except (Refused, TooLarge) as error:
            self.missing.append(f"{name}: {error}")
            return False
        except Unanswered as error:
            self.failures.append(f"{name}: {error}")
            return False
        stem = re.sub(r"[^\w.-]", "_", name).lstrip(".")  # a server's text names no other folder
        _keep(folder / f"{stem}.mseed", records)
        _keep(folder / f"{stem}.xml", response)
        return True

    def _waveforms(self, service: Service, query: dict[str, Any], parts: int = 3) -> bytes:
        """If the service wants less at once: by channel, and then by halves of the time."""
        try:
            return service.ask("waveforms", _check_miniseed, **query)
        except TooLarge:
            pieces: list[dict[str, Any]] = [{"channel": e} for e in query["channel"].split(",")]
            if len(pieces) == 1:
                middle = query["starttime"] + (query["endtime"] - query["starttime"]) / 2
                pieces, parts = [{"endtime": middle}, {"starttime": middle}], parts - 1
            if parts < 0:
                raise
            return b"".join(self._waveforms(service, query | each, parts) for each in pieces)


def _rows(reply: bytes) -> list[tuple[list[str], tuple[float, float]]]:
    """The four codes and the place of each channel, from the service's table."""
    lines = (line for line in reply.decode(errors="replace").splitlines() if line.strip())
    rows = ([cell.strip() for cell in line.split("|")] for line in lines if line[0] != "#")
    return [(row[:4], (float(row[4]), float(row[5]))) for row in map(_whole, rows)]


def _whole(row: list[str]) -> list[str]:
    if len(row) < _COLUMNS:
        raise ValueError("its table of channels is cut short")
    return row
