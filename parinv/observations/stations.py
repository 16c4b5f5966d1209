"""The stations of a job: those of its table, and those of its records' files."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from parinv.arrays import Names
from parinv.earth.coordinates import Frame
from parinv.earth.medium import Media, Medium
from parinv.errors import suggest
from parinv.formats.places import far_hint, place_columns, read_places
from parinv.formats.table import Table, read_table
from parinv.formats.text import Source, shown
from parinv.greens.ray import FARTHEST_KM, Receiver
from parinv.job.inputs import Inputs
from parinv.job.load import JobFile
from parinv.job.sections import ErrorsSection, RecordsSection
from parinv.observations.archive import listed, read_archive
from parinv.parallel.session import random_stream

MOST_STATIONS = 10_000
_LONGEST_CODE = 60
_SAME_SITE_M = 1000.0


@dataclass(frozen=True)
class Station:
    code: str
    latitude: float
    longitude: float
    receiver: Receiver
    medium: Medium
    s_arrival_s: float | None  # on its records' own clock

    @property
    def distance(self) -> float:
        """From the epicentre, in m."""
        return float(np.hypot(self.receiver.north, self.receiver.east))


def read_stations_table(source: Source, further: Names = ()) -> Table:
    """`further` names the columns that a method reads for itself."""
    optional = ("medium", "s_arrival_s", *further)
    return read_table(source, ("code", *place_columns(source)), optional, MOST_STATIONS)


def read_stations(source: Source, frame: Frame, media: Media, farthest_km: float) -> list[Station]:
    return stations_of(read_stations_table(source), frame, media, farthest_km)


def stations_of(table: Table, frame: Frame, media: Media, farthest_km: float) -> list[Station]:
    latitudes, longitudes = (each.tolist() for each in read_places(table, frame))
    names = table.choices("medium", list(media), default=next(iter(media)))
    arrivals = table.numbers("s_arrival_s", np.nan).tolist()
    stations: list[Station] = []
    first_row: dict[str, int] = {}
    for row, code in enumerate(table.texts("code")):
        # Some file systems ignore letter case, and codes name files.
        if (first := first_row.setdefault(code.lower(), row)) != row:
            raise table.error(row, f"the code {shown(code)} is on line {table.lines[first]} too.")
        if len(code.encode()) > _LONGEST_CODE or not code.isprintable():
            cause = f"a code is up to {_LONGEST_CODE} printable characters, unlike {shown(code)}."
            raise table.error(row, cause)
        place = latitudes[row], longitudes[row]
        arrival = None if np.isnan(arrivals[row]) else arrivals[row]
        receiver = Receiver(*frame.to_local(*place))
        station = Station(code, *place, receiver, media[names[row]], arrival)
        if station.distance > farthest_km * 1e3:
            raise table.error(
                row,
                f"{code} is {station.distance / 1e3:.0f} km from the epicentre, past this "
                f"method's {farthest_km:.0f} km. {far_hint(frame)}",
            )
        stations.append(station)
    return stations


def job_stations(
    file: JobFile,
    table: str | None,
    sections: Sequence[RecordsSection],
    frame: Frame,
    media: Media,
    inputs: Inputs,
    farthest_km: float,
) -> list[Station]:
    """The table's stations, then by code the others that the groups' files hold."""
    tabled = {}
    if table:
        source = inputs.read(table, file.place("stations"))
        tabled = {s.code.lower(): s for s in read_stations(source, frame, media, farthest_km)}
    found: dict[str, Station] = {}
    faults: dict[str, str] = {}
    unplaced: dict[str, str] = {}
    medium = next(iter(media.values()))
    for index, section in enumerate(sections):
        if not section.files:
            continue
        archive = read_archive(file, ("records", index), section, inputs)
        for trace in (trace for traces in archive.traces.values() for trace in traces):
            code, place = trace.id.station, archive.place(trace)
            key, named = code.lower(), f"{trace.source.name} ({trace.id})"
            if not place or abs(place[0]) > 90 or not -180 <= place[1] <= 360:
                unplaced[key] = f"{named}: no file gives the place of the station {code!r}."
                continue
            station = Station(code, *place, Receiver(*frame.to_local(*place)), medium, None)
            first = tabled.get(key) or found.setdefault(key, station)
            apart = np.hypot(*np.subtract(station.receiver[:2], first.receiver[:2]))
            if key in tabled:
                if apart > _SAME_SITE_M:
                    source.note(
                        f"its place for {code} is used, {apart / 1e3:.0f} km from the files'."
                    )
            elif apart > _SAME_SITE_M:
                faults[key] = f"{named}: it is {apart / 1e3:.0f} km from another record of {code}."
            elif station.distance > farthest_km * 1e3:
                faults[key] = (
                    f"{named}: it is {station.distance / 1e3:.0f} km from the epicentre, past "
                    f"this method's {farthest_km:.0f} km."
                )
    faults |= {key: line for key, line in unplaced.items() if key not in tabled | found}
    if faults:
        raise file.error(
            "these stations cannot be placed. Give their coordinates in a table of stations, or "
            f"list them in exclude.{listed(list(faults.values()))}",
            "records",
        )
    if len(tabled) + len(found) > MOST_STATIONS:
        raise file.error(f"the limit is {MOST_STATIONS:,} stations.", "records")
    return [*tabled.values(), *(found[key] for key in sorted(found))]


def check_codes(
    file: JobFile, named: Iterable[str], stations: Sequence[Station], *place: str | int
) -> None:
    """That the key at `place` names only these stations, in any letter case."""
    codes = [station.code for station in stations]
    known = set(map(str.lower, codes))
    for code in named:
        if code.lower() not in known:
            raise file.error(f"there is no station '{code}'. {suggest(code, codes)}", *place)


def perturbed_media(
    seed: int, section: ErrorsSection, medium: Medium, stations: list[Station]
) -> list[tuple[Medium, list[Station]]]:
    """The default medium and the stations, for each draw. Half of the variance is common to all
    layers, and draws come in opposite pairs, so that few of them are not all slow or all fast."""
    originals = {id(each): each for each in (medium, *(station.medium for station in stations))}
    draws = []
    for number in range(section.media if section.runs and section.velocity_spread else 0):
        rng, changed = random_stream(seed, "media", number // 2), {}
        for key, own in originals.items():
            deviates = (rng.standard_normal() + rng.standard_normal(len(own.vs))) / np.sqrt(2)
            factors = np.exp(section.velocity_spread * deviates * (-1) ** number)
            changed[key] = replace(own, vp=own.vp * factors, vs=own.vs * factors)
        draws.append(
            (changed[id(medium)], [replace(s, medium=changed[id(s.medium)]) for s in stations])
        )
    return draws


def is_teleseismic(station: Station) -> bool:
    return station.distance > FARTHEST_KM * 1e3
