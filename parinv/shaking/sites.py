"""Where an ensemble is simulated: the places, their ground, and what was observed there."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from parinv.arrays import Array
from parinv.earth.coordinates import Frame
from parinv.earth.empirical import REFERENCE_VS30, VS30_RANGE
from parinv.earth.fault import Segment
from parinv.earth.medium import Media
from parinv.greens.ray import FARTHEST_KM, Receiver
from parinv.job.grid import grid_places
from parinv.job.request import Request
from parinv.job.schemas.ensemble import EnsembleJob
from parinv.observations.channels import read_channels, station_rotation
from parinv.observations.stations import Station, stations_of
from parinv.shaking.columns import VS30_NAMES, Z1_NAMES, Columns, Measure, read_columns
from parinv.signal.conditioning import filtered_window
from parinv.signal.filters import DERIVATIVES

MOST_SITES = 100_000
_MOST_NAMED = 8
_LONGEST_RECORD_S = 1000.0
_DRIFT_HZ = 0.02  # records lose what is slower


class _Ground(NamedTuple):
    names: tuple[str, ...]
    within: tuple[float, float]
    hint: str


_VS30 = _Ground(VS30_NAMES, (50, 5000), "Vs30 is in m/s.")
_Z1 = _Ground(Z1_NAMES, (0, 10_000), "It is the depth in m at which Vs reaches 1 km/s.")


@dataclass(frozen=True)
class Sites:
    """Arrays have a value a site."""

    sites: list[Station]  # the named stations, then the grid
    named: int
    vs30: Array  # m/s
    z1: Array  # m, or NaN
    observed: dict[Measure, Array]  # the table's, with NaN at other sites


def station_columns(job: EnsembleJob, request: Request) -> Columns | None:
    if job.stations is None:
        return None
    source = request.inputs.read(job.stations, request.file.place("stations"))
    return request.inputs.parsed(source, read_columns)


def read_sites(
    job: EnsembleJob, request: Request, frame: Frame, segments: list[Segment], media: Media
) -> Sites:
    file, columns = request.file, station_columns(job, request)
    stations = stations_of(columns.table, frame, media, FARTHEST_KM) if columns else []
    named = len(stations)
    if job.grid:
        if (count := named + job.grid.shape[0] * job.grid.shape[1]) > MOST_SITES:
            cause = f"these are {count:,} sites, and the limits are {MOST_SITES:,} in all."
            raise file.error(f"{cause} Use a wider spacing.", "grid", "shape")
        middles = [each.position(each.length / 2, each.width / 2)[:2] for each in segments]
        areas = np.array([each.area for each in segments])
        centre, medium = areas / areas.sum() @ middles, next(iter(media.values()))
        stations += [
            Station(code, *place, Receiver(*frame.to_local(*place)), medium, None)
            for code, place in grid_places(file, job.grid, frame, centre).items()
        ]
    if not stations:
        raise file.error("there is no site. Give stations, or a [grid], or both.")
    if len({site.code.lower() for site in stations}) < len(stations):
        raise file.error("a station has the code of a grid site, such as G001_001.", "stations")

    def padded(values: Array) -> Array:
        return np.pad(values, (0, len(stations) - len(values)), constant_values=np.nan)

    def filled(ground: _Ground) -> Array:
        tabled = columns.numbers(*ground) if columns else np.empty(0)
        return _filled(padded(tabled), ground, job, request, stations)

    vs30, z1 = filled(_VS30), filled(_Z1)
    if job.ensemble.waves == "broadband" and job.sites.amplification == "vs30":
        request.inputs.notes.extend(_ground_notes(stations, vs30, z1))
    observed = {key: padded(v) for key, v in (columns.observations() if columns else {}).items()}
    return Sites(stations, named, np.nan_to_num(vs30, nan=REFERENCE_VS30), z1, observed)


def _filled(
    values: Array, ground: _Ground, job: EnsembleJob, request: Request, stations: list[Station]
) -> Array:
    """The gaps get the number or the raster of `[sites]`."""
    key, (low, high), gaps = ground.names[0], ground.within, np.flatnonzero(np.isnan(values))
    given = getattr(job.sites, key)
    if isinstance(given, str):
        from parinv.formats.raster import sample_raster

        source = request.inputs.read(given, request.file.place("sites", key))
        latitudes, longitudes = np.array([(each.latitude, each.longitude) for each in stations]).T
        values[gaps] = sample_raster(source, latitudes, longitudes, ground.names)[gaps]
        for n in np.flatnonzero((values < low) | (values > high))[:1]:
            cause = f"it gives {values[n]:g} at {stations[n].code}, outside {low:g} to {high:g}."
            mend = f"{ground.hint} Mark cells without a value as no-data."
            raise source.error(f"{cause} {mend}")
    elif given is not None:
        if not low <= given <= high:
            cause = f"{given:g} is outside {low:g} to {high:g}. {ground.hint}"
            raise request.file.error(cause, "sites", key)
        values[gaps] = given
    return values


def _ground_notes(stations: list[Station], vs30: Array, z1: Array) -> list[str]:
    notes = []
    if (lacking := np.isnan(vs30)).any():
        notes.append(
            f"There is no vs30_m_s for {listed(stations, lacking)}, so {REFERENCE_VS30:g} m/s "
            "(rock) is used. Soil shakes harder. Give it in the stations' table, or in [sites]."
        )
    if (lacking := np.isnan(z1)).any() and not lacking.all():
        notes.append(
            f"There is no z1_m for {listed(stations, lacking)}, so the usual basin depth for the "
            "site's Vs30 is used."
        )
    if (outside := (vs30 < VS30_RANGE[0]) | (vs30 > VS30_RANGE[1])).any():
        notes.append(
            f"Vs30 is outside the site model's {VS30_RANGE[0]:g} to {VS30_RANGE[1]:g} m/s at "
            f"{listed(stations, outside)}, so the nearer end is used."
        )
    return notes


def listed(stations: list[Station], chosen: Array) -> str:
    """The codes of the first few, and how many more there are."""
    codes = [stations[n].code for n in np.flatnonzero(chosen)]
    more = len(codes) - _MOST_NAMED
    return ", ".join(codes[:_MOST_NAMED]) + f" and {more:,} more sites" * (more > 0)


def recorded_motion(
    job: EnsembleJob, request: Request, stations: list[Station], dt: float
) -> dict[str, Array]:
    """By code, north and east acceleration every `dt`, low-passed as the synthetics are."""
    motions, band = {}, (_DRIFT_HZ, job.ensemble.top_hz)
    for index, section in enumerate(job.records):
        source = request.inputs.read(section.table, request.file.place("records", index, "table"))
        table, by_code = read_channels(source, request.inputs, [s.code for s in stations])
        for code, channels in by_code.items():
            matrix, known = station_rotation(table, code, channels)
            start = max(channel.start for channel in channels)
            duration = min(channel.last for channel in channels) - start
            if code in motions or not known[:2].all() or not dt < duration <= _LONGEST_RECORD_S:
                raise table.error(
                    channels[0].row,
                    f"{code} needs one pair of horizontals, which overlap in time for up to "
                    f"{_LONGEST_RECORD_S:.0f} s.",
                )
            traces = [
                filtered_window(
                    channel.samples,
                    channel.dt,
                    2 - DERIVATIVES[channel.quantity],
                    band,
                    start - channel.start,
                    duration,
                    dt,
                    int(duration / dt),
                )
                for channel in channels
            ]
            motions[code] = matrix[:2] @ np.array(traces)
    return motions
