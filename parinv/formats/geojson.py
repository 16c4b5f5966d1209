"""GeoJSON features, each reduced to one position and its scalar properties."""

import json
from dataclasses import dataclass
from typing import Any

from parinv.arrays import Pair
from parinv.formats.observation import MOST_SITES, coordinate, error_at, too_many
from parinv.formats.text import Source

_Ring = list[tuple[float, float]]  # longitude, latitude
_LEAST_AREA = 1e-12  # square degrees


@dataclass(frozen=True)
class Feature:
    place: str
    latitude: str
    longitude: str
    properties: dict[str, str]  # under lower-case keys, with the feature's own id


def read_features(source: Source) -> list[Feature]:
    text = source.text()
    try:
        # Numbers stay as written, as they do in every other format.
        content = json.loads(text, parse_float=str, parse_int=str, parse_constant=str)
    except json.JSONDecodeError as error:
        cause = f"the JSON is cut or damaged in column {error.colno} ({error.msg})."
        raise source.error(f"{cause} Mend it, or fetch the file again.", error.lineno) from None
    except RecursionError:
        raise source.error("the JSON is nested too deeply. Fetch the file again.") from None
    features = content.get("features") if isinstance(content, dict) else None
    if not isinstance(features, list) or not features:
        raise source.error(
            "this JSON holds no features. It needs to be a ShakeMap station list or DYFI's GeoJSON."
        )
    if len(features) > MOST_SITES:
        raise too_many(source, f"feature {MOST_SITES + 1}")
    return [_feature(source, f"feature {n}", each) for n, each in enumerate(features, 1)]


def _feature(source: Source, place: str, feature: Any) -> Feature:
    if not isinstance(feature, dict) or not isinstance(feature.get("properties"), dict):
        raise error_at(source, place, "it has no properties. Mend it, or remove the feature.")
    own = {"id": feature["id"]} if "id" in feature else {}
    properties = {
        _text(key).lower(): _text(value)
        for key, value in (own | feature["properties"]).items()
        if not isinstance(value, list | dict)
    }
    match feature.get("geometry"):
        case {"type": "Point", "coordinates": [longitude, latitude, *_]}:
            return Feature(place, _text(latitude), _text(longitude), properties)
        case {"type": "Polygon", "coordinates": polygon}:
            outlines = [_outline(source, place, polygon)]
        case {"type": "MultiPolygon", "coordinates": [_, *_] as polygons}:
            outlines = [_outline(source, place, polygon) for polygon in polygons]
        case _:
            cause = "its coordinates are missing. Give it a point or a polygon, or remove it."
            raise error_at(source, place, cause)
    longitude, latitude = _center(outlines)
    return Feature(place, f"{latitude:.7f}", f"{longitude:.7f}", properties)


def _text(value: Any) -> str:
    if isinstance(value, str):
        return value.encode(errors="replace").decode().strip()  # JSON allows half a character
    if isinstance(value, bool):
        return str(value).lower()
    return ""


def _outline(source: Source, place: str, polygon: Any) -> _Ring:
    match polygon:
        case [[_, _, _, *_] as ring, *_] if all(isinstance(p, list) and len(p) > 1 for p in ring):
            return [
                (
                    coordinate(source, place, "longitude", _text(corner[0])),
                    coordinate(source, place, "latitude", _text(corner[1])),
                )
                for corner in ring
            ]
    cause = "its polygon needs three or more corners, each a longitude and a latitude."
    raise error_at(source, place, f"{cause} Mend it, or remove the feature.")


def _center(outlines: list[_Ring]) -> Pair:
    """The centre of area, whether or not a ring repeats its first corner."""
    # Offsets from one corner keep a box whole across longitude 180.
    east, north = outlines[0][0]
    rings = [[((x - east + 180) % 360 - 180, y - north) for x, y in ring] for ring in outlines]
    total = sum_x = sum_y = 0.0
    for ring in rings:
        area = moment_x = moment_y = 0.0
        for (x0, y0), (x1, y1) in zip(ring, ring[1:] + ring[:1], strict=True):
            triangle = (x0 * y1 - x1 * y0) / 2
            area += triangle
            moment_x += triangle * (x0 + x1) / 3
            moment_y += triangle * (y0 + y1) / 3
        sign = 1 if area > 0 else -1  # rings run either way round
        total += sign * area
        sum_x += sign * moment_x
        sum_y += sign * moment_y
    if total < _LEAST_AREA:  # corners on a line, or a box whose corners are out of order
        corners = sorted({corner for ring in rings for corner in ring})
        total = len(corners)
        sum_x, sum_y = map(sum, zip(*corners, strict=True))
    return (east + sum_x / total + 180) % 360 - 180, north + sum_y / total
