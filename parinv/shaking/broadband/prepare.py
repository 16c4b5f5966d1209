"""Choosing the crossover, the cells, the clocks and the tables of a broadband ensemble."""

from dataclasses import dataclass, replace

import numpy as np

from parinv.arrays import Array, Pair
from parinv.earth.fault import Segment
from parinv.earth.medium import Medium
from parinv.formats.model import read_models
from parinv.greens.point_table import PointTable, depth_nodes, point_table
from parinv.job.geometry import OFF_PLANE, build_media, build_segments
from parinv.job.request import Request
from parinv.job.schemas.ensemble import BroadbandSection, EnsembleJob
from parinv.parallel.store import size_text
from parinv.shaking.broadband.bands import Bands, scattering, windows
from parinv.shaking.broadband.scenario import Scenario, mean_rise_time
from parinv.shaking.setup import Setup, shared_setup
from parinv.signal.filters import round_step
from parinv.sources.cells import Cells, cell_counts
from parinv.sources.rupture import Rupture

MOST_CELLS, MOST_SAMPLES, MOST_STORE_BYTES = 200_000, 600_000, 20e9
# The default is the first that keeps the store and the cells within the usual.
_CROSSOVERS_HZ = (1.0, 0.8, 0.6, 0.5, 0.4, 0.3, 0.2, 0.15, 0.1, 0.05)
_USUAL_STORE_BYTES, _USUAL_CELLS = 1e9, 40_000
_CELL_AT_1_HZ = 500.0  # m
_LEAST_CELLS = 200  # on the whole fault
_CRUST_M = 35e3


@dataclass(frozen=True)
class BroadbandSetup(Setup):
    constants: BroadbandSection
    bands: Bands
    cell: float  # the largest side
    tables: list[PointTable]  # one for each medium that a site has
    table_of: Array  # each site's
    farthest: float  # on the map, from any site to any source
    windows: Array  # [site, 2]: the first step of its record on the bands' clock, and their number
    given: list[Rupture] | None  # forward's model, on its cells

    @property
    def store_bytes(self) -> int:
        return sum(table.size_bytes for table in self.tables)

    @property
    def cells(self) -> Cells:
        """Of the job's own fault."""
        if self.given:
            return Cells(self.segments, [each.points.shape[::-1] for each in self.given])
        return Cells(self.segments, cell_counts(self.segments, self.cell))


def prepare(job: EnsembleJob, request: Request) -> BroadbandSetup:
    file, notes, constants = request.file, request.inputs.notes, job.broadband or BroadbandSection()
    segments = build_segments(file, job.segments, job.event, OFF_PLANE)
    media = build_media(file, job.media)
    given, moment = None, job.source.moment or 0.0
    if request.model is not None:
        rise_time = job.source.rise_time_s or mean_rise_time(constants, moment) or None
        given, medium = read_models(request.model, segments, rise_time), next(iter(media.values()))
        pairs = zip(given, segments, strict=True)
        moment = sum(r.moment(medium.rigidity(s.depth(r.points.down))) for r, s in pairs)
    top_hz = job.ensemble.top_hz
    # Kappa leaves little near the low-pass, so 200 samples a second find the peaks.
    dt = max(round_step(1 / (20 * top_hz)), min(round_step(1 / (5 * top_hz)), 0.005))
    common = shared_setup(job, request, segments, media, moment, dt)
    if 1e3 * job.event.depth_km > _CRUST_M:
        notes.append(
            "The defaults of [broadband] and the empirical model are for shallow earthquakes in "
            f"active crust. At a depth of {job.event.depth_km:g} km, give your region's own."
        )

    choices = [constants.crossover_hz] if constants.crossover_hz else _CROSSOVERS_HZ
    for crossover in choices:
        crossover = min(crossover, 2 * top_hz)  # nothing above is heard
        cell = _cell(job, segments, crossover)
        count = sum(along * down for along, down in cell_counts(segments, cell))
        may_lower = crossover > choices[-1]
        if count > _USUAL_CELLS and may_lower and not job.source.cell_km:
            continue
        if count > MOST_CELLS:
            raise file.error(
                f"the fault would have {count:,} cells of {cell:.0f} m, past the limit of "
                f"{MOST_CELLS:,}. Leave this key out.",
                *(("source", "cell_km") if job.source.cell_km else ("broadband", "crossover_hz")),
            )
        setup = _planned(common, constants, Bands(crossover, top_hz, dt), cell, given)
        if setup.store_bytes <= _USUAL_STORE_BYTES * len(setup.tables):
            break
    if crossover < min(choices[0], 2 * top_hz):
        notes.append(
            f"The crossover is lowered to {crossover:g} Hz, since for this fault and these sites "
            f"{choices[0]:g} Hz would need a store of over {size_text(_USUAL_STORE_BYTES)} or over "
            f"{_USUAL_CELLS:,} cells. broadband.crossover_hz overrides that."
        )
    _check_size(setup, request)
    return setup


