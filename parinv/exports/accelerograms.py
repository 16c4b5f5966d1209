"""An ensemble's accelerograms as a folder of AT2 or miniSEED files, with an index."""

from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from parinv.earth.coordinates import wrapped
from parinv.exports.earthquake import Earthquake
from parinv.exports.motions import Motion, read_motions, site_codes
from parinv.exports.run import Run
from parinv.formats import miniseed
from parinv.formats.peer import write_at2
from parinv.formats.sac import file_stem
from parinv.formats.table import write_table

INDEX = "index.csv"
_TIME = "%Y-%m-%dT%H:%MZ"
_ROWS_AT_ONCE = 10_000
Row = dict[str, Any]
# It writes a motion under a stem, and gives the index's cells for each component.
Writer = Callable[[Motion, str], dict[str, Row]]


def export_at2(folder: Path, run: Run, quake: Earthquake) -> None:
    codes, day = site_codes(run), quake.origin(run, _TIME).date()

    def write(motion: Motion, stem: str) -> dict[str, Row]:
        number = motion.realization
        event = "Simulated rupture" if number is None else f"Simulated realization {number}"
        names = {component: f"{stem}_{component}.AT2" for component in motion.samples}
        for component, name in names.items():
            samples, code = motion.samples[component], codes[motion.site]
            write_at2(folder / name, samples, motion.dt, event, day, code, component)
        return {component: {"file": name} for component, name in names.items()}

    _write_index(folder / INDEX, _rows(run, write))


def export_mseed(folder: Path, run: Run, quake: Earthquake) -> None:
    stations, origin = miniseed.station_codes(site_codes(run)), quake.origin(run, _TIME)

    def write(motion: Motion, stem: str) -> dict[str, Row]:
        if (motion.realization, motion.site) == (miniseed.LOCATIONS + 1, 0):
            run.notes.append(f"Location codes repeat after {miniseed.LOCATIONS:,} realizations.")
        location, name = miniseed.location_code(motion.realization), f"{stem}.mseed"
        sensor = f"{miniseed.NETWORK}.{stations[motion.site]}.{location}"
        ids = {c: f"{sensor}.{miniseed.channel_code(motion.dt, c)}" for c in motion.samples}
        channels = {ids[component]: samples for component, samples in motion.samples.items()}
        miniseed.write_miniseed(folder / name, channels, origin, motion.start_s, motion.dt)
        return {component: {"file": name, "seed_id": each} for component, each in ids.items()}

    _write_index(folder / INDEX, _rows(run, write))


def _rows(run: Run, write: Writer) -> Iterator[Row]:
    """Each comes once its file is written."""
    codes = site_codes(run)
    latitudes, longitudes = (run.arrays["sites"][name][()] for name in ("latitude", "longitude"))
    for motion in read_motions(run):
        number, site = motion.realization, motion.site
        rupture = "model" if number is None else f"r{number:04}"
        for component, cells in write(motion, f"{rupture}_{file_stem(codes[site])}").items():
            samples = motion.samples[component]
            yield {
                "file": cells["file"],
                "realization": np.nan if number is None else number,
                "code": codes[site],
                "latitude": latitudes[site],
                "longitude": wrapped(longitudes[site]),
                "component": component,
                "start_s": motion.start_s,
                "dt_s": motion.dt,
                "samples": len(samples),
                "peak_m_s2": float(np.abs(samples).max()),
                **cells,
            }


def _write_index(path: Path, rows: Iterator[Row]) -> None:
    """In parts, since there may be millions of rows."""
    part = path.with_suffix(".part")
    with path.open("wb") as index:
        while some := list(islice(rows, _ROWS_AT_ONCE)):
            write_table(part, {name: [row[name] for row in some] for name in some[0]}, 8)
            text = part.read_bytes()
            index.write(text.partition(b"\n")[2] if index.tell() else text)
            part.unlink()
