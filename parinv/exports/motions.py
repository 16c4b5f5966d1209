"""The accelerograms that an ensemble's folder holds as SAC files."""

import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from parinv.arrays import Array, Pair
from parinv.errors import InputError
from parinv.exports.run import Run
from parinv.formats.sac import file_stem
from parinv.observations.windows import COMPONENTS
from parinv.parallel.progress import duration_text

_KEEP = 'run with ensemble.waveforms = "stations" or "all"'
_FIRST_LINE_S, _LINE_EVERY_S = 3.0, 10.0


@dataclass(frozen=True)
class Motion:
    """One rupture at one site."""

    realization: int | None  # None for a given model
    site: int
    start_s: float  # after the origin
    dt: float
    samples: dict[str, Array]  # by component, in m/s2


def site_codes(run: Run) -> list[str]:
    return list(run.arrays["sites/code"].asstr()[()])


def read_motions(run: Run) -> Iterator[Motion]:
    """One at a time, telling of progress if that takes long."""
    stems = list(map(file_stem, site_codes(run)))
    folders, sites = _kept(run, stems)
    began = time.monotonic()
    due, done, total = began + _FIRST_LINE_S, 0, len(folders) * sites
    for realization, folder in folders.items():
        for site in range(sites):
            paths = [folder / f"{stems[site]}.{component}.sac" for component in COMPONENTS]
            clocks, series = zip(*map(_read, paths), strict=True)
            if len({*clocks}) > 1 or len({*map(len, series)}) > 1:
                cause = f"{paths[0]} and its other components differ in time. Restore them."
                raise InputError(cause)
            start_s, dt = clocks[0]
            yield Motion(realization, site, start_s, dt, dict(zip(COMPONENTS, series, strict=True)))
            done += 1
            if (now := time.monotonic()) >= due:
                due, left = now + _LINE_EVERY_S, duration_text((now - began) * (total / done - 1))
                print(f"Exported {done:,} of {total:,} motions; {left} left", file=sys.stderr)


def _kept(run: Run, stems: list[str]) -> tuple[dict[int | None, Path], int]:
    """Each realization's folder, and how many of the sites are in each."""
    top, settings = run.path.parent / "synthetics", run.job["ensemble"]
    if "realizations" not in run.arrays:  # `forward`
        if _sites_in([top], stems):
            return {run.summary.get("realization"): top}, len(stems)
        raise InputError(f"{top} holds no accelerograms. Restore them, or run `forward` again.")
    count, keeps = settings["realizations"], settings.get("waveforms", "none")
    folders = [top / f"{number:04}" for number in range(1, count + 1)]
    if keeps != "none" and any(folder.is_dir() for folder in folders):
        sites = len(stems) if keeps == "all" else _sites_in([top, *folders], stems)
        if sites:
            return dict(enumerate(folders, 1)), sites
    if not (sites := _sites_in([top], stems)):
        cause = f"{top} holds no accelerograms. Restore them if they were removed."
        mend = 'A job without stations keeps them only with ensemble.waveforms = "all".'
        raise InputError(f"{cause} {mend}")
    if keeps != "none":
        run.notes.append(
            f"The realizations' folders are gone from {top}, so this is the first only."
        )
    elif count > 1 or sites < len(stems):
        run.notes.append(
            f"This is realization 1 of {count:,}, at the stations. To keep more, {_KEEP}."
        )
    return {1: top}, sites


def _sites_in(folders: list[Path], stems: list[str]) -> int:
    """Stations come before a grid's sites, so all up to the last one found must be there."""
    found = {path.name.rsplit(".", 2)[0] for folder in folders for path in folder.glob("*.sac")}
    return max((n for n, stem in enumerate(stems, 1) if stem in found), default=0)


def _read(path: Path) -> tuple[Pair, Array]:
    """Its start and step, and its samples."""
    from obspy.io.sac import SACTrace

    try:
        with path.open("rb") as file:
            trace = SACTrace.read(file, checksize=True)
        # The shortest decimals that give SAC's float32, so that 0.01 stays 0.01.
        start, dt = (float(str(np.float32(value))) for value in (trace.b, trace.delta))
        sound = np.isfinite(trace.data).all() and abs(start) < 1e6 and 0 < dt < 1e3
        if sound and len(trace.data) > 1 and trace.kuser0 == "m/s2":
            return (start, dt), trace.data
        cause = "not acceleration as parinv wrote it"
    except FileNotFoundError:
        cause = "missing"
    except PermissionError:
        raise
    except Exception:  # ObsPy fails in many ways
        cause = "cut or damaged"
    raise InputError(f"{path} is {cause}. Restore it, or run the job again in a new folder.")
