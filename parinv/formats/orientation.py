"""Which way a channel points, from the label that a strong-motion file gives it."""

import re

_NAMED = {
    **dict.fromkeys(("UP", "U-D", "UD", "Z"), (0.0, -90.0)),
    "DOWN": (0.0, 90.0),
    **dict.fromkeys(("N", "NORTH", "N-S", "NS"), (0.0, 0.0)),
    **dict.fromkeys(("E", "EAST", "E-W", "EW"), (90.0, 0.0)),
    **dict.fromkeys(("S", "SOUTH"), (180.0, 0.0)),
    **dict.fromkeys(("W", "WEST"), (270.0, 0.0)),
}


def labelled_direction(label: str) -> tuple[float, float] | None:
    """SEED's azimuth and dip, of a word, a number of degrees or a bearing such as S16E."""
    label = label.upper()
    if re.fullmatch(r"[0-9]{1,3}", label) and int(label) <= 360:
        return float(int(label) % 360), 0.0
    if bearing := re.fullmatch(r"([NS])([0-8]?[0-9]|90)([EW])", label):
        turn = int(bearing[2]) * (1 if bearing[1] + bearing[3] in ("NE", "SW") else -1)
        return float((180 * (bearing[1] == "S") + turn) % 360), 0.0
    return _NAMED.get(label)
