"""ShakeMap's station lists, versions 3 and 4, in XML and in JSON."""

from parinv.formats.geojson import Feature
from parinv.formats.markup import Element
from parinv.formats.observation import Entry

TAG = "station"
_OBSERVERS = {"dyfi", "ciim", "mmi", "intensity"}  # the networks that ShakeMap takes as observed


def from_element(element: Element) -> Entry:
    fields = element.fields
    return _entry(f"line {element.line}", fields, fields.get("lat", ""), fields.get("lon", ""))


def from_feature(feature: Feature) -> Entry:
    return _entry(feature.place, feature.properties, feature.latitude, feature.longitude)


def _entry(place: str, fields: dict[str, str], latitude: str, longitude: str) -> Entry:
    aside = ""
    if _is_instrument(fields):
        aside = "instrument"  # its intensity, if it has one, is converted from ground motion
    elif fields.get("intensity_flag", "") not in ("", "0"):
        aside = "flagged"
    return Entry(
        place,
        fields,
        latitude,
        longitude,
        fields.get("intensity", ""),
        code=fields.get("code") or fields.get("id", ""),
        name=fields.get("name", ""),
        aside=aside,
    )


def _is_instrument(fields: dict[str, str]) -> bool:
    if kind := fields.get("station_type"):  # version 4
        return kind.lower() != "macroseismic"
    network = (fields.get("netid") or fields.get("network", "")).lower()
    instrument = (fields.get("insttype") or fields.get("instrumenttype", "")).lower()
    if network in _OBSERVERS or instrument == "observed":
        return False
    return bool(network or instrument)
