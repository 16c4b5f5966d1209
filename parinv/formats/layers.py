"""A table of layers, whose header gives the order of its columns and their units."""

from collections.abc import Callable, Sequence
from itertools import takewhile

import numpy as np

from parinv.arrays import Array
from parinv.formats.table import Table, read_table
from parinv.formats.text import Source, shown

MOST_LAYERS = 1000
# Each unit as a header's plain form has it, and how many make one of the job's.
_LENGTH = {"km": 1, "m": 1000}
_SPEED = {
    unit + per_second: count
    for unit, count in _LENGTH.items()
    for per_second in ("_s", "s", "_sec", "ps", "_s_1")
}
_DENSITY = {
    **dict.fromkeys(("g_cm3", "g_cm_3", "gcm3", "g_cc", "gcc", "gm_cc", "t_m3"), 1),
    **dict.fromkeys(("kg_m3", "kg_m_3", "kgm3"), 1000),
}
_COLUMNS = {
    "top_km": (("top", "top_depth", "depth_top", "depth_to_top", "z_top", "depth", "z"), _LENGTH),
    "thickness_km": (("thickness", "thick", "thk", "h"), _LENGTH),
    "vp_km_s": (("vp", "v_p", "p_vel", "p_velocity", "alpha"), _SPEED),
    "vs_km_s": (("vs", "v_s", "s_vel", "s_velocity", "beta"), _SPEED),
    "density_g_cm3": (("density", "dens", "den", "rho"), _DENSITY),
}
_HEADINGS: dict[str, dict[str, int | None]] = {
    name: {
        **{f"{stem}_{unit}": count for stem in stems for unit, count in units.items()},
        name.replace("_", ""): 1,
        **dict.fromkeys(stems),
    }
    for name, (stems, units) in _COLUMNS.items()
}
_REQUIRED = ("vp_km_s", "vs_km_s", "density_g_cm3")


def read_layers(source: Source) -> list[list[float]]:
    """Rows of top in km, Vp and Vs in km/s and density in g/cm3; then Qp and Qs, if given."""
    aliases = {name: list(headings) for name, headings in _HEADINGS.items()}
    aliases |= {"qp": ["q_p", "qa", "q_alpha"], "qs": ["q_s", "qb", "q_beta"]}
    optional = ("top_km", "thickness_km", "qp", "qs")
    table = read_table(source, _REQUIRED, optional, MOST_LAYERS, aliases)
    for name, heading in table.headings.items():
        if name in _HEADINGS and _HEADINGS[name][heading] is None:
            raise source.error(
                f"the column {shown(heading)} states no unit. Put it in the heading, as in {name}."
            )
    columns = [_tops(table), *(_converted(table, name) for name in _REQUIRED)]
    qualities = np.column_stack([table.numbers(name, np.nan) for name in ("qp", "qs")])
    given = np.isfinite(qualities).sum(axis=1)
    for row in np.flatnonzero(given == 1)[:1]:
        raise table.error(int(row), "give both qp and qs, or neither.")
    rows = np.column_stack([*columns, qualities]).tolist()
    return [row[: 4 + count] for row, count in zip(rows, given, strict=True)]


def _converted(table: Table, name: str) -> Array:
    count = _HEADINGS[name][table.headings[name]]
    assert count is not None
    return table.numbers(name, None, (0, np.inf)) / count


def _tops(table: Table) -> Array:
    if "top_km" in table.columns:
        return _converted(table, "top_km")
    if "thickness_km" not in table.columns:
        raise table.source.error("the header lacks top_km or thickness_km. Add one.")
    # The last layer has no bottom, whatever stands for that.
    thickness = _converted(table.subset(np.arange(len(table)) < len(table) - 1), "thickness_km")
    for row in np.flatnonzero(thickness == 0)[:1]:
        raise table.error(int(row), "only the last layer, the half-space, may have no thickness.")
    return np.round(np.cumsum([0, *thickness]), 9)


def is_water(layer: Sequence[float]) -> bool:
    """Of top, Vp, Vs and density. Files give it a Vs of 0, or a token one. No mud is so light."""
    return 1.3 < layer[1] < 1.7 and (layer[2] == 0 or (layer[2] < 0.15 and 0.9 < layer[3] < 1.15))


def without_water(layers: list[list[float]], note: Callable[[str], None]) -> list[list[float]]:
    """The solid under a sea is carried up to 0, so that all depths stay what they were."""
    count = len(list(takewhile(is_water, layers)))
    if not 0 < count < len(layers):
        return layers
    note(
        f"the top {layers[count][0]:g} km are water, which is not modelled. The solid below takes "
        "its place, so depths stay as they are, and water's reverberations are missing."
    )
    return [[layers[0][0], *layers[count][1:]], *layers[count + 1 :]]
