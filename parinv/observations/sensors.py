"""From the raw files of a group to north, east and up, by the best sensor of each station."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from parinv.arrays import Array
from parinv.formats.trace import Trace
from parinv.job.sections import RecordsSection
from parinv.observations.archive import Archive
from parinv.observations.calibration import Unusable, calibration_of, direction_of
from parinv.observations.channels import Channel, Timing
from parinv.observations.windows import COMPONENTS, Windows
from parinv.signal.conditioning import MARGIN_RINGINGS, directions, rotation
from parinv.signal.defects import clipped, filled_gap, runs
from parinv.signal.filters import ringing_s

_SQUARE = np.sin(np.radians(2))  # a channel this near to a right angle does not feel an axis
MOST_SAMPLES = 20_000_000
_SOUND, _GAP, _NAN, _OVERLAP, _CLIPPED = range(5)
_DEFECTS = {
    _GAP: "has a gap",
    _NAN: "has samples that are not numbers",
    _OVERLAP: "overlaps itself with differing samples",
    _CLIPPED: "is clipped",
}


@dataclass
class Sensor:
    """Those channels of one instrument that the wanted components need."""

    name: str
    channels: list[Channel] = field(default_factory=list)
    matrix: Array = field(default_factory=lambda: np.zeros((3, 0)))
    fitted: Array = field(default_factory=lambda: np.zeros(3, bool))
    faults: list[str] = field(default_factory=list)
    notes: list[tuple[str, str]] = field(default_factory=list)  # of what, and what


@dataclass(frozen=True)
class SensorChooser:
    archive: Archive
    section: RecordsSection
    windows: Windows

    def best(self, code: str, timing: Timing, wanted: Array, all_or_none: bool) -> Sensor:
        """The sound sensor with most of the wanted components, and of those the first by
        location and channel code. If none is sound, the result has the faults of all."""
        groups: dict[tuple[str, ...], dict[object, list[Trace]]] = {}
        for trace in self.archive.traces[code.lower()]:
            name = trace.id
            channels = groups.setdefault((name.location, name.instrument, name.network), {})
            # Some SAC files tell their channels apart by angles alone.
            channels.setdefault(name.channel or trace.direction, []).append(trace)
        sensors = [
            self._sensor(list(groups[key].values()), timing, wanted, all_or_none)
            for key in sorted(groups)
        ]
        best = max(sensors, key=lambda sensor: sensor.fitted.sum())
        if not best.fitted.any():
            best = Sensor(code, faults=[fault for sensor in sensors for fault in sensor.faults])
        else:
            for other in sensors:
                if other.faults:
                    cause = f"left out for {best.name}. {' '.join(other.faults)}"
                    best.notes.append((other.name, cause))
                elif other is not best:
                    cause = "left out for the station's other sensor. To choose, use exclude."
                    best.notes.append((other.name, cause))
        missing = [COMPONENTS[n] for n in np.flatnonzero(wanted & ~best.fitted)]
        if missing and not best.faults:
            best.notes.append((code, f"no records give {', '.join(missing)}, so it is not fitted."))
        return best

    def _sensor(
        self, channels: list[list[Trace]], timing: Timing, wanted: Array, all_or_none: bool
    ) -> Sensor:
        name = channels[0][0].id
        sensor = Sensor(str(name._replace(channel=f"{name.instrument}?")))
        notes: list[list[str]] = [[] for _ in channels]
        angles = [
            direction_of(traces[0], self.archive.instruments_of(traces[0]), own)
            for traces, own in zip(channels, notes, strict=True)
        ]
        for n in _needed([traces[0] for traces in channels], angles, wanted):
            name = channels[n][0].id
            try:
                sensor.channels.append(self._channel(channels[n], angles[n], timing, notes[n]))
            except Unusable as fault:
                files = list(dict.fromkeys(trace.source.name for trace in channels[n]))
                shown = ", ".join(files[:3]) + ", ..." * (len(files) > 3)
                sensor.faults.append(f"{shown} ({name}): {fault}")
            sensor.notes += [(str(name), note) for note in notes[n]]
        if sensor.faults or not sensor.channels:
            return sensor

        turned = rotation(*np.array([(each.azimuth, each.dip) for each in sensor.channels]).T)
        files_named = f"{', '.join(each.source.name for each in sensor.channels)} ({sensor.name})"
        if turned is None:
            cause = "they point the same way, or are more than three. Check their angles."
            sensor.faults.append(f"{files_named}: {cause}")
        elif not (np.all if all_or_none else np.any)(turned[1][wanted]):
            cause = "a channel is missing, without which the rest cannot be rotated. Add it."
            sensor.faults.append(f"{files_named}: {cause}")
        else:
            sensor.matrix, sensor.fitted = turned[0], turned[1] & wanted
        return sensor

    def _channel(
        self, traces: list[Trace], angles: Array | None, timing: Timing, notes: list[str]
    ) -> Channel:
        if angles is None:
            raise Unusable(
                "no file gives its azimuth and dip. Add StationXML, set cmpaz and cmpinc, or give "
                "them in a table of records."
            )
        first = traces[0]
        timed = [replace(each, start=each.start - self.archive.origin(each)) for each in traces]
        if self.archive.event_time is None and first.origin == first.start and not first.unit:
            notes.append("by the header o, it begins at the origin time. If not, set event.time.")
        instruments = self.archive.instruments_of(first)
        unit, response = calibration_of(first, instruments, self.section, notes)
        # GNSS has no rails, and its permanent offset would look like one.
        may_clip = response is not None or unit.quantity != "displacement"
        samples, dt, start = _sound_stretch(timed, self.windows, timing, may_clip, notes)
        azimuth, dip = angles
        channel = Channel(
            first.source, samples * unit.factor, unit.quantity, dt, start, azimuth, dip, response
        )
        if cause := channel.unfit_for(self.windows, timing):
            raise Unusable(cause)
        if start > timing.start + 1.01 * dt:
            when = "before" if start <= timing.p else "just after"
            notes.append(
                f"begins after its window does, {when} the first P, so the ground is taken to be "
                "at rest until then."
            )
        return channel


def _needed(traces: list[Trace], angles: list[Array | None], wanted: Array) -> Array:
    """The channels that feel a wanted axis, or an axis that one of those feels too."""
    feels = np.array(
        [
            [True, True, trace.id.component not in ("1", "2")]
            if own is None
            else np.abs(directions(*own)[0]) > _SQUARE
            for trace, own in zip(traces, angles, strict=True)
        ]
    )
    axes = feels[(feels & wanted).any(axis=1)].any(axis=0)
    return np.flatnonzero((feels & axes).any(axis=1))


class Stretch(NamedTuple):
    samples: Array
    dt: float
    start: float  # after the origin


def _sound_stretch(
    traces: list[Trace], windows: Windows, timing: Timing, may_clip: bool, notes: list[str]
) -> Stretch:
    """The unbroken stretch of a channel that holds the window. Times count from the origin."""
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
    least = max(20, int(0.25 / windows.band_hz[1] / dt))
    if (held := filled_gap(samples[inside], least)) is not None:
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
