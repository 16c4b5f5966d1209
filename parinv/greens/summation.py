"""The sum of rays over a fault, for `LANES` ruptures at once.

Each point's arrival is shared among four time samples by a B-spline, or among three where the
clock is fine enough and attenuation mutes the top of the band. That smoothing is undone in the
spectrum.

Attenuation differs from point to point, so a station's range of t* is
cut into zones, and a point is shared between the two ends of its zone. That makes, for two
complex components, eight numbers a sample, which are added in one instruction.

Slow, lossy layers make thousands of zones. They are then summed in passes, as many zones at a time
as fit in `TRAIN_BYTES`. Every sample gets the same terms in the same order, and so the same bits.
"""

from collections.abc import Iterator
from math import prod
from typing import Any, NamedTuple

import numpy as np

from parinv.arrays import Array
from parinv.compiled import fft
from parinv.compiled.jit import inner, kernel
from parinv.compiled.simd import (
    LANES,
    aligned_zeros,
    floor,
    fma,
    load,
    load4,
    load8,
    load_across,
    maximum,
    minimum,
    prefetch,
    splat,
    store,
)
from parinv.greens import common_front
from parinv.greens.ray import T_STAR, TIME
from parinv.signal.filters import attenuation_exponent

_ZONE_ERROR = 0.015  # of one point's attenuation at the top of the band, at worst
_LAST_HEARD = 1.2  # frequency times t* at which attenuation has left 2 %
_MUTED = 0.6  # likewise 15 %; with more left, three taps alias by over 1 %
# Points are visited in tiles, whose arrivals are near in time and so in memory. Ruptures too
# large for the cache are read from fewer rows at once.
_TILE, _LOW_TILE, _CACHED_POINTS = (6, 4), (2, 8), 50_000
# Samples are counted in float32, which is exact up to 2**24 of them, or four times this.
TRAIN_BYTES = 128 * 2**20
_KEPT_RESPONSE_BYTES = 32 * 2**20  # of a station; more are made anew in each sum


class Zones(NamedTuple):
    first: float  # t* at the start of the first zone
    width: float  # of each, in t*
    number: int
    taps: int  # samples that share an arrival
    responses: tuple[Array, ...]  # for each pass, unless they are too large to keep


def zone_count(first: float, extent: float, top_hz: float) -> int:
    """For t* from `first` over `extent`."""
    heard_hz = min(top_hz, _LAST_HEARD / max(first, 1e-9))
    steepest = abs(attenuation_exponent(np.array(heard_hz)))
    return int(np.ceil(steepest * extent / (4 * np.sqrt(_ZONE_ERROR))))


def _train_shape(span: int) -> tuple[int, int, int]:
    # Eight samples more take what falls outside, and are never read. The odd count keeps lanes out
    # of each other's cache sets.
    return LANES, (span + 8) | 1, 8


def zone_bytes(span: int) -> int:
    return 4 * prod(_train_shape(span))


