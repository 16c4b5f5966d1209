"""An earthquake from the USGS's GeoJSON: a feed of summaries, or one event's detail."""

import json
from datetime import UTC, datetime, timedelta
from typing import Any

from parinv.earth.mechanism import Mechanism, best_double_couple
from parinv.earth.scaling import moment_of
from parinv.formats.earthquake import TENSOR, Earthquake, choose, number
from parinv.formats.text import Source

_PLACE = ("latitude", "longitude", "depth")
_LATEST_S = 4e9  # after 1970; as milliseconds, that is within seven weeks of its start


def read_usgs_event(source: Source, chosen: str | None) -> Earthquake:
    """Only a detail has a mechanism. Of each kind of product, the weightiest counts."""
    try:
        content = json.loads(source.text())
        events = content.get("features", [content])
        ids = [str(each.get("id", "")) for each in events]
        return _earthquake(source, events[choose(source, ids, chosen)])
    except json.JSONDecodeError as error:
        raise source.error(f"the JSON is cut or damaged: {error.msg}.", error.lineno) from None
    except (KeyError, TypeError, AttributeError, IndexError, OverflowError, RecursionError):
        cause = "a USGS event needs geometry.coordinates with a depth, and properties.time."
        raise source.error(cause) from None


def _numbers(source: Source, names: Any, values: Any) -> Any:
    return tuple(number(source, name, str(values[n]), None) for n, name in enumerate(names))


def _earthquake(source: Source, event: dict[str, Any]) -> Earthquake:
    own = event["properties"]
    names, place = ("longitude", "latitude", "depth"), event["geometry"]["coordinates"]
    longitude, latitude, depth = _numbers(source, names, place)
    time = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(milliseconds=own["time"])
    if abs(own["time"]) < _LATEST_S:
        source.note(
            "properties.time is read as milliseconds, which gives "
            f"{time:%Y-%m-%d}. If it is in seconds, multiply it by 1000."
        )
    size = None if own.get("mag") is None else number(source, "mag", str(own["mag"]), None)
    is_mw = str(own.get("magType")).lower().startswith("mw")
    moment, mechanism, centroid = moment_of(size) if size and is_mw else None, None, None
    for kind in ("moment-tensor", "focal-mechanism"):
        products = (own.get("products") or {}).get(kind) or []
        for product in sorted(products, key=lambda each: -each.get("preferredWeight", 0)):
            facts = product.get("properties") or {}
            if mechanism or not (mechanism := _mechanism(source, facts)):
                continue
            if stated := facts.get("scalar-moment"):
                moment = number(source, "scalar-moment", str(stated), None)
            if all(derived := [facts.get(f"derived-{name}") for name in _PLACE]):
                centroid = _numbers(source, _PLACE, derived)
    known = str(event.get("id", "")), latitude, longitude, depth, time, moment
    return Earthquake("GeoJSON", *known, mechanism, centroid, None if moment else size)


def _mechanism(source: Source, facts: dict[str, Any]) -> Mechanism | None:
    angles = [facts.get(f"nodal-plane-1-{name}") for name in ("strike", "dip")]
    angles.append(facts.get("nodal-plane-1-rake", facts.get("nodal-plane-1-slip")))
    if None not in angles:
        return _numbers(source, ("strike", "dip", "rake"), angles)
    tensor = [facts.get(f"tensor-{name}") for name in TENSOR]
    return None if None in tensor else best_double_couple(_numbers(source, TENSOR, tensor))
