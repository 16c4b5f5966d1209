"""A subfault's wavelet coefficients for any slip, rise time and rupture velocity.

Coefficients are [row, half, lane]: a row for each wavelet of each pack, whose channel is
16 half + lane.
"""

from typing import NamedTuple

import numpy as np

from parinv.arrays import Array, Pair
from parinv.compiled import fft
from parinv.compiled.borrow import borrowed
from parinv.compiled.jit import inner, kernel
from parinv.compiled.short_pairs import as_floats, load_pair, load_unit
from parinv.compiled.simd import LANES, aligned_zeros, fma, load, store
from parinv.observations.basis import SAMPLES_A_SCALE, Basis
from parinv.propagators.subfault_store import PACK, Pack
from parinv.signal import filters, meyer
from parinv.signal.filters import cosine_slip_rate
from parinv.sources.subfault_model import RAKE, RISE, SLIP, SPEED


class Synthesizer(NamedTuple):
    spectra: Array  # the store
    distances: Array  # [subfault]
    slownesses: Array  # the least and the most
    sizes: (
        Array  # [pack]: group, first block, blocks, length, fewest (0 for samples), most, first row
    )
    boxcar: bool
    df: Array  # [pack]
    tapers: Array  # [pack, sample]
    gains: Array  # each coefficient's weight, with the transforms' scale
    roots: Array  # [pack, length or 3 most, root, real or imaginary]
    folded: Array  # [row, 2]: the two harmonics that fold into each entry of a level's spectrum
    # The level of n wavelets has the entries n to 2 n of these two:
    level_roots: Array
    shapes: Array  # the second harmonic's share, and the complex factor of their sum
    source: Array  # work space from here on
    signals: Array
    units: Array  # [subfault, along strike or up dip]: the coefficients of 1 m of slip,
    timings: Array  # at this rise time and rupture velocity


def make_synthesizer(
    spectra: Array,
    distances: Array,
    packs: list[Pack],
    bases: dict[int, Basis],
    gains: Array,
    boxcar: bool = False,
) -> Synthesizer:
    """It takes over `gains`, the weights of the coefficients."""
    most = max((basis.most for basis in bases.values() if not basis.sampled), default=1)
    longest = max(spectra.shape[3], SAMPLES_A_SCALE * most)
    sizes, df = np.zeros((len(packs), 7), np.int64), np.zeros(len(packs))
    tapers, roots = aligned_zeros(len(packs), longest), aligned_zeros(len(packs), 2, longest, 2)
    block = row = 0
    for n, pack in enumerate(packs):
        basis, nodes = bases[pack.group], len(pack.slownesses)
        sizes[n] = pack.group, block, nodes, pack.length, basis.fewest, basis.most, row
        block, row, df[n] = block + nodes, row + basis.size, 1 / (pack.length * basis.dt)
        if basis.sampled:
            sizes[n, 4], roots[n, 0, : pack.length] = 0, fft.roots(pack.length)
            continue
        times = basis.times(basis.dt)
        tapers[n, : len(times)] = basis.taper(times)
        gains[row - basis.size : row] *= np.sqrt(basis.dt / len(times))
        for kind, length in enumerate((pack.length, len(times))):
            roots[n, kind, :length] = fft.roots(length)
    level_roots, shapes = aligned_zeros(2 * most, 2), aligned_zeros(2 * most, 3)
    harmonics = np.zeros((2 * most, 2), np.int64)
    for count in meyer.level_counts(1, most):
        level = slice(count, 2 * count)
        level_roots[level], (harmonics[level], shapes[level]) = fft.roots(count), _folding(count)
    folded = np.zeros((len(gains), 2), np.uint32)
    for *_, fewest, own, row in sizes[sizes[:, 4] > 0]:
        folded[row : row + 2 * own - fewest] = harmonics[fewest : 2 * own] % (SAMPLES_A_SCALE * own)
    slownesses = packs[0].slownesses[[0, -1]] if packs else np.zeros(2)
    work = aligned_zeros(longest, 2), aligned_zeros(2, longest, 2, LANES)
    units = aligned_zeros(len(distances), 2, *gains.shape), np.zeros((len(distances), 2))
    tables = tapers, gains, roots, folded, level_roots, shapes
    return Synthesizer(spectra, distances, slownesses, sizes, boxcar, df, *tables, *work, *units)


