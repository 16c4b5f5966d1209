"""From the raw files of a group to north, east and up, by the best sensor of each station."""

from dataclasses import dataclass, field, replace

import numpy as np

from parinv.arrays import Array
from parinv.formats.trace import Trace
from parinv.job.sections import RecordsSection
from parinv.observations.archive import Archive
from parinv.observations.calibration import Unusable, calibration_of, direction_of
from parinv.observations.channels import Channel, Timing
from parinv.observations.splicing import sound_stretch
from parinv.observations.windows import COMPONENTS, Windows
from parinv.signal.conditioning import directions, rotation

_SQUARE = np.sin(np.radians(2))  # a channel this near to a right angle does not feel an axis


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
        samples, dt, start = sound_stretch(timed, self.windows, timing, may_clip, notes)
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