def zones_a_pass(span: int) -> int:
    return max(1, TRAIN_BYTES // zone_bytes(span))


class Trains:
    """Where arrivals are added up. Sums that take turns can share one, whatever their spans."""

    def __init__(self) -> None:
        self._memory = aligned_zeros(0)
        self._span, self._used = 0, aligned_zeros(0, *_train_shape(0))

    def empty(self, count: int, span: int) -> Array:
        """As [zone, lane, 4 + sample, 8]. The caller leaves the span's samples at zero."""
        if span != self._span or count > len(self._used):
            # What fell outside one span would lie inside another.
            self._used[:, :, :4] = self._used[:, :, 4 + self._span :] = 0
            shape = count, *_train_shape(span)
            if len(self._memory) < prod(shape):
                self._memory = aligned_zeros(prod(shape))
            self._span, self._used = span, self._memory[: prod(shape)].reshape(shape)
        return self._used[:count]


class RaySum:
    """Spectra of a fault's motion at a station that listens for `span` samples of `dt`.

    `response` multiplies the spectra, and gives their number. They are scaled for
    `numpy.fft.irfft(.., length)`, and accurate up to `top_hz`.
    """

    def __init__(
        self,
        dt: float,
        span: int,
        length: int,
        response: Array,
        top_hz: float,
        trains: Trains | None = None,
    ) -> None:
        self._dt, self._span, self._top_hz = dt, span, top_hz
        frequency = np.arange(len(response)) / (length * dt)
        response = np.where(np.abs(response) < 1e-9 * np.abs(response).max(), 0, response)
        self._response, self._sinc = response / dt, np.sinc(frequency * dt)
        self._exponent = attenuation_exponent(frequency)
        self._trains, self._zones_a_pass = trains or Trains(), zones_a_pass(span)
        self._fft, self._signals = fft.plan(length), aligned_zeros(2, length, 2, LANES)

    def zones(self, t_star: Array) -> Zones:
        """The attenuation of a station whose rays have these values."""
        first = float(t_star.min())
        extent = float(t_star.max()) - first + 1e-7
        count = zone_count(first, extent, self._top_hz)
        taps = 3 if self._top_hz * self._dt < 1 / 6 and self._top_hz * first > _MUTED else 4
        zones = Zones(first, extent / count, count, taps, ())
        if 8 * count * len(self._response) > _KEPT_RESPONSE_BYTES:
            return zones
        return zones._replace(responses=tuple(self._responses(zones)))

    def _responses(self, zones: Zones) -> Iterator[Array]:
        """For each pass, [zone, frequency, real or imaginary] at the starts of its zones. The
        last also has the end of the last zone."""
        # Sharing follows the chord of exp(g t*) over a zone; tanh(x) / x takes out its bias.
        x = self._exponent * zones.width / 2 + 1e-30
        step = np.exp(2 * x)
        line = self._response * np.exp(self._exponent * zones.first) * np.tanh(x) / x
        line /= self._sinc**zones.taps
        least = 1e-12 * np.abs(fft.parts(line)).max()
        for low in range(0, zones.number, self._zones_a_pass):
            high = min(low + self._zones_a_pass, zones.number)
            lines = np.tile(step, (high - low + 1, 1))
            lines[0] = line
            lines = np.cumprod(lines, axis=0)
            line = lines[-1].copy()
            lines = fft.parts(lines if high == zones.number else lines[:-1])
            lines[np.abs(lines) < least] = 0  # denormals are slow
            yield lines

    def __call__(
        self, rays: Array, start: float, zones: Zones, slip: Array, time: Array, out: Array
    ) -> None:
        """Fill `out[component, frequency, real or imaginary, lane]` for instantaneous slip.

        `rays` are [down, along, COLUMNS]; slip in m and rupture time in s are [down, along,
        lane]. One time for all lanes, as [down, along], is faster. Listening begins at `start`,
        which is time zero of the spectra.
        """
        tile = _TILE if rays.shape[0] * rays.shape[1] < _CACHED_POINTS else _LOW_TILE
        clock, scale = (start, self._dt, self._span), (zones.first, 1 / zones.width, zones.number)
        passes = self._passes(rays, zones, tile[0])
        for first in range(0, len(out), 2):
            spectra, responses = out[first : first + 2], zones.responses or self._responses(zones)
            for (low, high, rows), response in zip(passes, responses, strict=True):
                trains = self._trains.empty(high - low, self._span)
                fields = rays[rows], slip[rows], time[rows]
                own = (*fields, 2 * first, clock, scale, zones.taps, low, trains)
                heard = common_front.scatter(*own) if time.ndim == 2 else _scatter(*own, tile)
                _to_spectra(trains, heard, response, low == 0, self._signals, self._fft, spectra)

    def _passes(self, rays: Array, zones: Zones, height: int) -> list[tuple[int, int, slice]]:
        """The zones of each, and the rows that may be in them, from the top of a tile."""
        if zones.number <= self._zones_a_pass:
            return [(0, zones.number, slice(None))]
        # Most of the zones belong to a few shallow rows.
        least, most = (
            np.clip((t_star.astype(float) - zones.first) / zones.width, 0, zones.number - 1)
            for t_star in (rays[..., T_STAR].min(axis=1), rays[..., T_STAR].max(axis=1))
        )
        passes = []
        for low in range(0, zones.number, self._zones_a_pass):
            high = min(low + self._zones_a_pass, zones.number)
            rows = np.flatnonzero((most >= low - 1) & (least <= high + 1))  # the kernel rounds
            top, bottom = (rows[0] // height * height, rows[-1] + 1) if len(rows) else (0, 0)
            passes.append((low, high, slice(top, bottom)))
        return passes


@inner
def _share(amount: Any, u: Any, taps: int, shares: Array, at: int) -> None:
    """A B-spline's weights times `amount`, for an arrival `u` of the way to the next sample."""
    v = 1.0 - u
    u2, v2 = u * u, v * v
    if taps == 3:
        store(shares, (at, 0), amount * 0.5 * v2)
        store(shares, (at, 1), amount * fma(u, v, 0.5))
        store(shares, (at, 2), amount * 0.5 * u2)
    else:
        store(shares, (at, 0), amount * (1 / 6) * v2 * v)
        store(shares, (at, 1), amount * fma(u2, fma(u, 0.5, -1.0), 2 / 3))
        store(shares, (at, 2), amount * fma(v2, fma(v, 0.5, -1.0), 2 / 3))
        store(shares, (at, 3), amount * (1 / 6) * u2 * u)


@inner
def _add(values: Array, shares: Array, samples: Array, count: int, taps: int, flat: Array) -> None:
    """The innermost loop. All loads come before the stores, which might otherwise hold them up."""
    for n in range(count):
        value = load8(values, (n,))
        for lane in range(LANES):
            at = 8 * np.int64(samples[n, lane])
            a = fma(value, shares[n, 0, lane], load8(flat, (at,)))
            b = fma(value, shares[n, 1, lane], load8(flat, (at + 8,)))
            c = fma(value, shares[n, 2, lane], load8(flat, (at + 16,)))
            if taps == 4:
                store(flat, (at + 24,), fma(value, shares[n, 3, lane], load8(flat, (at + 24,))))
            store(flat, (at,), a)
            store(flat, (at + 8,), b)
            store(flat, (at + 16,), c)


@kernel
def _scatter(
    rays: Array,
    slip: Array,
    time: Array,
    column: int,
    clock: tuple[float, float, int],
    scale: tuple[float, float, int],
    taps: int,
    low: int,
    trains: Array,
    tile: tuple[int, int],
) -> Array:
    """Add each point's four amplitudes from `column` on to trains[zone - low, lane, 4 + sample].

    `clock` is the start, step and span; `scale` the zones' first t*, density and number. Points of
    other zones are left out. Returns the range of samples in which each zone is heard, which is
    often a small part.
    """
    (rows, columns), (height, width), (start, dt, span) = rays.shape[:2], tile, clock
    extremes = np.full((len(trains), 2, LANES), np.float32(span + 4))
    extremes[:, 1] = 0
    flat = trains.reshape(-1)
    lane_starts = (np.arange(LANES) * trains.shape[2]).astype(np.float32)
    values = np.empty((height * width, 8), np.float32)
    shares = np.empty((height * width, 4, LANES), np.float32)
    samples = np.empty((height * width, LANES), np.int32)
    rate, origin = np.float32(1 / dt), np.float32(start - (5 - taps / 2) * dt)
    first, density = np.float32(scale[0]), np.float32(scale[1])
    last = np.float32(scale[2] * (1 - 1e-6))
    lowest, held = np.float32(low), np.float32(len(trains))
    zone_size = np.float32(LANES * trains.shape[2])
    for j0 in range(0, rows, height):
        for i0 in range(0, columns, width):
            count, earliest, latest = 0, splat(span + 4), splat(0.0)
            low_zone, high_zone = last, np.float32(0)
            for j in range(j0, min(j0 + height, rows)):
                for i in range(i0, min(i0 + width, columns)):
                    prefetch(time, (j, i + 2 * width))
                    prefetch(slip, (j, i + 2 * width))
                    prefetch(rays, (j, i + 2 * width))
                    ray = rays[np.uint64(j), np.uint64(i)]  # unsigned, to skip a test for -1
                    place = min(max((ray[T_STAR] - first) * density, np.float32(0)), last)
                    zone = np.floor(place)
                    share, zone = place - zone, zone - lowest
                    if zone < 0 or zone >= held:
                        continue
                    amplitudes = load4(ray, (column,))
                    later = amplitudes * share
                    store(values, (count, 0), amplitudes - later)
                    store(values, (count, 4), later)
                    arrival = fma(load(time, (j, i)), rate, (ray[TIME] - origin) * rate)
                    arrival = minimum(maximum(arrival, 0.0), span + 4)
                    whole = floor(arrival)
                    store(samples, (count,), whole + load(lane_starts, (0,)) + zone * zone_size)
                    u, amount = arrival - whole, load(slip, (j, i))
                    _share(amount, u, taps, shares, count)
                    earliest, latest = minimum(whole, earliest), maximum(whole, latest)
                    low_zone, high_zone = min(zone, low_zone), max(zone, high_zone)
                    count += 1
            _add(values, shares, samples, count, taps, flat)
            for z in range(int(low_zone), int(high_zone) + 1):
                store(extremes, (z, 0), minimum(earliest, load(extremes, (z, 0))))
                store(extremes, (z, 1), maximum(latest, load(extremes, (z, 1))))
    heard = np.empty((len(trains), 2), np.int64)
    for z in range(len(trains)):
        heard[z, 0] = max(0, int(extremes[z, 0].min()) - 4)
        heard[z, 1] = min(span, int(extremes[z, 1].max()))
    return heard


@inner
def _gather(trains: Array, zone: int, column: int, heard: Array, signals: Array) -> None:
    """Add four columns of a zone's trains to `signals[component, sample, part, lane]`."""
    stride = trains.shape[2] * 8
    for n in range(heard[zone, 0], heard[zone, 1]):
        parts = load_across(trains, (zone, 0, 4 + n, column), stride)
        for k in range(4):
            at = (k // 2, n, k % 2)
            store(signals, at, load(signals, at) + parts[k])


@kernel
def _to_spectra(
    trains: Array,
    heard: Array,
    responses: Array,
    is_first: bool,
    signals: Array,
    plan: fft.Plan,
    spectra: Array,
) -> None:
    """Attenuate what each end of a zone has gathered, and add it up. This empties the trains.

    `signals` carry the later share of a zone to the next, which may be in the next pass.
    """
    if is_first:
        _clear(spectra)
        _clear(signals)
    for end, response in enumerate(responses):
        if end < len(trains):
            _gather(trains, end, 0, heard, signals)
        for component in range(len(spectra)):
            result = fft.transform(fft.Plan(plan.roots, signals[component], plan.spare))
            for f in range(len(response)):
                re, im = load(result, (f, 0)), load(result, (f, 1))
                re, im = fft.times(re, im, response[f, 0], response[f, 1])
                store(spectra, (component, f, 0), load(spectra, (component, f, 0)) + re)
                store(spectra, (component, f, 1), load(spectra, (component, f, 1)) + im)
        if end < len(trains):
            _clear(signals)
            _gather(trains, end, 4, heard, signals)
            for lane in range(LANES):
                _clear(trains[end, lane, 4 + heard[end, 0] : 4 + heard[end, 1]])


@inner
def _clear(array: Array) -> None:
    flat = array.reshape(-1)
    for n in range(len(flat)):
        flat[n] = 0


def ray_sum_numpy(rays: Array, slip: Array, time: Array, frequency: Array) -> Array:
    """The twin of `RaySum`: one rupture at one station, each point by itself.

    Returns the Fourier transform of displacement as [component, frequency].
    """
    rays = rays.reshape(-1, rays.shape[-1]).astype(float)
    amplitudes = (rays[:, 0:6:2] + 1j * rays[:, 1:6:2]).T * slip.ravel()
    arrival = rays[:, TIME] + time.ravel()
    columns = [
        amplitudes @ np.exp(g * rays[:, T_STAR] - 2j * np.pi * f * arrival)
        for f, g in zip(frequency, attenuation_exponent(frequency), strict=True)
    ]
    return np.stack(columns, axis=1)
