"""ESRI's ASCII grid, in degrees."""

import re
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from parinv.arrays import Array
from parinv.errors import suggest
from parinv.formats.lines import check_last_value
from parinv.formats.raster_cells import blanked, cells_along, check_degrees, check_shape, even_edges
from parinv.formats.text import Source, parse_number, shown

SIGNATURE = re.compile(r"^[ \t]*n(cols|rows)\b", re.IGNORECASE | re.MULTILINE)
MOST_CELLS = 100_000_000
_KEYS = (
    *("ncols", "nrows", "xllcorner", "xllcenter", "yllcorner", "yllcenter"),
    *("cellsize", "dx", "dy", "nodata_value"),
)
_SPELLINGS = {"xllcentre": "xllcenter", "yllcentre": "yllcenter", "nodata": "nodata_value"}
_NO_VALUE = ("nan", "-nan", "+nan", "inf", "-inf")
_USUAL_NO_DATA = -9999.0  # the format's default
_PIECE = 2**20  # characters
_BLANK = re.compile(r"\s")


def sample_ascii(source: Source, text: str, latitudes: Array, longitudes: Array) -> Array:
    header, start = _header(source, text)

    def stated(*keys: str) -> str:
        given = [key for key in keys if key in header]
        if len(given) != 1:
            cause = f"has both {' and '.join(keys)}" if given else f"lacks {' or '.join(keys)}"
            raise source.error(f"the header of this ESRI grid {cause}.")
        return given[0]

    check_shape(source, header[stated("nrows")], header[stated("ncols")])
    height, width = int(header["nrows"]), int(header["ncols"])
    if height * width > MOST_CELLS:
        cause = f"{height * width:,} cells are past the limit of {MOST_CELLS:,}."
        mend = "Crop it, or convert it to GeoTIFF."
        raise source.error(f"{cause} {mend}")
    edges = []
    for axis, count in (("y", height), ("x", width)):
        size, first = stated("cellsize", f"d{axis}"), stated(f"{axis}llcorner", f"{axis}llcenter")
        if not (step := header[size]) > 0:
            raise source.error(f"its {size} is {step:g}, but must be above 0.")
        corner = header[first] - step / 2 * first.endswith("center")
        edges.append(even_edges(source, corner, step, count))
    check_degrees(source, *edges)
    rows, columns = cells_along(edges[0][::-1], latitudes), cells_along(edges[1], longitudes, 360)
    wanted = np.where((rows >= 0) & (columns >= 0), rows * width + columns, -1)

    values, count = np.full(len(wanted), np.nan), 0
    for numbers in _numbers(source, text, start):
        own = (wanted >= count) & (wanted < count + len(numbers))
        values[own] = numbers[wanted[own] - count]
        count += len(numbers)
    if count != height * width:
        raise source.error(
            f"it ends after {count:,} values, but its header counts {height:,} rows of {width:,}. "
            "The file is cut or damaged; get it again.",
            text.rstrip().count("\n") + 1,
        )
    check_last_value(source, text)
    lines = text[start : start + _PIECE].strip().split("\n", 2)[:2]
    if height != width and height > 1 and {len(line.split()) for line in lines} == {height}:
        source.note(f"its lines have {height} values. Check that ncols and nrows are not swapped.")
    return blanked(values, header.get("nodata_value", _USUAL_NO_DATA), rounded=True)


def _header(source: Source, text: str) -> tuple[dict[str, float], int]:
    """Its values by key, and where in the text the cells start."""
    header: dict[str, float] = {}
    for number, line in enumerate(re.finditer(r".*\n?", text), 1):
        words = re.split(r"[\s=:]+", line[0][:200].strip())
        key = _SPELLINGS.get(words[0].lower(), words[0].lower())
        if not key or key.startswith("#"):
            continue
        if key in _NO_VALUE or not key[0].isalpha():
            return header, line.start()
        if key not in _KEYS:
            cause = f"{shown(words[0])} is no key of an ESRI grid."
            raise source.error(f"{cause} {suggest(key, _KEYS)}", number)
        if key in header:
            raise source.error(f"{key} stands twice. Remove one.", number)
        value = _number(words[1]) if len(words) == 2 else None
        if value is None or (np.isnan(value) and key != "nodata_value"):
            raise source.error(f"{key} is {shown(' '.join(words[1:]))}, not a number.", number)
        header[key] = value
    return header, len(text)


def _number(word: str) -> float | None:
    # ArcGIS writes the decimal mark of the computer's language.
    return np.nan if word.lower() in _NO_VALUE else parse_number(word, decimal_comma=True)


def _numbers(source: Source, text: str, start: int) -> Iterator[Array]:
    """A piece at a time, however the rows are wrapped."""
    if (comma := text.find(",", start)) >= 0 and "." in text:
        raise source.error(
            "it has both commas and decimal points. Part the values with blanks, and use one "
            "decimal mark and no thousands mark.",
            text.count("\n", 0, comma) + 1,
        )
    while start < len(text):
        blank = _BLANK.search(text, start + _PIECE)
        piece = text[start : blank.end() if blank else len(text)]
        numbers = None
        if piece.isascii() and "_" not in piece:  # float() takes more than a file may hold
            with suppress(ValueError):
                numbers = list(map(float, piece.replace(",", ".").split()))
        if numbers is None:
            numbers = []
            for word in re.finditer(r"\S+", piece):
                if (value := _number(word[0])) is None:
                    line = text.count("\n", 0, start + word.start()) + 1
                    raise source.error(f"a cell is {shown(word[0])}, which is not a number.", line)
                numbers.append(value)
        yield np.array(numbers, float)
        start += len(piece)
