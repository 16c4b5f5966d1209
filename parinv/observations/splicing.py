"""From the traces of one channel to the unbroken, sound stretch that holds a window."""

from typing import NamedTuple

import numpy as np

from parinv.arrays import Array
from parinv.formats.trace import Trace
from parinv.observations.calibration import Unusable
from parinv.observations.channels import Timing
from parinv.observations.windows import Windows
from parinv.signal.conditioning import MARGIN_RINGINGS
from parinv.signal.defects import clipped, filled_gap, runs
from parinv.signal.filters import ringing_s

MOST_SAMPLES = 20_000_000
_SOUND, _GAP, _NAN, _OVERLAP, _CLIPPED = range(5)
_DEFECTS = {
    _GAP: "has a gap",
    _NAN: "has samples that are not numbers",
    _OVERLAP: "overlaps itself with differing samples",
    _CLIPPED: "is clipped",
}


class Stretch(NamedTuple):
    samples: Array
    dt: float
    start: float  # after the origin


def sound_stretch(
    traces: list[Trace], windows: Windows, timing: Timing, may_clip: bool, notes: list[str]
) -> Stretch:
    """The traces' times count from the origin."""
    begin, end = timing.start, timing.start + windows.duration_s
    ringing = ringing_s(windows.band_hz)
    main = max(traces, key=lambda trace: min(trace.end, end) - max(trace.start, begin))
    dt, last = main.dt, max(trace.end for trace in traces)
    if windows.band_hz[1] >= 0.5 / dt:
        raise Unusable(f"its Nyquist frequency, {0.5 / dt:g} Hz, is not above band_hz. Lower that.")
    if main.start >= end or main.end <= begin or last + 1.01 * dt < end:
        raise Unusable(
            f"it is too short: it runs from {min(trace.start for trace in traces):.6g} to "
            f"{last:.6g} s after the origin, and its window from {begin:.6g} to {end:.6g} s. "
            f"Shorten window_s, or check {'event.time' if main.dated else 's_arrival_s'}."
        )
    margin = MARGIN_RINGINGS * ringing
    (samples, _, start), state = _splice(traces, main, min(begin, timing.p) - margin, end + margin)
    first = int(np.clip((begin - start) / dt, 0, len(samples) - 1))
    inside = slice(first, max(first + 1, int(np.ceil((end - start) / dt))))
    if may_clip and (sound := state == _SOUND).any():
        state[np.flatnonzero(sound)[clipped(samples[sound])]] = _CLIPPED
    if len(bad := first + np.flatnonzero(state[inside])):
        at = start + dt * bad[0]
        raise Unusable(f"it {_DEFECTS[state[bad[0]]]} in its window, {at:.6g} s after the origin.")
    if np.ptp(samples[inside]) == 0:
        raise Unusable("it is dead: every sample in its window is the same.")
    if (
        held := filled_gap(samples[inside], max(20, int(0.25 / windows.band_hz[1] / dt)))
    ) is not None:
        raise Unusable(
            f"it holds one value from {start + dt * (first + held):.6g} s after the origin, as if "
            "a gap had been filled."
        )

    low, high = next(run for run in runs(state == _SOUND) if run[1] > first)
    for edge in (low - 1, high):
        at = start + dt * edge
        if 0 <= edge < len(state) and begin - ringing < at < end + ringing:
            notes.append(
                f"it {_DEFECTS[state[edge]]} {at:.6g} s after the origin, near its window, and is "
                "cut there."
            )
    return Stretch(samples[low:high], dt, start + dt * low)


def _splice(traces: list[Trace], main: Trace, begin: float, end: float) -> tuple[Stretch, Array]:
    """All that is recorded from `begin` to `end`, on `main`'s samples; and each one's state."""
    dt = main.dt
    traces = [trace for trace in traces if trace.start < end and trace.end > begin]
    begin = max(begin, min(trace.start for trace in traces))
    start = main.start + dt * round((begin - main.start) / dt)
    count = round((min(end, max(trace.end for trace in traces)) - start) / dt)
    if not 1 < count <= MOST_SAMPLES:
        raise Unusable(f"it has {count:,} samples about its window; 2 to {MOST_SAMPLES:,} can be.")
    samples, state = np.zeros(count), np.full(count, _GAP, np.int8)
    for trace in traces:
        if abs(trace.dt - dt) * len(trace.samples) > dt / 2:
            raise Unusable("its sampling rate changes near its window.")
        offset = round((trace.start - start) / dt)
        values = trace.samples[max(-offset, 0) : max(count - offset, 0)]
        part = slice(max(offset, 0), max(offset, 0) + len(values))
        fresh, finite = state[part] == _GAP, np.isfinite(values)
        state[part][~fresh & finite & (samples[part] != values)] = _OVERLAP
        state[part][fresh] = np.where(finite[fresh], _SOUND, _NAN)
        samples[part][fresh & finite] = values[fresh & finite]
    return Stretch(samples, dt, start), state
