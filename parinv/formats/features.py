"""Writing GeoJSON by RFC 7946. A place is [longitude, latitude], and maybe a height in m."""

import json
import math
from collections.abc import Iterable, Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

from parinv.earth.coordinates import wrapped

Place = list[float]
Geometry = dict[str, Any]
# A page that embeds the file cannot then take a name for markup.
_ESCAPES = str.maketrans({mark: f"\\u{ord(mark):04x}" for mark in "<>&"})


def write_features(
    path: Path, features: Iterable[tuple[Geometry, Mapping[str, Any]]], metadata: Mapping[str, Any]
) -> None:
    """A feature a line. Properties that are NaN become null."""
    with path.open("w", encoding="ascii") as file:
        file.write(f'{{"type": "FeatureCollection", "metadata": {_json(metadata)}, "features": [')
        for number, (geometry, properties) in enumerate(features):
            known = {key: None if value != value else value for key, value in properties.items()}
            feature = {"type": "Feature", "properties": known, "geometry": geometry}
            file.write(f"{',' * bool(number)}\n{_json(feature)}")
        file.write("\n]}\n")


def _json(content: Mapping[str, Any]) -> str:
    return json.dumps(content, allow_nan=False).translate(_ESCAPES)


def point(place: Place) -> Geometry:
    return {"type": "Point", "coordinates": _rounded([wrapped(place[0]), *place[1:]])}


def line(places: list[Place]) -> Geometry:
    """Cut at longitude 180."""
    return _geometry("LineString", _sides(places, closed=False))


def polygon(corners: list[Place]) -> Geometry:
    """Of a convex outline that runs counterclockwise, cut at longitude 180."""
    return _geometry("Polygon", [[ring] for ring in _sides([*corners, corners[0]], closed=True)])


def _geometry(kind: str, parts: list[Any]) -> Geometry:
    if len(parts) == 1:
        return {"type": kind, "coordinates": parts[0]}
    return {"type": f"Multi{kind}", "coordinates": parts}


def _sides(places: list[Place], closed: bool) -> list[list[Place]]:
    """The path as one part, or as its parts west and east of longitude 180."""
    first = places[0][0] % 360  # so that 180 has neighbours on both sides
    path = [_rounded([first + wrapped(x - first), *rest]) for x, *rest in places]
    cut = path[:1]
    for start, end in pairwise(path):
        if (start[0] - 180) * (end[0] - 180) < 0:
            share = (180 - start[0]) / (end[0] - start[0])
            cut.append(
                [180.0, *(a + share * (b - a) for a, b in zip(start[1:], end[1:], strict=True))]
            )
        cut.append(end)
    sides = sorted({math.copysign(1, x - 180) for x, *_ in cut if x != 180}) or [-1]
    parts = [
        [_rounded([x - 360 * (side > 0), *rest]) for x, *rest in cut if side * (x - 180) >= 0]
        for side in sides
    ]
    return [part + part[:1] * (closed and part[0] != part[-1]) for part in parts]


def _rounded(place: Place) -> Place:
    """To about a decimetre."""
    return [round(value, digits) + 0.0 for value, digits in zip(place, (6, 6, 1), strict=False)]
