"""Mexico's standard acceleration files (ASA 2.0), as UNAM and others write them."""

import re

from parinv.formats.lines import NUMBER, Lines
from parinv.formats.text import Source
from parinv.formats.trace import Trace, labelled_traces, posix_time, signed_place

SIGNATURE = re.compile(r"^ARCHIVO ESTANDAR DE ACELERACION", re.MULTILINE)
_VERTICALS = {"V": "UP", "+V": "UP", "-V": "DOWN"}
_CLOCK, _DAY_S = rf"(\d\d?):(\d\d):({NUMBER})", 86_400


def read_unam(source: Source) -> list[Trace]:
    lines = Lines(source)
    text = lines.upto(r"^DATOS DE ACELERACION", "the heading DATOS DE ACELERACION", 400)
    lines.expect(r"CANAL", "the channels' headings", 3)
    labels = [_VERTICALS.get(each, each) for each in lines.take().split()]
    lines.expect(r"^-{5}", "the rule under the headings")

    def shared(key: str, what: str) -> float:
        rows = re.findall(rf"^{key}[^:\n]*:(.*)", text, re.MULTILINE)
        values = [float(each) for row in rows for each in re.findall(NUMBER, row)]
        if len(values) != len(labels) or len(set(values)) != 1:
            raise lines.error(f"its header must give one {what} for all {len(labels)} channels.")
        return values[0]

    dt, count = shared("INTERVALO DE MUESTREO", "step"), shared(r"NUM\. TOTAL DE MUESTRAS", "count")
    unit = lines.unit(lines.found(text, r"^UNIDADES DE LOS DATOS *: *([^(\n]+)", "the unit")[1])
    code = lines.found(text, r"^CLAVE DE LA ESTACION *: *(\S*)", "the station")[1]
    pattern = rf"^COORDENADAS DE LA ESTACION *: *({NUMBER}) *LAT\.? *([NS])"
    pattern += rf"\s*: *({NUMBER}) *LONG\.? *([EWO])"
    place = re.search(pattern, text, re.MULTILINE)
    width = re.search(r"^FORMATO DATOS.*: *\d*F(\d\d?)\.", text, re.MULTILINE)
    columns = lines.columns(labels, int(count), int(width[1]) if width else 10)
    where = signed_place(*place.groups()) if place else None
    return labelled_traces(source, "UNAM", code, columns, dt, unit, where, _date(source, text))


def _date(source: Source, text: str) -> float | None:
    """Only the earthquake has a day, and the record may begin on the other side of midnight."""
    day = re.search(r"^FECHA DEL SISMO.*: *(\d{4})[/-](\d\d?)[/-](\d\d?)", text, re.MULTILINE)
    origin, first = (
        re.search(rf"^HORA {key}[^:\n]*: *{_CLOCK}", text, re.MULTILINE)
        for key in ("EPICENTRO", "DE LA PRIMERA MUESTRA")
    )
    if not (day and first):
        return None
    start, near = (
        posix_time(source, *map(float, day.groups() + e.groups())) for e in (first, origin or first)
    )
    return start + _DAY_S * round((near - start) / _DAY_S)
