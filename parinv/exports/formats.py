"""The formats by name, which of them a run offers, and the export itself."""

import re
from collections.abc import Callable
from pathlib import Path

from parinv.errors import InputError, suggest
from parinv.exports.accelerograms import INDEX, export_at2, export_mseed
from parinv.exports.arviz import export_arviz
from parinv.exports.earthquake import Earthquake, earthquake_of
from parinv.exports.geojson import export_geojson, export_shakemap
from parinv.exports.openquake import export_openquake
from parinv.exports.run import Run, open_run
from parinv.exports.source import export_cmtsolution, export_fsp, export_quakeml, export_srf
from parinv.exports.target import publish, publish_folder

Writer = Callable[[Path], None]
# Each one's usual file name, and what a run must have for it.
_FORMATS = {
    "fsp": ("model.fsp", "a model of slip"),
    "srf": ("model.srf", "a model of slip"),
    "cmtsolution": ("CMTSOLUTION", "one source with a moment tensor"),
    "quakeml": ("event.xml", "one source with a moment tensor"),
    "shakemap": ("rupture.json", "one fault"),
    "geojson": ("map.geojson", "places"),
    "openquake": ("gmfs.csv", "an ensemble's ground motions"),
    "at2": ("at2", "an ensemble's accelerograms"),
    "mseed": ("mseed", "an ensemble's accelerograms"),
    "arviz": ("posterior.nc", "a posterior"),
}
_FOLDERS = ("at2", "mseed")
_SPELLINGS = {
    "fsp": ("srcmod",),
    "cmtsolution": ("cmt", "gcmt", "specfem"),
    "quakeml": ("qml", "xml"),
    "shakemap": ("rupture", "rupturejson", "shakemapjson", "shakemaprupture"),
    "openquake": ("oq", "gmf", "gmfs", "gmfcsv", "openquakegmf", "openquakecsv"),
    "at2": ("peer", "nga", "peernga", "peerat2"),
    "mseed": ("miniseed", "ms", "mseed2", "miniseed2"),
    "arviz": ("inferencedata", "netcdf", "nc", "posterior"),
}


def export(folder: Path, word: str, output: Path | None, force: bool) -> list[str]:
    """Returns what to tell the user."""
    name = _format_named(word)
    file_name, need = _FORMATS[name]
    with open_run(folder) as run:
        writers = _writers(run, earthquake_of(run))
        if name not in writers:
            offers = ", ".join(each for each in _FORMATS if each in writers)
            hint = ""
            if run.has_motions:
                hint = " For one rupture, export the folder of `parinv forward --realization N`."
            cause = f"{folder}: {name} needs {need}, which this {run.method} run lacks."
            mend = f"It offers {offers}.{hint}"
            raise InputError(f"{cause} {mend}")
        path = output or folder / "exports" / file_name
        if name in _FOLDERS:
            count, others = publish_folder(path, writers[name], force)
            if others:
                run.notes.append(f"{path} also holds {others:,} file(s) that are not in the index.")
            written = [f"{path}: {count - 1:,} file(s) and {INDEX}"]
        else:
            paths = publish(path / file_name if path.is_dir() else path, writers[name], force)
            written = list(map(str, paths))
    return [*(f"Note: {note}" for note in run.notes), *(f"Wrote {each}" for each in written)]


def _format_named(word: str) -> str:
    bare = re.sub(r"[\s._-]", "", word.lower())
    for name in _FORMATS:
        if bare in (name, *_SPELLINGS.get(name, ())):
            return name
    raise InputError(f"--format {word}: there is no such format. {suggest(word, _FORMATS)}")


def _writers(run: Run, quake: Earthquake | None) -> dict[str, Writer]:
    writers: dict[str, Writer] = {"geojson": lambda path: export_geojson(path, run, quake)}
    if run.has_motions:
        writers["openquake"] = lambda path: export_openquake(path, run)
    if "posterior" in run.summary:
        writers["arviz"] = lambda path: export_arviz(path, run)
    if quake is None:
        return writers
    if run.has_motions:
        writers["at2"] = lambda path: export_at2(path, run, quake)
        writers["mseed"] = lambda path: export_mseed(path, run, quake)
    writers["shakemap"] = lambda path: export_shakemap(path, run, quake)
    # A moment alone gives no tensor: an envelope's weights are of radiation, which is not slip.
    if quake.moment and (quake.slip or quake.line or run.has_motions):
        writers["cmtsolution"] = lambda path: export_cmtsolution(path, run, quake)
        writers["quakeml"] = lambda path: export_quakeml(path, run, quake)
    if quake.moment and quake.slip:
        writers["fsp"] = lambda path: export_fsp(path, run, quake)
        writers["srf"] = lambda path: export_srf(path, run, quake)
    return writers
