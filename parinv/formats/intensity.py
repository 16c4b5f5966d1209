"""Macroseismic intensities, from a file whose content tells its format."""

import re
from collections.abc import Iterator
from dataclasses import replace

from parinv.formats.geojson import Feature, read_features
from parinv.formats.markup import Element, read_elements
from parinv.formats.observation import MOST_SITES, Entry, Observation, error_at, observe
from parinv.formats.table import read_table
from parinv.formats.text import Source, parse_number, shown

_SCALES = ("mmi", "cdi", "mcs", "ems", "ems98", "ems_98", "msk", "msk64", "msk_64", "mm")
_ALIASES = {
    "latitude": ("lat_wgs84", "lat_n", "latitude_n", "latitudine"),
    "longitude": ("lon_wgs84", "lon_e", "longitude_e", "longitudine"),
    "intensity": (
        *("iobs", "i_obs", "observed", "observed_intensity", "intensita", "intensità"),
        *(form.format(scale) for scale in _SCALES for form in ("intensity_{}", "{}_intensity")),
        *(form.format(scale) for scale in _SCALES for form in ("i_{}", "i{}", "{}_value")),
        *_SCALES[:-1],  # MM alone is more often a month or a magnitude
        *("int", "is", "i"),
    ),
    "code": ("site_code", "site_id", "locid", "loc_id", "placeid", "place_id", "station_id"),
    "name": (
        "site_name",
        "locality",
        "place",
        "placename",
        "place_name",
        "town",
        "city",
        "station_name",
    ),
    "soil_class": ("soil", "site_class"),
}
# JSON under a comment is JSON still, and gets JSON's message.
_JSON = re.compile(rb"((#|//|```).*\n\s*)*(\{|\[\s*[\[\]{])")
_OBSERVERS = {"dyfi", "ciim", "mmi", "intensity"}  # the networks that ShakeMap takes as observed
_FIRST_COLUMNS = ("geocoded_box", "zip_location")
_SUSPECT = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}


def read_intensities(source: Source) -> list[Observation]:
    """Every site in the file's order, those set aside too."""
    # Without zero bytes and a byte-order mark, any encoding begins as ASCII does.
    start = source.data[:4096].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff \t\r\n")
    if not start and len(source.data) < 4096:
        cause = "it is empty. It needs a latitude, longitude and intensity for each site."
        raise source.error(cause)
    if start.startswith(b"<"):
        entries = _from_xml(source)
    elif _JSON.match(start):
        entries = _from_json(source)
    else:
        entries = _from_table(source)
    sites = [observe(source, entry, number) for number, entry in enumerate(entries, 1)]
    if not sites:
        raise source.error(
            "this XML holds no sites. It needs ShakeMap's <station> or CFTI's <Locality> elements."
        )
    return sites


def _from_xml(source: Source) -> Iterator[Entry]:
    readers = {"station": _shakemap_element, "locality": _cfti_locality}
    for element in read_elements(source, readers):
        yield readers[element.tag](element)


def _from_json(source: Source) -> Iterator[Entry]:
    features = read_features(source)
    if any("cdi" in feature.properties for feature in features):
        return map(_dyfi_box, features)
    if any({"intensity", "network"} & feature.properties.keys() for feature in features):
        return map(_shakemap_feature, features)
    raise source.error("no feature has the property intensity or cdi. Give each site one of them.")


def _from_table(source: Source) -> Iterator[Entry]:
    required = ("latitude", "longitude", "intensity")
    optional = ("code", "name", "soil_class")
    table = read_table(source, required, optional, MOST_SITES, _ALIASES, keep_all=True)
    scales = [key for key in ("intensity", *_ALIASES["intensity"]) if key in table.written]
    if len(scales) > 1:
        source.note(
            f"of the columns {', '.join(scales)}, the intensity is read from {scales[0]}. "
            "To use another, name that one alone intensity."
        )
    columns = [table.texts(name, "") for name in (*required, *optional)]
    for row, cells in enumerate(zip(*columns, strict=True)):
        attributes = {key: column[row] for key, column in table.written.items()}
        entry = Entry(f"line {table.lines[row]}", attributes, *cells)
        if attributes.get("station_type", "").lower() in ("seismic", "instrument", "instrumental"):
            entry = replace(entry, aside="instrument")  # as in ShakeMap's own lists
        yield _dyfi_row(source, entry) if {"cdi", "suspect"} <= attributes.keys() else entry


def _shakemap_element(element: Element) -> Entry:
    fields = element.fields
    return _shakemap_station(
        f"line {element.line}", fields, fields.get("lat", ""), fields.get("lon", "")
    )


def _shakemap_feature(feature: Feature) -> Entry:
    return _shakemap_station(feature.place, feature.properties, feature.latitude, feature.longitude)


def _shakemap_station(place: str, fields: dict[str, str], latitude: str, longitude: str) -> Entry:
    """Of ShakeMap's station lists, versions 3 and 4, in XML and in JSON."""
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


def _cfti_locality(element: Element) -> Entry:
    """Of an earthquake's XML file from CFTI5Med, the catalogue of strong earthquakes in Italy."""
    fields = element.fields
    return Entry(
        f"line {element.line}",
        fields,
        fields.get("lat_wgs84", ""),
        fields.get("lon_wgs84", ""),
        fields.get("intpq", ""),  # not intpqnum, which gives numbers to codes too: 4.6 to F
        code=fields.get("nloc_cfti", ""),
        name=fields.get("desloc") or fields.get("desloc_cfti", ""),
    )


def _dyfi_row(source: Source, entry: Entry) -> Entry:
    """Add what the columns of the USGS's "Did You Feel It?" (cdi_geo, cdi_zip) say to a row."""
    # The header begins "# Columns:", which is no part of the first name.
    fields = {key.removeprefix("columns_"): cell for key, cell in entry.attributes.items()}
    word = fields["suspect"]
    suspect = _SUSPECT.get(word.lower(), parse_number(word, decimal_comma=True))
    if suspect is None:
        cause = f"'Suspect?' is {shown(word)}, but needs to be 0 or 1. Is the line cut?"
        raise error_at(source, entry.place, cause)
    return replace(
        entry,
        attributes=fields,
        code=next((fields[key] for key in _FIRST_COLUMNS if key in fields), entry.code),
        aside="suspect" if suspect else "",
    )


def _dyfi_box(feature: Feature) -> Entry:
    fields = feature.properties
    box, _, town = fields.get("name", "").partition("<br>")
    return Entry(
        feature.place,
        fields,
        feature.latitude,
        feature.longitude,
        fields.get("cdi", ""),
        code=fields.get("id") or box.strip(),
        name=(town or box).strip(),
    )
