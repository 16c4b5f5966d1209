"""One small map in every raster format, then cut short and garbled."""

import io
import struct
import zlib

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, TiffImagePlugin
from pyproj import Transformer
from scipy.io import netcdf_file
from support import garbled, source

from parinv.errors import InputError
from parinv.formats import raster_points
from parinv.formats.raster import sample_raster

NAMES = ("vs30_m_s", "vs30")
# Half-degree cells from 179 E to 179 W, and from 41.5 N down to 40 N.
MAP = np.array([[200, 210, 220, 230], [300, -9999, 320, 330], [400, 410, 420, 430]])
LATITUDES, LONGITUDES = np.array([41.25, 40.75, 40.25]), 179.25 + 0.5 * np.arange(4)
PLACES = np.array(
    [
        (41.4, 179.1, 200),
        (41.1, -179.6, 220),
        (40.1, 180.9, 430),
        (40.45, 179.55, 410),
        (40.7, 179.7, np.nan),
        (43.0, 179.7, np.nan),
        (40.7, -177.0, np.nan),
        (40.7, 0.0, np.nan),
    ]
).T
HEADER = "ncols 4\nnrows 3\nxllcorner 179\nyllcorner 40\ncellsize 0.5\nNODATA_value -9999\n"
ESRI = HEADER + "".join(" ".join(map(str, row)) + "\n" for row in MAP)
GEO = {33550: (0.5, 0.5, 0.0), 33922: (0.0, 0.0, 0.0, 179.0, 41.5, 0.0), 42113: "-9999"}


def sample(content, latitudes=PLACES[0], longitudes=PLACES[1]):
    return sample_raster(source(content, "map"), np.array(latitudes), np.array(longitudes), NAMES)


def points(header, row):
    cells = np.ndenumerate(MAP)
    return header + "".join(
        row.format(x=(LONGITUDES[j] + 180) % 360 - 180, y=LATITUDES[i], z=z) for (i, j), z in cells
    )


def keys(*pairs):
    return {34735: (1, 1, 0, len(pairs), *(n for key, value in pairs for n in (key, 0, 1, value)))}


def tiff(tags=None, cells=None, **options):
    """Pillow's own writer."""
    info = TiffImagePlugin.ImageFileDirectory_v2()
    for tag, value in {**GEO, **keys((1024, 2), (2048, 4326)), **(tags or {})}.items():
        if value is not None:
            info[tag] = value
    out = io.BytesIO()
    cells = MAP.astype("f4") if cells is None else cells
    Image.fromarray(cells).save(out, "TIFF", tiffinfo=info, **options)
    return out.getvalue()


def tiled(kind, compression=8):
    """What Pillow cannot write: tiles of 2 by 3, in either byte order."""
    order, padded = kind[0], np.pad(MAP, ((0, 1), (0, 2))).astype(kind)
    tiles = [zlib.compress(padded[i : i + 2, j : j + 3].tobytes()) for i in (0, 2) for j in (0, 3)]
    sizes = list(map(len, tiles))
    whole = {256: [4], 257: [3], 258: [8 * int(kind[2])], 259: [compression], 322: [3], 323: [2]}
    whole |= {324: 8 + np.cumsum([0, *sizes[:-1]]), 325: sizes, 339: [" uif".index(kind[1])]}
    tags = [(tag, 4, len(v), np.array(v, order + "u4").tobytes()) for tag, v in whole.items()]
    tags += [(t, 12, len(GEO[t]), np.array(GEO[t], order + "f8").tobytes()) for t in (33550, 33922)]
    body, entries = b"".join(tiles), b""
    for tag, form, count, value in [*tags, (42113, 2, 6, b"-9999\0")]:
        if len(value) > 4:
            value, body = struct.pack(order + "I", 8 + len(body)), body + value
        entries += struct.pack(order + "HHI", tag, form, count) + value
    head = (b"II" if order == "<" else b"MM") + struct.pack(order + "HI", 42, 8 + len(body))
    return head + body + struct.pack(order + "H", len(tags) + 1) + entries + bytes(4)


def classic(y=LATITUDES, x=LONGITUDES, cells=MAP, order=("y", "x"), names=("z",), **attributes):
    out = io.BytesIO()
    with netcdf_file(out, "w") as file:
        for name, values in (("y", y), ("x", x)):
            file.createDimension(name, len(values))
            file.createVariable(name, "d", (name,))[:] = values
        for name in names:
            grid = file.createVariable(name, "h", order)
            grid[:] = cells
            for key, value in {"_FillValue": np.int16(-9999), **attributes}.items():
                setattr(grid, key, value)
        file.flush()
        return out.getvalue()


