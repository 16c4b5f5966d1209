"""A group of records: from its table or its raw files to windows ready to fit."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from parinv.arrays import Array
from parinv.errors import InputError
from parinv.formats.table import Table
from parinv.greens.ray import travel_times
from parinv.job.inputs import Inputs
from parinv.job.load import JobFile, Location, key_name
from parinv.job.sections import RecordsSection
from parinv.observations.archive import event_time, listed, read_archive
from parinv.observations.channels import Arrival, Channel, Timing, read_channels, station_rotation
from parinv.observations.picks import with_picks
from parinv.observations.sensors import SensorChooser
from parinv.observations.stations import Station
from parinv.observations.windows import COMPONENTS, Windows
from parinv.signal.filters import ringing_s, round_step

MOST_WINDOW_SAMPLES = 100_000
_OUTPUT_SAMPLES_A_PERIOD = 20  # smooth enough to plot, and to interpolate by straight lines


def direct_arrival(depth: float, station: Station, phase: str) -> float:
    """Of the direct wave from the hypocentre, in s after the origin."""
    if phase == "origin":
        return 0.0
    medium = station.medium
    speeds = medium.vp if phase == "p" else medium.vs
    return float(travel_times(medium.top, speeds, np.array(depth), np.array(station.distance)))


def read_group(
    file: JobFile,
    place: Location,
    section: RecordsSection,
    stations: list[Station],
    arrival: Arrival,
    inputs: Inputs,
    wanted: Callable[[Station], str] | None = None,
    unusable: dict[str, str] | None = None,
) -> Windows:
    """Without data, the group describes synthetics at every station.

    `wanted` gives a station's components where the section names none; if they are fewer than
    three, raw files must give them all.
    With `unusable`, a station's faulty records are described there instead of being refused.
    """
    top_hz = section.band_hz[1]
    names = [section.components or (wanted(s) if wanted else COMPONENTS) for s in stations]
    windows = Windows(
        section.fit,
        section.band_hz,
        section.window_s,
        section.max_lag_s,
        section.dt_s or round_step(1 / (_OUTPUT_SAMPLES_A_PERIOD * top_hz)),
        section.weighting == "station",
        np.arange(len(stations)),
        np.array([arrival(s, section.start) - section.lead_s for s in stations]),
        np.array([[name in own for name in COMPONENTS] for own in names], bool).reshape(-1, 3),
    )
    span = section.window_s + 2 * (section.max_lag_s + ringing_s(section.band_hz))
    if max(span / windows.dt, section.window_s / windows.output_dt / 10) > MOST_WINDOW_SAMPLES:
        raise file.error(
            f"the window and the filter's ringing span {span:.4g} s, which is past the limit of "
            f"{MOST_WINDOW_SAMPLES:,} samples. Shorten window_s, narrow the band or raise dt_s.",
            *place,
        )
    if not section.has_data:
        return windows
    given = [station.s_arrival_s for station in stations]
    unpicked: dict[str, str] = {}
    if section.s_arrivals == "auto":
        stations, unpicked = with_picks(file, place, section, stations, windows, arrival, inputs)
        if unusable is not None:
            unusable |= unpicked
        elif unpicked:
            raise file.error(next(iter(unpicked.values())), *place, "s_arrivals")

    def timing(n: int) -> Timing:
        return Timing.at(stations[n], float(windows.starts[n]), arrival)

    codes = [station.code for station in stations]
    if section.table:
        source = inputs.read(section.table, file.place(*place, "table"))
        table, by_code = read_channels(source, inputs, codes, top_hz, event_time(file))
        motions = {}
        for n in np.flatnonzero(np.isin(codes, list(by_code))).tolist():
            code, own = codes[n], windows.fitted[n]
            if stations[n].s_arrival_s is not None and any(c.by_date for c in by_code[code]):
                source.note(
                    f"{code}'s records are dated, so its s_arrival_s counts from the origin time. "
                    "To count from their first sample, set start_s to 0."
                )
            picked = stations[n].s_arrival_s != given[n]
            try:
                motions[n] = _station_window(
                    table, code, by_code[code], windows, timing(n), own, picked
                )
            except InputError as error:
                if unusable is None:
                    raise
                unusable[code] = str(error)
    else:
        motions = _raw_windows(file, place, section, codes, windows, timing, inputs, unusable)
    motions = {n: each for n, each in motions.items() if codes[n] not in unpicked}
    chosen = np.array(list(motions), int)
    data = np.array([own for own, _ in motions.values()]).reshape(-1, 3, windows.samples)
    fitted = np.array([own for _, own in motions.values()], bool).reshape(-1, 3)
    return replace(
        windows, stations=chosen, starts=windows.starts[chosen], fitted=fitted, data=data
    )


def _raw_windows(
    file: JobFile,
    place: Location,
    section: RecordsSection,
    codes: list[str],
    windows: Windows,
    timing: Callable[[int], Timing],
    inputs: Inputs,
    unusable: dict[str, str] | None,
) -> dict[int, tuple[Array, Array]]:
    """By station, north, east and up, and which of them are fitted."""
    archive = read_archive(file, place, section, inputs)
    chooser = SensorChooser(archive, section, windows)
    coming, faults = {}, []
    subjects: dict[str, list[str]] = {}
    for n, code in enumerate(codes):
        if code.lower() not in archive.traces:
            continue
        times, wanted = timing(n), windows.fitted[n]
        sensor = chooser.best(code, times, wanted, not (section.components or wanted.all()))
        if unusable is None:
            faults += sensor.faults
        elif sensor.faults:
            unusable[code] = sensor.faults[0]
        for subject, note in sensor.notes:
            subjects.setdefault(note, []).append(subject)
        if sensor.fitted.any():
            traces = []
            for each in sensor.channels:
                at_rest = times.p if each.begins_at_rest(windows, times) else None
                traces.append(each.coming_window(windows, times.start, at_rest))
            coming[n] = sensor, traces
    motions = {
        n: (own.matrix @ np.array([each() for each in traces]) * own.fitted[:, None], own.fitted)
        for n, (own, traces) in coming.items()
    }
    if faults:
        raise file.error(
            "these records cannot be fitted. Mend them, or leave them out with "
            f'exclude = ["STATION", "NET.STA.LOC.CHA"].{listed(faults)}',
            *place,
        )
    if not motions and unusable is None:
        cause = "no file holds the stations and components of this group."
        raise file.error(cause, *place, "files")
    inputs.notes += [
        f"{key_name(place)}, {', '.join(names)}: {note}" for note, names in subjects.items()
    ]
    return motions


def _station_window(
    table: Table,
    code: str,
    channels: list[Channel],
    windows: Windows,
    timing: Timing,
    wanted: Array,
    picked: bool,
) -> tuple[Array, Array]:
    """North, east and up from a table's channels, and which of them are fitted.

    If S was `picked` on them, they hold it, and what a trigger lost before it is taken as rest.
    """
    traces, flat = [], []
    start, static = timing.start, windows.band_hz[0] == 0
    for channel in channels:
        end = channel.start + channel.dt * len(channel.samples)
        slack = 1.01 * channel.dt
        if static and (cause := channel.unfit_for(windows, timing)):
            raise table.error(channel.row, cause)
        late = start < channel.start - slack
        if late and (static or picked):
            channel.source.note("the ground is taken to be at rest until this record begins.")
        if (late and not (static or picked)) or start + windows.duration_s > end + slack:
            raise table.error(
                channel.row,
                f"the record {channel.source.name} is too short for its window: it runs from "
                f"{channel.start:g} to {end:.6g} s, and {code}'s window from {start:.6g} to "
                f"{start + windows.duration_s:.6g} s. Shorten window_s, or check start_s, dt_s "
                "and the station's s_arrival_s.",
            )
        if np.ptp(channel.samples) == 0:
            flat.append(channel)
            channel.source.note("every sample is the same. If the channel is dead, leave it out.")
        traces.append(channel.coming_window(windows, start, timing.p if static else None))

    matrix, determined = station_rotation(table, code, channels)
    fitted = determined & wanted
    motion = matrix @ np.array([each() for each in traces]) * fitted[:, None]
    if len(flat) == len(channels) or not motion.any():
        raise table.error(channels[-1].row, f"{code} has no signal to fit. Leave it out.")
    return motion, fitted
