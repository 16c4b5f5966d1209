"""Tables of static displacements, from GNSS or InSAR: their column names and units."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

import numpy as np

from parinv.arrays import ADDED, Array, Names
from parinv.earth.coordinates import Frame
from parinv.formats.places import LOCAL, local_places, place_columns, read_places
from parinv.formats.table import Table, read_table, write_table
from parinv.formats.text import Source
from parinv.formats.units import UNITS

Kind = Literal["gnss", "insar"]
LengthUnit = Literal["m", "cm", "mm"]

MOST_SITES, MOST_PIXELS = 200_000, 1_000_000
_LARGEST_M = 100
_LOOK_TOLERANCE = 0.01  # a vector given to two decimals passes
_VALUES = {"gnss": ("east_m", "north_m", "up_m"), "insar": ("los_m",)}
_SIGMAS = {"gnss": ("sigma_east_m", "sigma_north_m", "sigma_up_m"), "insar": ("sigma_m",)}
_LOOK = {
    "look_east": ("look_e", "los_east", "los_e", "sx", "se", "ue", "lx"),
    "look_north": ("look_n", "los_north", "los_n", "sy", "sn", "un", "ly"),
    "look_up": ("look_u", "los_up", "los_u", "sz", "su", "uu", "uz", "lz"),
}
_AXES = {
    "east": ("east", "e", "de", "ue", "ew", "d_east"),
    "north": ("north", "n", "dn", "un", "ns", "d_north"),
    "up": ("up", "u", "du", "uu", "ud", "d_up", "dz", "uz", "dv", "vertical"),
}
_ERROR_FORMS = (
    *("sigma_{}", "sigma{}", "sig_{}", "sig{}", "s{}", "sd_{}", "std_{}", "err_{}"),
    *("{}_sigma", "{}_sig", "{}sig", "{}_std", "{}_err", "{}_error"),
)
_STEMS = {
    **{f"{axis}_m": stems for axis, stems in _AXES.items()},
    **{
        f"sigma_{axis}_m": tuple(form.format(stem) for stem in stems for form in _ERROR_FORMS)
        for axis, stems in _AXES.items()
    },
    "los_m": ("los", "dlos", "d_los", "los_displacement", "displacement", "disp"),
    "sigma_m": ("sigma", "sig", "std", "err", "error", "sigma_los", "los_sigma", "los_std"),
}
# For each column of lengths, the headings that mean it, and the unit that each states.
_HEADINGS: dict[str, dict[str, str | None]] = {
    name: {
        name.replace("_", ""): "m",
        **{f"{stem}_{unit}": unit for unit in ("m", "cm", "mm") for stem in stems},
        **dict.fromkeys(stems),
    }
    for name, stems in _STEMS.items()
}
# The USGS's resampled interferograms name the third look column sx again, and give their unit
# in a comment.
_THIRD_SX = re.compile(r"\b(sx\W+sy\W+)sx\b", re.IGNORECASE)
_UNIT_IN_COMMENT = re.compile(
    r"^\W*#.*\bdisplacements? \(in (|centi|milli)met(?:er|re)s\)", re.IGNORECASE | re.MULTILINE
)
_LOOK_IN_HEADER = re.compile(r"\blook_e(ast)?\b|\bdisplacement\W+sx\W+sy\b", re.IGNORECASE)
_GAGE = re.compile(r"^(.*\bdE\b.*\bE *\+-.*)\n([ \t#*]*\(?deg.*)$", re.MULTILINE)
_GAGE_AXES = {"E": "east", "N": "north", "H": "up", "U": "up"}
_PREFIXED = {"": "m", "centi": "cm", "milli": "mm"}
_HEAD_CHARACTERS = 20_000


@dataclass(frozen=True)
class Displacements:
    """`values` and `sigmas` are [site, k] in m, with NaN where there is none.

    A value is the displacement dotted with its direction. GNSS has three a site, InSAR one.
    """

    kind: Kind
    codes: list[str]  # InSAR points are numbered from 1, in the order of the file
    latitudes: Array
    longitudes: Array
    values: Array
    sigmas: Array
    directions: Array  # [site, k, east or north or up]
    xy_km: Array | None = field(default=None, kw_only=True, metadata=ADDED)  # if placed by those

    @property
    def places(self) -> dict[str, Array]:
        """The two columns that placed the sites."""
        if self.xy_km is None:
            return {"latitude": self.latitudes, "longitude": self.longitudes}
        return dict(zip(LOCAL, self.xy_km.T, strict=True))


def read_displacements(
    source: Source,
    kind: Kind,
    columns: Sequence[str] = (),
    unit: str | None = None,
    frame: Frame | None = None,
) -> tuple[Displacements, list[int]]:
    """The sites, and the line of each. `columns` and `unit` stand in for what a header lacks."""
    lengths = (*_VALUES[kind], *_SIGMAS[kind])
    aliases = {name: list(_HEADINGS[name]) for name in lengths}
    source = source if columns else _with_plain_header(source)
    place = place_columns(source, columns)
    if kind == "gnss":
        if not columns and _LOOK_IN_HEADER.search(source.text()[:_HEAD_CHARACTERS]):
            raise source.error('it has look vectors, as InSAR does. Set kind = "insar".')
        required = ("code", *place)
        table = read_table(source, required, lengths, MOST_SITES, aliases, header=columns)
        codes, directions = table.texts("code"), np.tile(np.eye(3), (len(table), 1, 1))
        stated = None
    else:
        text = source.text()
        head, rest = text[:_HEAD_CHARACTERS], text[_HEAD_CHARACTERS:]
        mended = replace(source, data=(_THIRD_SX.sub(r"\1sz", head) + rest).encode())
        table = read_table(
            mended, (*place, *_LOOK), lengths, MOST_PIXELS, {**aliases, **_LOOK},
            header=columns,
        )  # fmt: skip
        codes, directions = list(map(str, range(1, len(table) + 1))), _look(table)[:, None]
        found = _UNIT_IN_COMMENT.search(head)
        stated = _PREFIXED[found[1].lower()] if found else None
    latitudes, longitudes = read_places(table, frame)
    units = _units(table, lengths, stated, unit)
    values = np.column_stack([_metres(table, name, units, -_LARGEST_M) for name in _VALUES[kind]])
    sigmas = np.column_stack([_metres(table, name, units, 0) for name in _SIGMAS[kind]])
    for row, k in np.argwhere((sigmas == 0) & ~np.isnan(values))[:1]:
        raise table.error(
            int(row),
            f"{table.headings[_SIGMAS[kind][k]]} is zero, which would give this value all the "
            "weight. Give its standard error, or leave the cell empty or NaN.",
        )
    sigmas[sigmas == 0] = np.nan
    sites = Displacements(kind, codes, latitudes, longitudes, values, sigmas, directions)
    return replace(sites, xy_km=local_places(table)), table.lines


def _with_plain_header(source: Source) -> Source:
    """GAGE's and GLOBK's has "E +-" for an error and H for up, over a row of units with gaps."""
    if not (found := _GAGE.search(text := source.text(), 0, _HEAD_CHARACTERS)):
        return source
    units = set(found[2].lower().split()) - {"deg", "(deg)", "#", "*"}
    unit = f"_{units.pop().strip('()')}" if len(units) == 1 else ""
    header = re.sub(r"\b([ENHU]) *\+-", lambda each: f"sigma_{_GAGE_AXES[each[1]]}{unit}", found[1])
    header = re.sub(r"\bd([ENHU])\b", lambda each: _GAGE_AXES[each[1]] + unit, header)
    return replace(source, data=f"{text[: found.start()]}{header}\n{text[found.end() :]}".encode())


def _look(table: Table) -> Array:
    hint = "The look columns are the east, north and up parts of a unit vector, not angles."
    look = np.column_stack([table.numbers(name, None, (-1, 1), hint) for name in _LOOK])
    length = np.linalg.norm(look, axis=1)
    for row in np.flatnonzero(np.abs(length - 1) > _LOOK_TOLERANCE)[:1]:
        raise table.error(int(row), f"the look vector is {length[row]:.3g} long, not 1. {hint}")
    return look


def _units(table: Table, names: Names, stated: str | None, unit: str | None) -> dict[str, str]:
    """Of each column that the table has: by its heading, the file's comment, or the job."""
    headed = (name for name in names if name in table.headings)
    own = {name: _HEADINGS[name][table.headings[name]] or stated for name in headed}
    if unit and None not in own.values() and (others := set(own.values()) - {unit}):
        cause = f'it gives its unit as {others.pop()}, but the job has unit = "{unit}".'
        raise table.source.error(f"{cause} Remove that key, or mend the file.")
    units = {}
    for name, found in own.items():
        if (found := found or unit) is None:
            heading = table.headings[name]
            raise table.source.error(
                f"the column {heading} names no unit. Call it {heading}(m), {heading}(cm) or "
                f'{heading}(mm), or set unit = "m", "cm" or "mm" under [[offsets]].'
            )
        units[name] = found
    return units


def _metres(table: Table, name: str, units: dict[str, str], least_m: float) -> Array:
    if name not in units:
        return np.full(len(table), np.nan)
    heading, factor = table.headings[name], UNITS[units[name]].factor
    # Processors write NaN where they have no value; errors show the file's own heading.
    cells = ["" if cell.lower() == "nan" else cell for cell in table.columns[name]]
    hint = f"It is read in {units[name]}; a missing value is an empty cell or NaN."
    within = (least_m / factor, _LARGEST_M / factor)
    return factor * replace(table, columns={heading: cells}).numbers(heading, np.nan, within, hint)


def write_displacements(path: Path, sites: Displacements) -> None:
    """A CSV in metres, which reads back."""
    values = dict(zip(_VALUES[sites.kind], sites.values.T, strict=True))
    sigmas = dict(zip(_SIGMAS[sites.kind], sites.sigmas.T, strict=True))
    if sites.kind == "gnss":
        write_table(path, {"code": sites.codes, **sites.places, **values, **sigmas}, digits=9)
    else:
        look = dict(zip(_LOOK, sites.directions[:, 0].T, strict=True))
        write_table(path, {**sites.places, **values, **look, **sigmas}, digits=9)
