"""The USGS's "Did You Feel It?" products: cdi_geo and cdi_zip text, and GeoJSON boxes."""

from dataclasses import replace

from parinv.formats.geojson import Feature
from parinv.formats.observation import Entry, error_at
from parinv.formats.text import Source, parse_number, shown

_FIRST_COLUMNS = ("geocoded_box", "zip_location")
_SUSPECT = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}


def is_row(entry: Entry) -> bool:
    return "cdi" in entry.attributes and "suspect" in entry.attributes


def from_row(source: Source, entry: Entry) -> Entry:
    """Add what DYFI's own columns say to a row that was read as plain CSV."""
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


def is_feature(feature: Feature) -> bool:
    return "cdi" in feature.properties


def from_feature(feature: Feature) -> Entry:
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
