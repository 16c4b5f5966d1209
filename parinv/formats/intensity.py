"""Macroseismic intensities, from a file whose content tells its format."""

import re
from collections.abc import Iterator

from parinv.formats import cfti, dyfi, shakemap
from parinv.formats.geojson import read_features
from parinv.formats.markup import read_elements
from parinv.formats.observation import MOST_SITES, Entry, Observation, observe
from parinv.formats.table import read_table
from parinv.formats.text import Source

_SCALES = ("mmi", "cdi", "mcs", "ems", "ems98", "ems_98", "msk", "msk64", "msk_64", "mm")
_ALIASES = {
    "latitude": ("lat_wgs84", "lat_n", "latitude_n", "latitudine"),
    "longitude": ("lon_wgs84", "lon_e", "longitude_e", "longitudine"),
    "intensity": (
        *("iobs", "i_obs", "observed", "observed_intensity", "intensita", "intensità"),
        *(form.format(scale) for scale in _SCALES for form in ("intensity_{}", "{}_intensity")),
        *(form.format(scale) for scale in _SCALES for form in ("i_{}", "i{}")),
        *_SCALES[:-1],  # MM alone is more often a month or a magnitude
        *("int", "is", "i"),
    ),
    "code": ("site_code", "site_id", "locid", "loc_id", "placeid", "place_id"),
    "name": ("site_name", "locality", "place", "placename", "place_name", "town", "city"),
    "soil_class": ("soil", "site_class"),
}
# JSON under a comment is JSON still, and gets JSON's message.
_JSON = re.compile(rb"((#|//|```).*\n\s*)*(\{|\[\s*[\[\]{])")
_XML_READERS = {shakemap.TAG: shakemap.from_element, cfti.TAG: cfti.from_element}


def read_intensities(source: Source) -> list[Observation]:
    """Every site in the file's order, those set aside too."""
    # Without zero bytes and a byte-order mark, any encoding begins as ASCII does.
    start = source.data[:4096].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff \t\r\n")
    if not start and len(source.data) < 4096:
        raise source.error(
            "it is empty. It needs a latitude, longitude and intensity for each site."
        )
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
    for element in read_elements(source, _XML_READERS):
        yield _XML_READERS[element.tag](element)


def _from_json(source: Source) -> Iterator[Entry]:
    features = read_features(source)
    if any(map(dyfi.is_feature, features)):
        return map(dyfi.from_feature, features)
    if any({"intensity", "network"} & feature.properties.keys() for feature in features):
        return map(shakemap.from_feature, features)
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
        yield dyfi.from_row(source, entry) if dyfi.is_row(entry) else entry
