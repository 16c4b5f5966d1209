"""Single-band GeoTIFF.

Pillow reads the tags, and unpacks as plain bytes only the strips or tiles that hold a place. As an
image it would load all of the file, refuse 64-bit cells, and change signed or big-endian ones.
"""

import io
import re
import struct
import warnings
import zlib
from typing import Any

import numpy as np

from parinv.arrays import Array
from parinv.errors import InputError
from parinv.formats.raster_cells import (
    MOST_BLOCK_BYTES,
    TO_DEGREES,
    blanked,
    cells_along,
    check_degrees,
    check_shape,
    even_edges,
    gather,
)
from parinv.formats.text import Source, shown

Tags = dict[int, Any]
MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_KIND, _WIDTH, _HEIGHT, _BITS, _COMPRESSION, _PHOTOMETRIC = 254, 256, 257, 258, 259, 262
_FILL_ORDER, _STRIP_OFFSETS, _ORIENTATION, _BANDS, _STRIP_ROWS = 266, 273, 274, 277, 278
_STRIP_BYTES, _PREDICTOR, _TILE_WIDTH, _TILE_HEIGHT = 279, 317, 322, 323
_TILE_OFFSETS, _TILE_BYTES, _SAMPLE_FORMAT, _GDAL_METADATA, _GDAL_NODATA = (
    324, 325, 339, 42112, 42113,
)  # fmt: skip
_PLAIN, _PACKBITS, _DEFLATE = 1, 32773, (8, 32946)
_BY_PILLOW = {5: "LZW", _PACKBITS: "PackBits", 34925: "LZMA", 50000: "ZSTD"}
_UNREAD = {6: "JPEG", 7: "JPEG", 34887: "LERC", 50001: "WebP", 50002: "JPEG XL"}
_TYPES = ("u1", "u2", "u4", "u8", "i1", "i2", "i4", "i8", "f2", "f4", "f8")
_REWRITE = "Rewrite it with `gdal_translate -ot Float32 -co COMPRESS=DEFLATE -co TILED=YES`."
_DAMAGED = "The file is cut or damaged; get it again."
# Where on Earth the cells are.
_PIXEL_SCALE, _TIEPOINT, _MATRIX, _KEYS = 33550, 33922, 34264, 34735
_MODEL, _RASTER_TYPE, _GEOGRAPHIC, _MERIDIAN, _ANGLE_UNIT = 1024, 1025, 2048, 2051, 2054
_PROJECTED, _LENGTH_UNIT = 3072, 3076
_USER_DEFINED, _WGS84, _GREENWICH, _DEGREES = 32767, 4326, 8901, (9102, 9122)


def sample_tiff(source: Source, latitudes: Array, longitudes: Array) -> Array:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", UserWarning)  # Pillow only warns of tags that are cut
            tags = _tags(source)
        return _sample(source, tags, latitudes, longitudes)
    except InputError:
        raise
    except Exception as error:  # a damaged tag may have any type, or be missing
        cause = f"its TIFF tags make no sense ({shown(str(error))})."
        raise source.error(f"{cause} {_DAMAGED}") from None


def _tags(source: Source) -> Tags:
    """Of the first image. Those after it may be overviews only."""
    from PIL.TiffImagePlugin import ImageFileDirectory_v2

    data, stream = source.data, io.BytesIO(source.data)
    # Pillow knows BigTIFF by its little-endian mark alone.
    head = b"II+\0" + data[4:16] if b"+" in data[2:4] else data[:8]
    directory = ImageFileDirectory_v2(head, prefix=data[:2])
    images: list[Tags] = []
    while directory.next and len(images) < 32:
        stream.seek(directory.next)
        directory.load(stream)
        images.append(dict(directory))
    for image in images[1:]:
        if image.get(_KIND, 0) & 4:
            raise source.error("a mask marks its no-data. Use `gdalwarp -dstnodata -9999` on it.")
        if not image.get(_KIND, 0) & 1:
            raise source.error(f"it holds several images. {_REWRITE}")
    return images[0]


