"""Units of ground motion, as people and files spell them."""

from typing import NamedTuple


class Unit(NamedTuple):
    quantity: str
    factor: float  # to SI


_LENGTHS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9}
UNITS = {
    "g": Unit("acceleration", 9.80665),
    "%g": Unit("acceleration", 0.0980665),
    "g/10": Unit("acceleration", 0.980665),
    "gal": Unit("acceleration", 1e-2),
    **{
        length + per: Unit(quantity, factor)
        for length, factor in _LENGTHS.items()
        for per, quantity in (("", "displacement"), ("/s", "velocity"), ("/s2", "acceleration"))
    },
}
_SPELLINGS = (
    *(("sec", "s"), ("/s/s", "/s2"), ("^", ""), ("**", ""), ("\u00b2", "2"), (" ", "")),
    *(("\u00b5", "u"), ("\u03bc", "u"), ("_", "/")),
)


def parse_unit(written: str | None) -> Unit | None:
    plain = (written or "").lower()
    for spelling, meaning in _SPELLINGS:
        plain = plain.replace(spelling, meaning)
    return UNITS.get(plain)


def unit_name(unit: Unit) -> str:
    return next(name for name, each in reversed(UNITS.items()) if each == unit)