def _check_size(setup: BroadbandSetup, request: Request) -> None:
    bands = setup.bands
    if setup.store_bytes > MOST_STORE_BYTES:
        raise request.file.error(
            f"the store would take {size_text(setup.store_bytes)}, past the limit of "
            f"{size_text(MOST_STORE_BYTES)}. Halving the crossover leaves about an eighth.",
            *("broadband", "crossover_hz"),
        )
    if (samples := setup.windows[:, 1].max() * bands.factor) > MOST_SAMPLES:
        raise request.file.error(
            f"shaking may last {samples * bands.dt:.0f} s, which at this frequency is past the "
            f"limit of {MOST_SAMPLES:,} samples.",
            *("ensemble", "lowpass_hz"),
        )
    if setup.cell > 1.5 * (usual := _CELL_AT_1_HZ / bands.crossover_hz):
        request.inputs.notes.append(
            f"Cells of {setup.cell:.0f} m are too coarse for a crossover of {bands.crossover_hz:g} "
            f"Hz: the sum aliases. Leave out source.cell_km, or use {usual / 1e3:.2g}."
        )


def _cell(job: EnsembleJob, segments: list[Segment], crossover_hz: float) -> float:
    if job.source.cell_km:
        return 1e3 * job.source.cell_km
    area = sum(each.area for each in segments)
    return min(_CELL_AT_1_HZ / crossover_hz, float(np.sqrt(area / _LEAST_CELLS)))


def _planned(
    base: Setup, constants: BroadbandSection, bands: Bands, cell: float, given: list[Rupture] | None
) -> BroadbandSetup:
    scenario = Scenario(base, cell)
    cells = Cells(base.segments, cell_counts(base.segments, cell))
    if given:
        given = _on_cells(given, cells, base)
        rupture = cells.kinematics(given)
        times = float(rupture.time.min()), float(np.max(rupture.time + rupture.rise_time))
    else:
        times = 0.0, scenario.longest_s()
    rows = np.unique(cells.depths.round(7))
    depths, reaches = (rows[0], rows[-1]), _reaches(base)
    if moves := scenario.moves and not given:
        depths, reaches = _moving_bounds(base, scenario, cell)

    media: dict[int, Medium] = {id(site.medium): site.medium for site in base.sites}
    table_of = np.array([list(media).index(id(site.medium)) for site in base.sites])
    tables, own_windows = [], np.zeros((len(base.sites), 2), int)
    bands = replace(bands, earliest=min(times[0], 0.0))
    for number, medium in enumerate(media.values()):
        own = table_of == number
        spans = windows(bands, scattering(constants), medium, reaches[own], depths[1], times[1])
        own_windows[own] = spans
        nodes = depth_nodes(medium, *depths, bands.accurate_hz)
        if not moves and len(rows) <= 1.5 * len(nodes):
            nodes = rows  # then nothing is interpolated in depth
        period = bands.period(int(spans.sum(axis=1).max()))
        tables.append(
            point_table(medium, nodes, reaches[own], period, bands.accurate_hz, bands.end_hz)
        )
    return BroadbandSetup(
        **vars(base),
        constants=constants,
        bands=bands,
        cell=cell,
        tables=tables,
        table_of=table_of,
        farthest=float(reaches.max()),
        windows=own_windows,
        given=given,
    )


def _on_cells(given: list[Rupture], cells: Cells, common: Setup) -> list[Rupture]:
    """With the file's own moment, which other rows of cells would change a little."""
    places = zip(given, cells.segments, cells.grids, strict=True)
    own = [rupture.resampled(segment, grid) for rupture, segment, grid in places]
    moments = cells.kinematics(own).slip * common.medium.rigidity(cells.depths) * cells.areas
    return [replace(each, slip=each.slip * common.moment / moments.sum()) for each in own]


def _reaches(common: Setup) -> Array:
    """[site, 2]: its least and greatest distance to the fault on the map."""
    north, east = common.places()
    corners = (corner for each in common.segments for corner in each.outline())
    farthest = np.max([np.hypot(north - n, east - e) for n, e, _ in corners], axis=0)
    return np.column_stack([common.map_distances(), farthest])


def _moving_bounds(common: Setup, scenario: Scenario, cell: float) -> tuple[Pair, Array]:
    """The range of depths, and the reaches, for every fault that may be drawn."""
    segments = [each for fault in scenario.extremes() for each in fault]
    corners = np.concatenate([each.outline() for each in segments])
    # The top row is at least half a cell wide, unless it is the only one.
    shallowest = min(float(each.depth(min(cell / 4, each.width / 2))) for each in segments)
    radius = 1.1 * np.hypot(corners[:, 0], corners[:, 1]).max()
    distance = np.hypot(*common.places())
    reaches = np.column_stack([np.maximum(distance - radius, 0), distance + radius])
    return (max(shallowest, 10.0), max(float(corners[:, 2].max()), 20.0)), reaches
