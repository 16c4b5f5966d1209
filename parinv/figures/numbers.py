"""Numbers as a journal prints them, without the mathematics that these figures do not parse."""

import numpy as np

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_PLAINEST_POWER = 3


def _ten_to(power: int) -> str:
    return "10" + str(power).translate(_RAISED)


def times_ten(value: float) -> str:
    """With two digits."""
    digits, power = f"{value:.1e}".split("e")
    return f"{digits}\u00d7{_ten_to(int(power))}"


def scaled(label: str, size: float) -> tuple[str, float]:
    """A label with any large power of ten in its unit, and what to divide its values by."""
    power = int(np.floor(np.log10(abs(size) or 1)))
    if abs(power) <= _PLAINEST_POWER:
        return label, 1.0
    name, _, unit = label.removesuffix(")").rpartition(" (")
    text = f"{name} ({_ten_to(power)} {unit})" if name else f"{label} ({_ten_to(power)})"
    return text, 10.0**power


def degrees(angle: float, letters: str) -> str:
    """A latitude with "NS", or a longitude with "EW"."""
    signed = (angle + 180) % 360 - 180
    return f"{abs(round(signed, 6)):g}\u00b0{letters[int(signed < 0)]}"
