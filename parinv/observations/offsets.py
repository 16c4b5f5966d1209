"""`[[offsets]]`: a group of static displacements, placed in the job's frame."""

from collections import Counter
from dataclasses import dataclass, field, replace
from itertools import compress
from pathlib import Path

import numpy as np

from parinv.arrays import ADDED, Array
from parinv.earth.coordinates import Frame
from parinv.formats.displacements import (
    Displacements,
    read_displacements,
    write_displacements,
)
from parinv.formats.places import far_hint
from parinv.formats.text import Source
from parinv.greens.ray import FARTHEST_KM
from parinv.job.sections import OffsetsSection

_MOST_NAMED = 10


@dataclass(frozen=True)
class Offsets(Displacements):
    receivers: Array  # [site, north or east or turn]
    correlation: Array | None = field(default=None, metadata=ADDED)  # of errors, [site, site]


def read_offsets(source: Source, frame: Frame, section: OffsetsSection) -> Offsets:
    sites, lines = read_displacements(
        source, section.kind, section.columns or (), section.unit, frame
    )
    receivers = frame.all_to_local(sites.latitudes, sites.longitudes)
    distances = np.hypot(*receivers[:, :2].T) / 1e3
    limit = section.max_distance_km or np.inf
    hint = far_hint(frame) if sites.xy_km is None else "Are x and y in km?"
    if not (near := distances <= limit).any():
        raise source.error(
            f"its nearest site is {distances.min():.4g} km from the epicentre, past "
            f"max_distance_km = {limit:g}. {hint}"
        )
    for row in np.flatnonzero(near & (distances > FARTHEST_KM))[:1]:
        name = sites.codes[row] if sites.kind == "gnss" else "this point"
        raise source.error(
            f"{name} is {distances[row]:.0f} km from the epicentre, past the range of flat layers, "
            f"{FARTHEST_KM:.0f} km. {hint} If not, set max_distance_km.",
            lines[row],
        )
    if not near.all():
        source.note(
            f"{np.sum(~near):,} of its {len(near):,} sites are past max_distance_km = {limit:g}, "
            "and are left out."
        )
    offsets = Offsets(
        sites.kind,
        list(compress(sites.codes, near)),
        sites.latitudes[near],
        sites.longitudes[near],
        sites.values[near],
        sites.sigmas[near],
        sites.directions[near],
        receivers[near],
        xy_km=None if sites.xy_km is None else sites.xy_km[near],
    )
    _note_oddities(source, offsets)
    return offsets


def _note_oddities(source: Source, offsets: Offsets) -> None:
    empty = np.isnan(offsets.values).all(axis=1)
    if empty.any() and not empty.all():
        source.note(f"{empty.sum():,} of its sites have no value, so they are only predicted.")
    if twice := [code for code, count in Counter(offsets.codes).items() if count > 1]:
        names = ", ".join(twice[:_MOST_NAMED]) + ", ..." * (len(twice) > _MOST_NAMED)
        source.note(f"more than one row is named {names}. Each counts as a site of its own.")


def write_offsets(path: Path, offsets: Offsets, predicted: Array) -> None:
    """The sites with `predicted`, [site, k] in m, in place of their values."""
    write_displacements(path, replace(offsets, values=predicted))
