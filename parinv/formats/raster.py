"""Maps of one quantity, such as Vs30 or basin depth, sampled at places."""

import numpy as np

from parinv.arrays import Array, Names
from parinv.formats import raster_ascii, raster_netcdf, raster_points, raster_tiff
from parinv.formats.text import Source

_OTHERS = {
    (b"PK\x03\x04",): "a ZIP archive or a workbook. Unpack it, or save it as CSV",
    (b"\x1f\x8b",): "compressed with gzip. Unpack it",
    (b"CDF\x05",): "netCDF of the kind CDF-5. Convert it with `nccopy -k nc4`",
    (b"DSAA", b"DSBB", b"DSRB"): "a Surfer grid. Convert it to GeoTIFF with gdal_translate",
    (b"\x89PNG", b"\xff\xd8\xff"): "a picture. Give the raster of values that it shows",
    (b"SQLite format",): "a GeoPackage. Convert it to GeoTIFF with gdal_translate",
}


def sample_raster(source: Source, latitudes: Array, longitudes: Array, names: Names) -> Array:
    """The value of the cell that holds each place; NaN outside the raster and on no-data.

    `names` are those that the value's column or variable may have, the canonical one first.
    """
    shape, data = np.shape(latitudes), source.data
    places = np.asarray(latitudes, float).ravel(), np.asarray(longitudes, float).ravel()
    for marks, what in _OTHERS.items():
        if data.startswith(marks):
            raise source.error(f"this is {what}.")
    with np.errstate(all="ignore"):  # no-data is often huge, or a signalling NaN
        if data.startswith(raster_tiff.MARKS):
            values = raster_tiff.sample_tiff(source, *places)
        elif data.startswith(raster_netcdf.MARKS):
            values = raster_netcdf.sample_netcdf(source, *places, names)
        elif not (text := source.text()).strip():
            raise source.error("it is empty.")
        elif raster_ascii.SIGNATURE.search(text[:20_000]):
            values = raster_ascii.sample_ascii(source, text, *places)
        else:
            values = raster_points.sample_points(source, text, *places, names)
    return np.where(np.isfinite(values), values, np.nan).reshape(shape)
