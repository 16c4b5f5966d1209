"""An earthquake's XML file from CFTI5Med, the catalogue of strong earthquakes in Italy."""

from parinv.formats.markup import Element
from parinv.formats.observation import Entry

TAG = "locality"


def from_element(element: Element) -> Entry:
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