def netcdf4(y=LATITUDES[::-1], x=LONGITUDES, cells=MAP[::-1], order=("lat", "lon")):
    out = io.BytesIO()
    with h5py.File(out, "w", libver="latest") as file:
        file["lat"], file["lon"] = y, x
        values = np.where(cells < 0, np.nan, cells).astype("f4")
        grid = file.create_dataset("z", data=values, compression="gzip")
        for dimension, name in zip(grid.dims, order, strict=True):
            file[name].make_scale()
            dimension.attach_scale(file[name])
    return out.getvalue()


HALVED = np.where(MAP < 0, MAP, (MAP - 100) // 2)
SCALED = '<Item name="OFFSET" sample="0" role="offset">100</Item><Item role="scale">2</Item>'
FORMS = {
    "esri": ESRI,
    "esri centres": ESRI.replace("corner 179\nyllcorner 40", "center -180.75\nyllcenter 40.25"),
    "esri dx": ESRI.replace("cellsize 0.5", "DX 0.5\nDY 0.5").replace("NODATA_value -9999\n", ""),
    "esri wrapped": HEADER + "\n".join(map(str, MAP.ravel())) + "\n",
    "esri nan": ESRI.replace("-9999", "nan"),
    "esri windows": ESRI.replace("0.5", "0,5").replace("200", "200,0").encode("utf-16"),
    "tiff": tiff(),
    **{name: tiff(compression=name) for name in ("tiff_lzw", "tiff_adobe_deflate", "packbits")},
    "tiff strips": tiff({278: 2}),
    "tiff differences": tiff({317: 2}, MAP.astype("i4"), compression="tiff_lzw"),
    "tiff float differences": tiff({317: 3}, compression="tiff_adobe_deflate"),
    "tiff points": tiff({33922: (1.0, 1.0, 0.0, 179.75, 40.75, 0.0), **keys((1024, 2), (1025, 2))}),
    "tiff matrix": tiff(
        {33550: None, 33922: None, 34264: (0.5, 0.0, 0.0, 179.0, 0.0, 0.5, 0.0, 40.0, *[0.0] * 8)},
        MAP[::-1].astype("f4"),
    ),
    "tiff scaled": tiff({42112: SCALED}, HALVED.astype("i4")),
    "tiff lowest": tiff(
        {42113: "-3.40282e+38"}, np.where(MAP < 0, -3.4028234e38, MAP).astype("f4")
    ),
    **{f"tiff tiles {kind}": tiled(kind) for kind in ("<f8", ">f4", ">i2")},
    "classic": classic(),
    "classic packed": classic(cells=HALVED, scale_factor=2.0, add_offset=100.0),
    "classic turned": classic(cells=MAP.T, order=("x", "y"), names=("slope", "Vs30")),
    "classic across 180": classic(x=(LONGITUDES + 180) % 360 - 180),
    "netcdf4": netcdf4(),
    "netcdf4 square, turned": netcdf4(
        np.r_[41.75, LATITUDES], cells=np.r_[MAP[:1], MAP].T, order=("lon", "lat")
    ),
    "site model": points("lat,lon,z1pt0,vs30,vs30measured\n", "{y},{x},40,{z},0\n"),
    "xyz": points("", "{x}\t{y}\t{z}\n").replace("-9999", "NaN"),
    "gdal xyz": points("X Y Z\n", "{x} {y} {z}\n"),
    "semicolons": points("", "{x};{y};{z}\n").replace(".", ","),
}
REFUSED = {
    "it is empty": "",
    "gzip": b"\x1f\x8b\x08",
    "cannot be degrees": ESRI.replace("179", "500000"),
    "line 9: it ends after 11 values": ESRI[:-4],
    "ends after 13 values": ESRI + "1\n",
    "line 8: a cell is '3x0'": ESRI.replace("320", "3x0"),
    "line 8: it has both commas": ESRI.replace("320", "1,320"),
    "lacks cellsize or dy": ESRI.replace("cellsize", "dx"),
    "Did you mean 'cellsize'": ESRI.replace("cellsize", "celsize"),
    "past the limit": ESRI.replace("ncols 4\nnrows 3", "ncols 40000\nnrows 30000"),
    "3 bands": tiff(cells=np.zeros((3, 4, 3), "u1")),
    "does not say where": tiff({33550: None, 33922: None}),
    "rotated": tiff({33550: None, 33922: None, 34264: (0.5,) * 16}),
    "user-defined": tiff(keys((1024, 1), (3072, 32767))),
    "EPSG:1, is unknown": tiff(keys((1024, 1), (3072, 1))),
    "unusual unit": tiff(keys((1024, 1), (3072, 32633), (3076, 9002))),
    "LERC": tiled("<f4", 34887),
    "ends after .* bytes": tiff()[:-4],
    "no grid named vs30_m_s or vs30": classic(names=("a", "b")),
    "which cannot be degrees": classic(x=LONGITUDES * 1000),
    "rise or fall": classic(y=[40, 42, 41]),
    "cut or damaged": classic()[:-8],
    "netCDF file cannot be read": netcdf4()[:-8],
    "line 1: the header lacks vs30_m_s": "lon,lat,vs30 (km/s)\n15,40,0.3\n",
    "no ESRI ASCII grid": "Breite Laenge vs30\n40 15 300\n",
    "line 1: latitude is 140": "35 140 300\n",
    "line 2: line 1 gives this place another": "15 40 300\n15 40 400\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_values(form):
    np.testing.assert_array_equal(sample(FORMS[form]), PLACES[2])
    assert sample(FORMS[form], [], []).shape == (0,)


@pytest.mark.parametrize("cause", REFUSED)
def test_what_cannot_be_read_rightly_is_refused(cause):
    with pytest.raises(InputError, match=f"^map.*{cause}"):
        sample(REFUSED[cause])


@pytest.mark.parametrize("form", ["esri", "tiff", "classic", "netcdf4"])
def test_the_rim_is_inside_and_an_edge_belongs_to_the_north_east(form):
    assert sample(FORMS[form], [40, 41.5, 41], [179, -179, -180]).tolist() == [400, 230, 220]


def test_a_global_grid_from_0_to_360_has_no_seam():
    x, y = np.arange(0, 360, 0.25), np.array([-90.0, 0, 90])
    grid = netcdf4(y, x, np.tile(x, (3, 1)))
    assert sample(grid, [90, 0, -90], [-0.1, -0.2, 15]).tolist() == [0, 359.75, 15]


def test_a_projected_tiff_is_sampled_in_its_own_coordinates():
    place = {33550: (1e3, 1e3, 0.0), 33922: (0.0, 0.0, 0.0, 4e5, 45e5, 0.0)}
    to_degrees = Transformer.from_crs(32611, 4326)
    north, east = to_degrees.transform([400010, 403990, 404010], [4499990, 4497010, 4497010])
    found = sample(tiff(place | keys((1024, 1), (3072, 32611))), north, np.mod(east, 360))
    np.testing.assert_array_equal(found, [200, 430, np.nan])


def test_points_reach_as_far_as_they_are_apart_there():
    town = [f"{15 + i / 100} {40 + j / 100} 200" for i in range(9) for j in range(9)]
    country = [f"{17 + i / 2} {40 + j / 2} 600" for i in range(4) for j in range(4)]
    found = sample("\n".join(town + country), [40.004, 40, 40.2], [15.004, 14.9, 17.2])
    np.testing.assert_array_equal(found, [200, np.nan, 600])
    np.testing.assert_array_equal(sample("15 40 300", [40, 40.1], [15, 15]), [300, np.nan])


def test_too_many_points_are_refused_at_once(monkeypatch):
    monkeypatch.setattr(raster_points, "MOST_POINTS", 10)
    with pytest.raises(InputError, match="more than 10 rows"):
        sample("x\n" * 2000)


@pytest.mark.filterwarnings("ignore::PIL.Image.DecompressionBombWarning")
@pytest.mark.parametrize(
    "form",
    ["esri", "tiff", "tiff_lzw", "tiff tiles >f4", "classic", "netcdf4", "site model", "xyz"],
)
@given(data=st.data())
def test_a_garbled_raster_is_read_or_refused(form, data):
    try:
        values = sample(data.draw(garbled(source(FORMS[form]).data)))
    except InputError as error:
        assert str(error).startswith("map")
    else:
        assert values.shape == PLACES[2].shape and not np.isinf(values).any()
