"""The fault's outline, as ShakeMap's rupture.json."""

from pathlib import Path

import numpy as np

from parinv import __version__
from parinv.earth.coordinates import wrapped
from parinv.earth.fault import magnitude
from parinv.earth.mechanism import mean_rake
from parinv.errors import InputError
from parinv.exports.earthquake import Earthquake
from parinv.exports.run import Run
from parinv.formats.features import write_features


def export_shakemap(path: Path, run: Run, quake: Earthquake) -> None:
    """Only GeoJSON in looks: a ring a segment, top edge first, depths in km, and no cut at 180."""
    rings = []
    for number, segment in enumerate(quake.segments, 1):
        north, east, depth = segment.outline()[[0, 1, 2, 3, 0]].T
        if np.ptp(depth) < 1:
            raise InputError(
                f"{run.path.parent}: segment {number} is horizontal, and ShakeMap needs a top "
                "edge above the bottom one. Use --format geojson."
            )
        latitude, longitude = quake.frame.to_geographic(north, east)
        rings.append(np.column_stack([longitude, latitude, depth / 1e3]).round(6).tolist())
    if quake.line:
        run.notes.append("The source is a line; its width is Wells and Coppersmith's (1994).")
    known = {
        "reference": " ".join([f"parinv {__version__}, {run.method} method.", *run.notes]),
        "lat": quake.frame.latitude,
        "lon": wrapped(quake.frame.longitude),
        "depth": quake.depth / 1e3,
        "mag": round(magnitude(quake.moment), 3) if quake.moment else None,
        "rake": round(_rake(quake), 1),
        "time": quake.time and f"{quake.time:%Y-%m-%dT%H:%M:%S.%fZ}",
    }
    geometry = {"type": "MultiPolygon", "coordinates": [rings]}
    metadata = {key: value for key, value in known.items() if value is not None}
    write_features(path, [(geometry, {"rupture type": "rupture extent"})], metadata)


def _rake(quake: Earthquake) -> float:
    """The direction of all slip; without a model of that, the segments' rakes by their areas."""
    parts = [([each.rake], [each.area]) for each in quake.segments]
    ruptures = quake.slip.ruptures if quake.slip else []
    cells = [(each.rake.ravel(), np.ravel(each.slip * each.points.areas)) for each in ruptures]
    return mean_rake(*np.hstack(cells or parts))
