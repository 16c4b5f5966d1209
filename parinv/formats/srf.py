"""Writing Graves's Standard Rupture Format, version 2.0. Its units are km, cm, g and s."""

from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path

import numpy as np

from parinv.arrays import Array
from parinv.earth.coordinates import Frame
from parinv.earth.fault import Segment
from parinv.formats.fsp import SlipFile
from parinv.sources.rupture import Rupture
from parinv.sources.slip_rate import liu_pulse

_STEPS = 40  # at least, in the median rise time
_MOST_STEPS = 2000
_INSTANT_STEP_S = 0.001
_SAMPLES_A_LINE = 6


def write_srf(path: Path, model: SlipFile, rigidities: Sequence[Array]) -> None:
    """A point at each cell's centre. `rigidities` has a value for each row of each segment."""
    ruptures, segments, frame, *_ = model
    dt = _step(np.concatenate([each.rise_time[each.slip > 0] for each in ruptures]))
    with path.open("w", encoding="utf-8") as file:
        # The format allows comments here, but SW4 takes the second line for PLANE.
        file.write(f"2.0\nPLANE {len(segments)}\n")
        file.writelines(_plane(*pair, frame) for pair in zip(ruptures, segments, strict=True))
        # One block for all planes, since not every reader takes a block for each.
        file.write(f"POINTS {sum(each.points.size for each in ruptures)}\n")
        for own in zip(ruptures, segments, rigidities, strict=True):
            file.writelines(_points(*own, model, dt))


def _step(rise_times: Array) -> float:
    """One for all points, as simulation codes want it, and with one digit."""
    step = max(np.median(rise_times) / _STEPS, rise_times.max() / _MOST_STEPS) or _INSTANT_STEP_S
    unit = 10 ** np.floor(np.log10(step))
    return float(unit * np.floor(step / unit + 1e-9))


def _plane(rupture: Rupture, segment: Segment, frame: Frame) -> str:
    latitude, longitude = frame.to_geographic(*segment.position(segment.length / 2, 0)[:2])
    (n_down, n_along), (along, down) = rupture.points.shape, segment.hypocenter
    return (
        f"{longitude:.6f} {latitude:.6f} {n_along} {n_down} "
        f"{segment.length / 1e3:.4f} {segment.width / 1e3:.4f}\n"
        f"{segment.strike % 360:g} {segment.dip:g} {segment.corner[2] / 1e3:.4f} "
        f"{(along - segment.length / 2) / 1e3:.4f} {down / 1e3:.4f}\n"
    )


def _points(
    rupture: Rupture, segment: Segment, rigidity: Array, model: SlipFile, dt: float
) -> Iterator[str]:
    places, areas = rupture.points.positions(segment), rupture.points.areas
    latitude, longitude = model.frame.to_geographic(places[..., 0], places[..., 1])
    density = model.medium.density[model.medium.layer_at(places[:, 0, 2])]
    # A cell across an interface gets the speed that keeps its moment.
    vs = np.sqrt(rigidity / density)
    for cell in np.ndindex(rupture.points.shape):
        slip_cm, row = 100 * rupture.slip[cell], cell[0]
        rates = []
        if slip_cm > 0:  # samples of no slip make NaN in codes that scale them by their sum
            steps = max(2, round(float(rupture.rise_time[cell]) / dt))
            rates = (slip_cm / dt * _pulse(model.slip_rate, steps)).tolist()
        yield (
            f"{longitude[cell]:.6f} {latitude[cell]:.6f} {places[cell][2] / 1e3:.5f} "
            f"{segment.strike % 360:g} {segment.dip:g} {1e4 * areas[cell]:.6e} "
            f"{rupture.time[cell]:.6e} {dt:.6e} {100 * vs[row]:.6e} {density[row] / 1e3:.6e}\n"
            f"{rupture.rake[cell]:.3f} {slip_cm:.6e} {len(rates)} 0.0 0 0.0 0\n"
        )
        for start in range(0, len(rates), _SAMPLES_A_LINE):
            line = tuple(rates[start : start + _SAMPLES_A_LINE])
            yield " %.5e" * len(line) % line + "\n"


@cache
def _pulse(slip_rate: str, steps: int) -> Array:
    """Samples that sum to 1. Both ends are 0, so sums and trapezoids give the same slip."""
    phase = 2 * np.pi * np.arange(1, steps) / steps
    inner = 1 - np.cos(phase) if slip_rate == "cosine" else np.ones_like(phase)
    if slip_rate == "liu":
        inner = liu_pulse(phase / (2 * np.pi))
    return np.pad(inner / inner.sum(), 1)
