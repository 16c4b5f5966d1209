"""The columns that an ensemble reads from the stations' table, beside code and place."""

import re
from dataclasses import dataclass, replace

import numpy as np

from parinv.arrays import Array, Pair
from parinv.earth.empirical import GRAVITY
from parinv.formats.places import place_columns
from parinv.formats.table import Table, read_table
from parinv.formats.text import Source
from parinv.observations.stations import MOST_STATIONS, read_stations_table

# The first name of each is the manual's.
VS30_NAMES = ("vs30_m_s", "vs30", "vs30_ms", "vs30_mps", "vs30_m_sec", "vs_30", "vs_30_m_s")
Z1_NAMES = ("z1_m", "z1_0_m", "z1p0_m", "z1pt0", "z1pt0_m", "basin_depth_m")
_ACCELERATION = {"m_s2": 1.0, "m_s_2": 1.0, "g": GRAVITY, "cm_s2": 0.01, "gal": 0.01}
_SPEED = {"m_s": 1.0, "cm_s": 0.01}
_UNITS = {
    "pga": _ACCELERATION,
    "pgv": _SPEED,
    "psa": _ACCELERATION,
    "arias": _SPEED,
    "duration": {"s": 1.0},
}
# A header's 0.3 has become 0_3.
_OBSERVED = re.compile(r"observed_(pga|pgv|arias|duration|psa_(\d+)(?:[_p](\d+))?(?:_?s)?)_(.+)")
_FLATFILE_BLANK = re.compile(r"-9{3,4}([.,]0*)?")

Measure = tuple[str, float | None]  # a name, and a spectrum's period in s


@dataclass(frozen=True)
class Columns:
    table: Table
    observed: dict[Measure, tuple[str, float]]  # its column, and the factor to SI

    def numbers(self, names: tuple[str, ...], within: Pair, hint: str) -> Array:
        """The column that has one of these names; NaN where it is empty, -999 or absent."""
        found = [name for name in names if name in self.table.columns]
        if len(found) > 1:
            raise self.table.source.error(f"the columns {' and '.join(found)} say the same.")
        if not found:
            return np.full(len(self.table), np.nan)
        cells = ["" if _FLATFILE_BLANK.fullmatch(c) else c for c in self.table.columns[found[0]]]
        table = replace(self.table, columns={**self.table.columns, found[0]: cells})
        return table.numbers(found[0], np.nan, within, hint)

    def observations(self) -> dict[Measure, Array]:
        """In SI units."""
        return {
            measure: factor * self.numbers((name,), (0, np.inf), "")
            for measure, (name, factor) in self.observed.items()
        }


def read_columns(source: Source) -> Columns:
    quiet = replace(source, notes=[])
    header = read_table(quiet, ("code", *place_columns(source)), (), MOST_STATIONS, keep_all=True)
    observed: dict[Measure, tuple[str, float]] = {}
    for name in header.written:
        if not (match := _OBSERVED.fullmatch(name)):
            continue
        kind = match[1].partition("_")[0]
        if (factor := _UNITS[kind].get(match[4])) is not None:
            measure = kind, float(f"{match[2]}.{match[3] or 0}") if match[2] else None
            if measure in observed:
                raise source.error(f"the columns {observed[measure][0]} and {name} say the same.")
            observed[measure] = name, factor
    further = [name for name, _ in observed.values()]
    further += [name for name in (*VS30_NAMES, *Z1_NAMES) if name in header.written]
    if not any(name.startswith("observed_p") for name in further):
        further.append("observed_pga_m_s2")  # so that a misspelling of it is refused
    return Columns(read_stations_table(source, list(dict.fromkeys(further))), observed)
