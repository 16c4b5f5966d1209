"""Records that seem reversed, turned or wrongly scaled, by their synthetics or their neighbours."""

import numpy as np

from parinv.arrays import Array, Pair
from parinv.observations.windows import SAMPLES_A_PERIOD, Windows

_LEAST_FACTOR = 5.0  # of size; soft ground seldom gives over 4
_LEAST_SHARE = 0.1  # of a station's energy: weaker components are not judged
_LEAST_TURN, _REVERSED, _SAME_TURN = 45.0, 150.0, 30.0  # degrees
# The correlation that a mended record must reach, and what it must gain.
_OF_SYNTHETIC, _OF_LONG_PERIODS, _OF_NEIGHBOUR = (0.55, 0.3), (0.7, 0.4), (0.4, 0.25)
_LONG = 3.0  # the long periods end at this many times the band's shortest
_NEIGHBOURS, _WAVE_SPEED = 4, 3000.0
_RELATED, _ALIKE = 0.5, 0.7  # the correlations of two stations' synthetics, and of their records
_MEND = "Check its sign and azimuth"


def screen(windows: Windows, found: Array, places: Array, max_lag_s: float) -> dict[int, str]:
    """What seems wrong with some stations, by their places in the group.

    `found` are the synthetics, on the records' axes and clock; `places` are in m.
    """
    both = np.array([windows.records, found]) * windows.fitted[..., None]
    top_hz = windows.band_hz[1] / _LONG
    count = both.shape[-1]
    held = np.pad(both, [(0, 0)] * (both.ndim - 1) + [(count, count)], "edge")
    gain = 1 / (1 + (np.fft.rfftfreq(3 * count, windows.dt) / top_hz) ** 4)  # two poles, both ways
    long = np.fft.irfft(np.fft.rfft(held) * gain, 3 * count)[..., count:-count]
    # A record may shift, lest a mere delay look like a fault.
    shifts = int(np.ceil(max(max_lag_s / windows.dt, SAMPLES_A_PERIOD / 2)))
    doubts = _sizes(both)
    for n, paired in enumerate(windows.fitted[:, 0] & windows.fitted[:, 1]):
        apart = np.linalg.norm(places - places[n], axis=1)
        near = np.argsort(apart, kind="stable")[: _NEIGHBOURS + 1]
        near = near[(near != n) & (apart[near] < _WAVE_SPEED / top_hz / 2)]
        doubt, vouched = _against_neighbours(long, n, near[: _NEIGHBOURS * paired], shifts)
        if not (doubt or vouched):
            doubt = _against_synthetic(both[:, n], shifts, _OF_SYNTHETIC, paired)
        if doubt := doubt or _against_synthetic(long[:, n], shifts, _OF_LONG_PERIODS, False):
            doubts.setdefault(n, f"{doubt}. {_MEND}")
    return doubts


def _sizes(both: Array) -> dict[int, str]:
    """Against the median station, whose own ratio is the source's matter."""
    sizes = np.linalg.norm(both, axis=(2, 3))
    if len(heard := np.flatnonzero(sizes.all(axis=0))) < 3:
        return {}
    ratios = sizes[0, heard] / sizes[1, heard]
    return {
        int(n): f"its record seems {max(ratio, 1 / ratio):.3g} times too "
        f"{'large' if ratio > 1 else 'small'}. Check its unit and gain"
        for n, ratio in zip(heard, ratios / np.median(ratios), strict=True)
        if max(ratio, 1 / ratio) > _LEAST_FACTOR
    }


def _likeness(one: Array, other: Array, shifts: int) -> Array:
    """Correlations as [component of one, component of the other, shift]."""
    middle = one.shape[1] - 1
    spectra = np.fft.rfft([one, other[:, ::-1]], 2 * middle + 1)
    pairs = np.fft.irfft(spectra[0, :, None] * spectra[1], 2 * middle + 1)
    size = np.linalg.norm(one) * np.linalg.norm(other)
    return pairs[..., max(middle - shifts, 0) : middle + shifts + 1] / (size or 1)


def _best_turn(likeness: Array) -> complex:
    """Its size is the correlation, and its angle how far the one is clockwise of the other."""
    turned = np.trace(likeness) + 1j * (likeness[1, 0] - likeness[0, 1])
    return complex(turned[np.abs(turned).argmax()])


def _turned(turn: complex) -> str:
    if abs(angle := np.degrees(np.angle(turn))) > _REVERSED:
        return "its horizontal motion seems reversed"
    return f"its motion seems turned {'anti' * int(angle < 0)}clockwise by {abs(angle):.0f} degrees"


def _is_clear(mended: float, likeness: Array, needs: Pair) -> bool:
    return bool(mended >= max(needs[0], np.trace(likeness).max() + needs[1]))


def _against_synthetic(both: Array, shifts: int, needs: Pair, paired: bool) -> str:
    """Only a station that is `paired` can be turned."""
    energies = np.sum(both**2, axis=2)
    for axes, name in ((slice(2), "horizontal"), (slice(2, 3), "vertical")):
        if (energies[:, axes].sum(axis=1) <= _LEAST_SHARE * energies.sum(axis=1)).any():
            continue
        own = _likeness(both[0, axes], both[1, axes], shifts)
        mends = [(-np.trace(own).min(), f"its {name} motion seems reversed")]
        if paired and len(own) == 2:
            mirrored = np.hypot(own[0, 0] - own[1, 1], own[0, 1] + own[1, 0]).max()
            mends.append((mirrored, "one horizontal seems reversed, or the two swapped"))
            if abs(np.angle(turn := _best_turn(own), deg=True)) > _LEAST_TURN:
                mends.append((abs(turn), _turned(turn)))
        if _is_clear((best := max(mends))[0], own, needs):
            plain = np.trace(own).max()
            return f"{best[1]}: mended, it would correlate {best[0]:.2f} in place of {plain:.2f}"
    return ""


def _against_neighbours(both: Array, station: int, near: Array, shifts: int) -> tuple[str, bool]:
    """Two that should move as it does must agree on its turn, and outnumber those that see none.

    This needs no good fit, which a wrong record may itself have spoilt. Also returns whether any
    neighbour vouches for it.
    """
    turns, content, shifts = [], 0, shifts + SAMPLES_A_PERIOD // 2
    for other in near:
        own, predicted = (_likeness(e[station, :2], e[other, :2], shifts) for e in both)
        if np.trace(predicted).max() > _RELATED:
            turn = _best_turn(own)
            if abs(np.angle(turn, deg=True)) > _LEAST_TURN and _is_clear(
                abs(turn), own, _OF_NEIGHBOUR
            ):
                turns.append(turn)
            content += np.trace(own).max() > _ALIKE
    mean = complex(sum(turns))
    if (
        len(turns) > max(content, 1)
        and np.abs(np.angle(np.divide(turns, mean), deg=True)).max() < _SAME_TURN
    ):
        return f"{_turned(mean)}, against {len(turns)} neighbours", False
    return "", bool(content)
