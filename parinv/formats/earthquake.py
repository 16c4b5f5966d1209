"""What any file of events gives, and the checks that its readers share."""

import re
from dataclasses import dataclass
from datetime import datetime

from parinv.earth.mechanism import Mechanism
from parinv.formats.text import Source, parse_number, shown

TENSOR = ("mrr", "mtt", "mpp", "mrt", "mrp", "mtp")
_LIMITS = {"latitude": (-90, 90), "longitude": (-180, 360), "depth": (-10, 800), "mag": (-5, 10)}
_LIMITS |= {"strike": (-360, 360), "dip": (0, 90), "rake": (-360, 360)}


@dataclass(frozen=True)
class Earthquake:
    format: str
    id: str
    latitude: float
    longitude: float
    depth_km: float
    time: datetime | None = None  # UTC
    moment_nm: float | None = None
    mechanism: Mechanism | None = None  # strike, dip and rake of one nodal plane
    centroid: tuple[float, float, float] | None = None  # latitude, longitude and depth in km
    other_magnitude: float | None = None  # one that is not Mw, where there is no moment


def choose(source: Source, ids: list[str], chosen: str | None) -> int:
    if not ids:
        raise source.error("it holds no event.")
    found = list(range(len(ids)))
    if chosen is not None:
        word = re.compile(rf"(?<![^\W_]){re.escape(chosen)}(?![^\W_])", re.IGNORECASE)
        found = [n for n in found if ids[n] == chosen] or [n for n in found if word.search(ids[n])]
    if len(found) == 1:
        return found[0]
    named = "" if chosen is None else f" with the id {shown(chosen)}"
    listing = ", ".join(repr(each[-100:]) for each in ids[:10]) + ", ..." * (len(ids) > 10)
    raise source.error(f"it holds {len(found)} events{named}. Choose one by id, from {listing}.")


def number(source: Source, name: str, word: str, line: int | None, factor: float = 1.0) -> float:
    if (value := parse_number(word)) is None:
        raise source.error(f"{name} is {shown(word)}, which is not a finite number.", line)
    low, high = (limit * factor for limit in _LIMITS.get(name, (-1e35, 1e35)))
    if not low <= value <= high:
        raise source.error(f"{name} is {value:g}, outside {low:g} to {high:g}.", line)
    return value / factor
