"""The channels of a group that are fitted: their directions, lags and weights."""

from dataclasses import dataclass, replace

import numpy as np

from parinv.arrays import Array
from parinv.errors import suggest
from parinv.job.load import JobFile
from parinv.job.schemas.slip import SlipRecords
from parinv.observations.basis import Basis, choose_basis, resampled
from parinv.observations.stations import Station, is_teleseismic
from parinv.observations.windows import COMPONENTS, Windows

_LAGS_A_SCALE, _MOST_LAGS = 16, 100  # steps in the shortest scale; and steps each way


@dataclass(frozen=True)
class Channels:
    """They are the true entries of `used[station, axis]`, in that order."""

    basis: Basis
    axes: Array  # [station, axis, north or east or up]; for SH: radial, transverse and up
    used: Array
    names: list[str]  # as "CODE N"
    weights: Array  # [channel, coefficient]: the job's own, by scale, position and channel
    lags_s: Array  # those that a station may take

    @property
    def stations(self) -> Array:
        """Each one's place in the group."""
        return np.nonzero(self.used)[0]

    def axis_names(self) -> tuple[str, str, str]:
        turned = np.unique([name.endswith("T") for name in self.names])
        return "North", " or ".join(np.where(turned, "Transverse", "East")), "Up"

    def turned(self, waveforms: Array) -> Array:
        """From north, east and up to the fitted axes, of [station, component, sample]."""
        return self.axes @ waveforms * self.used[..., None]

    def data_coefficients(self, windows: Windows) -> Array:
        """[lag, channel, coefficient]. With a positive lag, the record is late."""
        data, margin = self.turned(windows.records)[self.used], windows.max_lag_s
        return np.array(
            [self.basis.coefficients(data, windows.dt, margin + s) for s in self.lags_s]
        )


def without_margins(windows: Windows, lags_s: Array) -> Windows:
    """An inversion's windows reach `max_lag_s` further each way. This is their fitted part."""
    if not (margin := windows.max_lag_s):
        return windows
    inner = replace(
        windows, duration_s=windows.duration_s - 2 * margin, starts=windows.starts + margin + lags_s
    )
    if windows.data is None:
        return inner
    times = margin + windows.dt * np.arange(inner.samples)
    data = [
        resampled(own, windows.dt, times + s) for own, s in zip(windows.data, lags_s, strict=True)
    ]
    return replace(inner, data=np.array(data))


def choose_channels(
    file: JobFile, index: int, section: SlipRecords, windows: Windows, stations: list[Station]
) -> Channels:
    own, basis = [stations[n] for n in windows.stations], choose_basis(file, index, section)
    axes, used = np.tile(np.eye(3), (len(own), 1, 1)), windows.fitted.copy()
    letters = np.tile(list(COMPONENTS), (len(own), 1))
    for n, station in enumerate(own):
        if is_teleseismic(station) and section.start == "s":
            if not used[n, :2].all():
                cause = f"SH at {station.code} needs both horizontal components."
                raise file.error(cause, "records", index)
            away = np.arctan2(station.receiver.east, station.receiver.north) + station.receiver.turn
            axes[n, :2, :2] = [[np.cos(away), np.sin(away)], [-np.sin(away), np.cos(away)]]
            used[n], letters[n, 1] = (False, True, False), "T"
    codes = np.array([own[n].code for n in np.nonzero(used)[0]])
    weights = _weights(file, index, section, basis, codes, letters[used])
    steps = min(int(np.ceil(section.max_lag_s / basis.shortest_s * _LAGS_A_SCALE)), _MOST_LAGS)
    lags = section.max_lag_s * np.arange(-steps, steps + 1) / max(steps, 1)
    names = [f"{code} {letter}" for code, letter in zip(codes, letters[used], strict=True)]
    return Channels(basis, axes, used, names, weights, lags)


def _weights(
    file: JobFile, index: int, section: SlipRecords, basis: Basis, codes: Array, letters: Array
) -> Array:
    weights = np.ones((len(codes), basis.size))
    scales, positions = np.repeat(basis.scales_s, basis.counts), basis.positions_s()
    positions = np.minimum(positions, basis.duration_s)  # those past the window see only its end
    for number, entry in enumerate(section.weights):
        place = "records", index, "weights", number
        for code in set(entry.stations or ()) - set(codes):
            known = dict.fromkeys(codes.tolist())
            raise file.error(f"this group has no station '{code}'. {suggest(code, known)}", *place)
        rows = np.isin(codes, entry.stations or codes)
        rows &= np.isin(letters, list(entry.components or letters))
        shortest, longest = entry.scales_s or (0, np.inf)
        first, last = entry.times_s or (0, np.inf)
        columns = (scales > 0.99 * shortest) & (scales < 1.01 * longest)
        columns &= (positions >= first) & (positions <= last)
        if not (rows.any() and columns.any()):
            listed = ", ".join(f"{scale:g}" for scale in basis.scales_s[::-1])
            raise file.error(
                f"it matches no wavelet. The scales are {listed} s, the components "
                f"{''.join(sorted(set(letters)))}, and times count from the window's start.",
                *place,
            )
        weights[np.ix_(rows, columns)] *= entry.weight
    if not weights.any():
        raise file.error("they are zero everywhere.", "records", index, "weights")
    return weights
