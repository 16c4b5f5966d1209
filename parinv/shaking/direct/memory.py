"""The most that a rank holds for direct S, found without the store or any compiled code."""

from typing import NamedTuple

import numpy as np

from parinv.arrays import Array
from parinv.compiled.simd import LANES
from parinv.greens.ray import COLUMNS, T_STAR, trace_rays_numpy
from parinv.greens.summation import zone_bytes, zone_count, zones_a_pass
from parinv.job.load import JobFile
from parinv.job.request import IDLE_RANK_BYTES
from parinv.parallel.store import size_text
from parinv.shaking.direct import shaking
from parinv.shaking.direct.prepare import DirectSetup
from parinv.shaking.direct.realizations import PLANE_BYTES

DRAWN_CELLS = 250_000  # more than a panel has pixels
MOST_RANK_BYTES = 8e9
_RAY_BYTES = 4 * len(COLUMNS)
_TRIED_SITES, _TRIED_COLUMNS = 8, 17  # of each medium, and along the fault
# Measured by the benchmark ensemble_memory.
_FIXED_BYTES = 210e6  # the kernels, what stays of a first run's compiling, and the figures
_DRAW_BYTES_A_CELL = 40  # the spectrum and transforms of one random slip
_ROUGHNESS_BYTES_A_NODE = 72
_FIGURE_BYTES_A_CELL = 200  # of the four ruptures
_TABLE_BYTES_A_VALUE = 100  # as text


class _Record(NamedTuple):
    length: int  # on the sum's clock
    zones: int


def rank_bytes(setup: DirectSetup) -> float:
    """The master's peak in a run. The other ranks draw no figures and write no tables."""
    return _summing_bytes(setup, _records(setup)) + _table_bytes(setup)


def zone_samples(setup: DirectSetup) -> float:
    """How many samples a site's sum transforms, on average. Under lossy layers they cost most."""
    return float(np.mean([length * zones for length, zones in _records(setup)]))


def require_room(setup: DirectSetup, file: JobFile) -> None:
    """All else is done in parts, but the cells and one site's record have to be held whole."""
    records = _records(setup)
    if (size := _summing_bytes(setup, records)) > MOST_RANK_BYTES:
        longest_s = max(record.length for record in records) * shaking.sum_step(setup)
        raise file.error(
            f"at this frequency, {setup.cells.size:,} cells and accelerograms of up to "
            f"{longest_s:,.0f} s would need {size_text(size)} of memory a rank; the limit is "
            f"{size_text(MOST_RANK_BYTES)}. Lower it, use larger cells, leave out the farthest "
            "sites, or keep the fault out of slow layers of low Q, whose waves arrive last.",
            *("ensemble", "lowpass_hz"),
        )


def _summing_bytes(setup: DirectSetup, records: list[_Record]) -> float:
    cells, nodes, sites = setup.cells.size, setup.sparse.nodes.size, len(setup.sites)
    fields = (2 * 4 * LANES + _RAY_BYTES) * cells
    mapped = max(min(setup.store_bytes, shaking.MAPPED_BYTES), _RAY_BYTES * nodes)
    trains = max(min(zones, zones_a_pass(length)) * zone_bytes(length) for length, zones in records)
    sizes = sorted(shaking.motion_bytes(setup, n) for n in {record.length for record in records})
    motions = max(sizes[-1], min(sum(sizes[-shaking.MOST_MOTIONS :]), shaking.MOTION_BYTES))
    # A site keeps its responses, and the rays of its rough cells: about one in twenty.
    site = np.mean([4 * length * zones for length, zones in records]) + 2 * cells
    kept = min(sites * float(site), shaking.KEPT_BYTES)
    # These come one after another.
    passing = max(
        _DRAW_BYTES_A_CELL * cells + min(8 * LANES * cells, PLANE_BYTES),
        _ROUGHNESS_BYTES_A_NODE * nodes * (nodes < cells),
        sizes[-1] / 3 + trains / 8,  # the last site's accelerograms, and a pass's responses
        _FIGURE_BYTES_A_CELL * min(cells, DRAWN_CELLS),
    )
    return IDLE_RANK_BYTES + _FIXED_BYTES + fields + mapped + trains + motions + kept + passing


def _table_bytes(setup: DirectSetup) -> float:
    settings = setup.job.ensemble
    columns = 15 + 2 * len(settings.percentiles) + len(settings.psa_levels_m_s2)
    return _TABLE_BYTES_A_VALUE * len(setup.sites) * max(1, len(settings.periods_s)) * columns


def _records(setup: DirectSetup) -> list[_Record]:
    """Of a few sites from the nearest to the farthest, by rays from a few nodes."""
    segment, nodes, layers = setup.segment, setup.sparse.nodes, setup.sparse.layers
    if (given := setup.given) is None:
        times = 0.0, float(np.hypot(segment.length, segment.width)) / setup.speeds[0]
        rise_time = setup.rise_time
    else:
        times = float(given.time.min()), float(np.max(given.time + given.rise_time))
        rise_time = 0.0
    # Times and t* are at their extremes in the first or last row of a layer.
    ends = np.flatnonzero(np.diff(layers))
    down = nodes.down[np.unique([0, *ends, *(ends + 1), len(layers) - 1])]
    along = np.linspace(0, segment.length, _TRIED_COLUMNS)
    places = segment.position(along[None, :], down[:, None]).reshape(-1, 3)
    records = []
    for number in _tried_sites(setup):
        site = setup.sites[number]
        rays = trace_rays_numpy(site.medium, site.receiver, places, segment.normal(), 0 * places)
        first, extent = float(rays[:, T_STAR].min()), float(np.ptp(rays[:, T_STAR])) + 1e-7
        length = shaking.record_window(setup, rays, times, rise_time)[1]
        records.append(_Record(length, zone_count(first, extent, setup.job.ensemble.top_hz)))
    return records


def _tried_sites(setup: DirectSetup) -> list[int]:
    segment = setup.segment
    ends = segment.position(np.array([0, segment.length]), np.zeros(2))[:, None, :2]
    places = np.array([site.receiver[:2] for site in setup.sites])
    reach: Array = np.linalg.norm(places - ends, axis=2).max(axis=0)
    by_medium: dict[int, list[int]] = {}
    for number in np.argsort(reach).tolist():
        by_medium.setdefault(id(setup.sites[number].medium), []).append(number)
    return [
        own[n]
        for own in by_medium.values()
        for n in np.unique(np.linspace(0, len(own) - 1, _TRIED_SITES).round().astype(int))
    ]