def _sample(source: Source, tags: Tags, latitudes: Array, longitudes: Array) -> Array:
    kind = _cell_type(source, tags)
    height, width = int(tags[_HEIGHT]), int(tags[_WIDTH])
    check_shape(source, height, width)
    if tiled := _TILE_WIDTH in tags:
        block = tags[_TILE_HEIGHT], tags[_TILE_WIDTH]
        starts, sizes = tags[_TILE_OFFSETS], tags[_TILE_BYTES]
    else:
        block = min(tags.get(_STRIP_ROWS, height), height), width
        starts, sizes = tags[_STRIP_OFFSETS], tags[_STRIP_BYTES]
    if block[0] * block[1] * kind.itemsize > MOST_BLOCK_BYTES:
        cause = f"its blocks are past the limit of {MOST_BLOCK_BYTES >> 20} MB. {_REWRITE}"
        raise source.error(cause)
    across = -(-width // block[1])
    if not len(starts) == len(sizes) == across * -(-height // block[0]):
        raise source.error(f"its blocks do not make {height:,} rows of {width:,}. {_DAMAGED}")
    if (end := max(map(sum, zip(starts, sizes, strict=True)))) > len(source.data):
        raise source.error(f"it ends after {len(source.data):,} of {end:,} bytes. {_DAMAGED}")

    def read(rows: Array, columns: Array) -> Array:
        down = int(rows[0]) // block[0]
        n = down * across + int(columns[0]) // block[1]
        if not sizes[n]:  # GDAL leaves out blocks without data
            return np.full(len(rows), np.nan if _GDAL_NODATA in tags else 0.0)
        count = block[0] if tiled else min(block[0], height - down * block[0])
        packed = memoryview(source.data)[starts[n] : starts[n] + sizes[n]]
        compression = tags.get(_COMPRESSION, _PLAIN)
        try:
            raw = _unpacked(packed, compression, count, block[1] * kind.itemsize)
        except (OSError, ValueError, zlib.error):
            mend = _DAMAGED
            if name := _BY_PILLOW.get(compression):
                mend = f"It is damaged, or this Pillow lacks {name}. {_REWRITE}"
            cause = f"its block at byte {starts[n]:,} cannot be unpacked."
            raise source.error(f"{cause} {mend}") from None
        predictor = 1 if compression in (_PLAIN, _PACKBITS) else tags.get(_PREDICTOR, 1)
        used, which = np.unique(rows % block[0], return_inverse=True)
        return _cells(raw[used], kind, predictor)[which, columns % block[1]]

    values = gather(*_cells_at(source, tags, (height, width), latitudes, longitudes), block, read)
    if _GDAL_NODATA in tags:
        values = blanked(values, float(tags[_GDAL_NODATA].strip("\0")), rounded=kind.kind == "f")
    packing = dict(re.findall(r'role="(scale|offset)"[^<>]*>([^<]*)', tags.get(_GDAL_METADATA, "")))
    return values * float(packing.get("scale", 1)) + float(packing.get("offset", 0))


def _cell_type(source: Source, tags: Tags) -> np.dtype[Any]:
    """Having refused all that would be misread."""
    if (bands := tags.get(_BANDS, 1)) != 1:
        raise source.error(
            f"it has {bands} bands. If it is not a picture, take one with `gdal_translate -b 1`."
        )
    if tags.get(_PHOTOMETRIC) == 3:
        raise source.error("its cells index a palette of colours. Give the raster of values.")
    compression = tags.get(_COMPRESSION, _PLAIN)
    if compression not in (_PLAIN, *_DEFLATE, *_BY_PILLOW):
        name = _UNREAD.get(compression, f"number {compression}")
        raise source.error(f"its compression, {name}, is not read. {_REWRITE}")
    for name, tag, known in (
        ("Orientation", _ORIENTATION, (1,)),
        ("FillOrder", _FILL_ORDER, (1,)),
        ("Predictor", _PREDICTOR, (1, 2, 3)),
    ):
        if tags.get(tag, 1) not in known:
            raise source.error(f"its {name} of {tags[tag]} is not read. {_REWRITE}")
    bits, letter = tags[_BITS][0], {1: "u", 2: "i", 3: "f"}.get(tags.get(_SAMPLE_FORMAT, [1])[0])
    if (code := f"{letter}{bits / 8:g}") not in _TYPES:
        cells = f"{bits}-bit" if letter else "complex or untyped"
        raise source.error(f"its {cells} cells are not read. {_REWRITE}")
    return np.dtype(("<" if source.data.startswith(b"II") else ">") + code)


def _unpacked(packed: memoryview, compression: int, rows: int, row_bytes: int) -> Array:
    """A block's bytes as [row, byte]."""
    from PIL import Image

    size = rows * row_bytes
    if compression == _PLAIN:
        return np.frombuffer(packed, np.uint8, size).reshape(rows, row_bytes)
    if compression in _DEFLATE:
        stream = zlib.decompressobj()
        plain = stream.decompress(packed, MOST_BLOCK_BYTES + 1)
        if not stream.eof:  # so its checksum has not been compared
            raise ValueError
        return np.frombuffer(plain, np.uint8, size).reshape(rows, row_bytes)
    tags = {_WIDTH: row_bytes, _HEIGHT: rows, _BITS: 8, _COMPRESSION: compression, _PHOTOMETRIC: 1}
    tags |= {_STRIP_OFFSETS: 110, _STRIP_ROWS: rows, _STRIP_BYTES: len(packed)}
    entries = b"".join(struct.pack("<HHII", tag, 4, 1, value) for tag, value in tags.items())
    grey = b"II*\0" + struct.pack("<IH", 8, len(tags)) + entries + bytes(4) + packed
    try:
        with Image.open(io.BytesIO(grey), formats=["TIFF"]) as image:
            return np.asarray(image)
    except Image.DecompressionBombError:
        raise ValueError from None


def _cells(raw: Array, kind: np.dtype[Any], predictor: int) -> Array:
    if predictor == 2:  # differences along a row, of the cells as whole numbers
        whole = raw.view(f"{kind.str[0]}u{kind.itemsize}")
        return whole.cumsum(axis=1, dtype=f"u{kind.itemsize}").view(kind.newbyteorder("="))
    if predictor == 3:  # differences of bytes, with all the most significant ones first
        planes = raw.cumsum(axis=1, dtype=np.uint8).reshape(len(raw), kind.itemsize, -1)
        return planes.transpose(0, 2, 1).copy().view(kind.newbyteorder(">"))[..., 0]
    return raw.view(kind)


def _cells_at(
    source: Source, tags: Tags, shape: tuple[int, int], latitudes: Array, longitudes: Array
) -> tuple[Array, Array]:
    """Each place's row and column, or -1."""
    entries = np.array(tags.get(_KEYS, ()), int).reshape(-1, 4)[1:].tolist()
    keys = {key: value for key, elsewhere, _, value in entries if not elsewhere}
    y_edges, x_edges = _edges(source, tags, shape, keys.get(_RASTER_TYPE) == 2)
    if keys.get(_MODEL) == 1 or _PROJECTED in keys:
        code = keys.get(_PROJECTED, _USER_DEFINED)
        x, y = _transformed(source, code, keys.get(_LENGTH_UNIT), latitudes, longitudes)
        return cells_along(y_edges, y), cells_along(x_edges, x)
    if keys.get(_MODEL, 2) != 2:
        raise source.error(f"its coordinates are neither geographic nor EPSG's. {TO_DEGREES}")
    if (
        keys.get(_ANGLE_UNIT, _DEGREES[0]) not in _DEGREES
        or keys.get(_MERIDIAN, _GREENWICH) != _GREENWICH
    ):
        raise source.error(f"its longitudes are not degrees from Greenwich. {TO_DEGREES}")
    check_degrees(source, y_edges, x_edges)
    if _MODEL not in keys and _GEOGRAPHIC not in keys:
        source.note("it names no coordinate system, so it is taken to be in degrees.")
    if keys.get(_GEOGRAPHIC, _WGS84) not in (_WGS84, _USER_DEFINED):
        longitudes, latitudes = _transformed(source, keys[_GEOGRAPHIC], None, latitudes, longitudes)
    return cells_along(y_edges, latitudes), cells_along(x_edges, longitudes, 360)


def _edges(
    source: Source, tags: Tags, shape: tuple[int, int], pixel_is_point: bool
) -> tuple[Array, Array]:
    if len(tags.get(_TIEPOINT, ())) == 6 and _PIXEL_SCALE in tags:
        column, row, _, x, y, _ = tags[_TIEPOINT]
        dx, dy = tags[_PIXEL_SCALE][0], -tags[_PIXEL_SCALE][1]
        if dy > 0:  # GDAL reads this as north-up, against the standard
            raise source.error(f"its pixel scale is negative, which is ambiguous. {TO_DEGREES}")
        x, y = x - column * dx, y - row * dy
    elif _MATRIX in tags:
        dx, x_by_row, _, x, y_by_column, dy, _, y = tags[_MATRIX][:8]
        if x_by_row or y_by_column:
            raise source.error(f"its grid is rotated. {TO_DEGREES}")
    elif _TIEPOINT in tags:
        raise source.error(f"it is placed by control points, not a pixel scale. {TO_DEGREES}")
    else:
        cause = "this TIFF does not say where it lies, and a world file (.tfw) is not read."
        mend = "Make a GeoTIFF of it with gdal_translate."
        raise source.error(f"{cause} {mend}")
    if pixel_is_point:
        x, y = x - dx / 2, y - dy / 2
    return even_edges(source, y, dy, shape[0]), even_edges(source, x, dx, shape[1])


def _transformed(
    source: Source, code: int, length_unit: int | None, latitudes: Array, longitudes: Array
) -> tuple[Array, Array]:
    """x and y in an EPSG system."""
    from pyproj import CRS, Transformer
    from pyproj.exceptions import ProjError

    if code == _USER_DEFINED:
        raise source.error(f"its projection is user-defined, without an EPSG code. {TO_DEGREES}")
    try:
        system = CRS.from_epsg(code)
        transformer = Transformer.from_crs(_WGS84, system, always_xy=True)
    except ProjError:
        raise source.error(f"its system, EPSG:{code}, is unknown. {TO_DEGREES}") from None
    unit = system.axis_info[0]
    units = _DEGREES if system.is_geographic else (length_unit or int(unit.unit_code),)
    if int(unit.unit_code) not in units:
        raise source.error(f"it is in EPSG:{code} with an unusual unit. {TO_DEGREES}")
    # Lists, because pyproj takes an array of one place for a number.
    x, y = transformer.transform(((longitudes + 180) % 360 - 180).tolist(), latitudes.tolist())
    return np.array(x), np.array(y)