def _folding(count: int) -> tuple[Array, Array]:
    """Of one level. Its entries are negated, so that a forward transform inverts them."""
    harmonics, shapes = meyer.atom(count, 4 * count)
    pairs, factors = np.zeros((count, 2), int), np.zeros((count, 2), complex)
    for n in np.argsort(-np.abs(shapes), kind="stable"):
        entry = -harmonics[n] % count
        at = entry, int(factors[entry, 0] != 0)
        pairs[at], factors[at] = harmonics[n], shapes[n].conjugate()
    return pairs, np.column_stack([(factors[:, 1] / factors[:, 0]).real, fft.parts(factors[:, 0])])


@inner
def _source_spectrum(
    out: Array, length: int, df: float, delay: float, rise_time: float, boxcar: bool
) -> None:
    """Of a boxcar or of equation 2 after a delay, at negated harmonics."""
    turn = np.exp(2j * np.pi * df * (delay + rise_time / 2))
    half = np.exp(1j * np.pi * df * rise_time)
    phase, sine = 1 + 0j, 1 + 0j
    out[0, 0], out[0, 1], out[length // 2, 0], out[length // 2, 1] = 1, 0, 0, 0
    for k in range(1, length // 2):
        phase, sine, cycles = phase * turn, sine * half, k * df * rise_time
        below = np.pi * cycles * (1 if boxcar else 1 - cycles * cycles)
        size = sine.imag / below if abs(below) > 1e-6 else 1 - cycles / 2
        out[k, 0], out[k, 1] = size * phase.real, size * phase.imag
        out[length - k, 0], out[length - k, 1] = size * phase.real, -size * phase.imag


@inner
def _buffer_of(signal: Array, buffers: Array) -> int:
    return int(signal.ctypes.data != buffers.ctypes.data)


@kernel
def respond(
    tables: Synthesizer,
    subfault: int,
    along: float,
    up: float,
    rise_time: float,
    speed_km_s: float,
    out: Array,
) -> None:
    """The coefficients of slip `along` strike and `up` dip."""
    spectra, sizes, source, signals = tables.spectra, tables.sizes, tables.source, tables.signals
    tapers, gains, folded, shapes = tables.tapers, tables.gains, tables.folded, tables.shapes
    slower = 1e-3 / speed_km_s - tables.slownesses[0]
    share = slower / max(tables.slownesses[1] - tables.slownesses[0], 1e-30)
    for pack in range(len(sizes)):
        group, block, nodes, length, fewest, most, row = sizes[pack]
        if pack == 0 or group != sizes[pack - 1, 0]:
            delay = slower * tables.distances[subfault]
            _source_spectrum(source, length, tables.df[pack], delay, rise_time, tables.boxcar)
        node = int(max(0.0, min(share * (nodes - 1), nodes - 2.0)))
        part = share * (nodes - 1) - node
        low = spectra[block + node, subfault]
        high = spectra[block + min(node + 1, nodes - 1), subfault]
        last = low.shape[1] - 1
        a = load_unit(low, (0, last)) * (along * (1 - part))
        b = load_unit(low, (1, last)) * (up * (1 - part))
        c, d = load_unit(high, (0, last)) * (along * part), load_unit(high, (1, last)) * (up * part)
        x = signals[0, :length]
        for k in range(length):
            of_a, of_b = load_pair(low, (0, k)), load_pair(low, (1, k))
            of_c, of_d = load_pair(high, (0, k)), load_pair(high, (1, k))
            re = fma(c, of_c[0], fma(d, of_d[0], fma(a, of_a[0], b * of_b[0])))
            im = fma(c, of_c[1], fma(d, of_d[1], fma(a, of_a[1], b * of_b[1])))
            re, im = fft.times(re, im, source[k, 0], source[k, 1])
            store(x, (k, 0), re)
            store(x, (k, 1), im)
        series = fft.transform(fft.Plan(tables.roots[pack, 0], x, signals[1, :length]))

        if fewest == 0:
            for k in range(most):
                for half in range(2):
                    at = row + k, half
                    store(out, at, load(series, (k, half)) * load(gains, at))
            continue
        # Two buffers serve all steps, so that they stay in the first-level cache.
        window, held = SAMPLES_A_SCALE * most, _buffer_of(series, signals)
        x = signals[held, :window]
        for k in range(window):
            if tapers[pack, k] < 1:  # it is zero past the response's length
                store(x, (k, 0), load(x, (k, 0)) * tapers[pack, k])
                store(x, (k, 1), load(x, (k, 1)) * tapers[pack, k])
        spectrum = fft.transform(fft.Plan(tables.roots[pack, 1], x, signals[1 - held, :window]))

        spare = signals[1 - _buffer_of(spectrum, signals)]
        count = fewest
        while count <= most:
            x = spare[:count]
            for k in range(count):
                first, second = folded[row + k, 0], folded[row + k, 1]
                entry = np.uint32(count + k)
                ratio, turn_re, turn_im = shapes[entry, 0], shapes[entry, 1], shapes[entry, 2]
                re = fma(load(spectrum, (second, 0)), ratio, load(spectrum, (first, 0)))
                im = fma(load(spectrum, (second, 1)), ratio, load(spectrum, (first, 1)))
                re, im = fft.times(re, im, turn_re, turn_im)
                store(x, (k, 0), re)
                store(x, (k, 1), im)
            level = fft.transform(fft.Plan(tables.level_roots[count:], x, spare[most:]))
            for k in range(count):
                for half in range(2):
                    at = row + k, half
                    store(out, at, load(level, (k, half)) * load(gains, at))
            row += count
            count *= 2


@kernel
def add_models(tables: Synthesizer, fields: Array, own: Array, totals: Array) -> None:
    """The whole fault's coefficients into `totals[model]`, from `fields[model, subfault, field]`.

    Models take turns on a subfault, so that they find its spectra in the cache.
    """
    tables, own = borrowed((tables, own))
    totals[:] = 0
    for subfault in range(fields.shape[1]):
        for model in range(len(fields)):
            values = fields[model, subfault]
            along, up = slip_components(values)
            respond(tables, subfault, along, up, values[RISE], values[SPEED], own)
            add_scaled(totals[model], 1.0, own, 0.0, own)


@inner
def slip_components(fields: Array) -> Pair:
    rake = np.radians(fields[RAKE])
    return fields[SLIP] * np.cos(rake), fields[SLIP] * np.sin(rake)


@inner
def add_scaled(total: Array, along: float, a: Array, up: float, b: Array) -> None:
    total, a, b = total.reshape(-1, LANES), a.reshape(-1, LANES), b.reshape(-1, LANES)
    for row in range(len(total)):
        at = (row,)
        store(total, at, fma(load(a, at), along, fma(load(b, at), up, load(total, at))))


def respond_numpy(
    tables: Synthesizer, subfault: int, along: float, up: float, rise_time: float, speed_km_s: float
) -> Array:
    """The twin of `respond`."""
    slowness, (quickest, slowest), rows = 1e-3 / speed_km_s, tables.slownesses, []
    for pack, (_, block, nodes, length, fewest, most, _) in enumerate(tables.sizes.tolist()):
        place = np.interp(slowness, np.linspace(quickest, slowest, nodes), np.arange(nodes))
        shares = np.outer(np.maximum(1 - np.abs(place - np.arange(nodes)), 0), [along, up])
        spectra = as_floats(tables.spectra[block : block + nodes, subfault])
        mixed = np.tensordot(shares, spectra[:, :, :length])
        omega = -2 * np.pi * tables.df[pack] * length * np.fft.fftfreq(length)
        delay = np.exp(-1j * omega * (slowness - quickest) * tables.distances[subfault])
        source = cosine_slip_rate(omega, np.array(rise_time)) * delay
        if tables.boxcar:
            source = filters.boxcar(omega / (2 * np.pi), rise_time) * delay
        pairs = np.fft.fft((mixed[:, 0] + 1j * mixed[:, 1]).T * source)
        if fewest == 0:
            rows.append(np.vstack([pairs.real, pairs.imag]).T[:most])
            continue
        series = np.zeros((PACK, SAMPLES_A_SCALE * most))
        count = min(length, series.shape[1])
        series[:, :count] = (
            np.vstack([pairs.real, pairs.imag])[:, :count] * tables.tapers[pack, :count]
        )
        rows.append(meyer.transform(series, fewest, most).T * np.sqrt(series.shape[1]))
    return np.concatenate(rows).reshape(-1, 2, LANES) * tables.gains
