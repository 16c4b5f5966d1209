"""Peaks, response spectra, k-square slip and sparse rays, each by itself."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from support import NORTHEAST, medium, relative_error

from parinv.compiled.simd import LANES, aligned_zeros, to_lanes
from parinv.earth.fault import Segment
from parinv.greens.ray import TIME, Receiver
from parinv.greens.ray_store import cell_rays
from parinv.greens.sparse_rays import sparse_rays
from parinv.signal import ground_motion
from parinv.sources.k_square import KSquareSlip
from parinv.sources.points import regular_points

SEGMENT = Segment(152, 38, -118, 12e3, 7.5e3, (0, 0, 5e3), (0, 0))
DT = 0.005
PERIODS = np.array([0.051, 0.1, 0.3, 1.0, 3.0, 10.0])


def accelerograms(seed, samples=1500):
    noise = np.random.default_rng(seed).normal(size=(LANES, 2, samples))
    shaped = noise * signal.windows.hann(samples) * [[1.0], [0.4]]
    return signal.sosfilt(signal.butter(4, 25, fs=1 / DT, output="sos"), shaped)


def spectrum(motions, horizontal="larger", periods=PERIODS):
    oscillators = ground_motion.Oscillators(periods, 0.05, DT, motions.shape[-1])
    return oscillators(to_lanes(motions), horizontal)


@given(st.integers(0, 1000), st.sampled_from(["larger", "geometric_mean", "rotd50"]))
def test_peaks_and_spectra_equal_their_twins(seed, horizontal):
    motions, lane = accelerograms(seed, 300), seed % LANES
    found = ground_motion.peak(to_lanes(motions), horizontal)[lane]
    assert found == pytest.approx(ground_motion.peak_numpy(motions[lane], horizontal), rel=1e-5)
    responses = (ground_motion.oscillate_numpy(motions[lane], t, 0.05, DT) for t in PERIODS)
    twin = [ground_motion.peak_numpy(response, horizontal) for response in responses]
    assert spectrum(motions, horizontal)[:, lane] == pytest.approx(twin, rel=1e-3)


def test_motion_along_one_line_has_known_peaks():
    motion = to_lanes(np.outer([0.6, -0.8], [0, 2, -5, 1])[None])
    found = [ground_motion.peak(motion, kind)[0] for kind in ("larger", "geometric_mean", "rotd50")]
    assert found == pytest.approx([4, np.sqrt(12), 5 / np.sqrt(2)], rel=0.003)


def test_spectra_are_scipys_linear_systems_even_after_the_record_ends():
    motions = accelerograms(1, 400)
    ground = np.pad(motions[3], ((0, 0), (0, 2000)))
    for period, found in zip(PERIODS, spectrum(motions)[:, 3], strict=True):
        omega = 2 * np.pi / period
        system = ([omega**2], [1, 0.1 * omega, omega**2])
        responses = [signal.lsim(system, each, DT * np.arange(len(each)))[1] for each in ground]
        assert found == pytest.approx(np.abs(responses).max(), rel=0.002)


@pytest.mark.reference
def test_spectra_are_within_one_percent_of_eqsig():
    sdof = pytest.importorskip("eqsig.sdof", reason="needs eqsig, from the 'reference' extra")
    motions = accelerograms(2)
    for lane in range(4):
        padded = np.pad(motions[lane], ((0, 0), (0, 1500)))
        wanted = [sdof.pseudo_response_spectra(each, DT, PERIODS, 0.05)[2] for each in padded]
        assert spectrum(motions)[:, lane] == pytest.approx(np.max(wanted, axis=0), rel=0.01)


def test_slip_falls_as_k_squared_is_never_negative_and_is_tapered():
    cells = regular_points(SEGMENT, 240, 150)
    draw, rng = KSquareSlip(cells, 7.5e3, 0.1), np.random.default_rng(0)
    slips = np.array([draw(rng) for _ in range(12)])
    k = np.hypot(np.fft.fftfreq(150, 50)[:, None], np.fft.rfftfreq(240, 50)) * 7.5e3
    amplitude = np.sqrt(np.mean(np.abs(np.fft.rfft2(slips)) ** 2, axis=0))
    band = (k > 4) & (k < 60)
    assert np.polyfit(np.log(k[band]), np.log(amplitude[band]), 1)[0] == pytest.approx(-2, abs=0.1)
    assert slips.min() == 0 and slips[:, [0, -1]].max() < 0.01 * slips.max()
    # Long wavelengths are the same in every draw, and centred; short ones are not.
    mean = slips.mean(axis=0)
    assert cells.along @ mean.sum(axis=0) / mean.sum() == pytest.approx(6e3, abs=200)
    details = np.diff(slips[:2], axis=2).reshape(2, -1)
    assert abs(np.corrcoef(details)[0, 1]) < 0.2


@given(st.integers(1, 40), st.integers(1, 8), st.lists(st.floats(4e3, 10e3), max_size=5))
def test_sparse_rays_reproduce_a_plane_in_layers_of_any_thickness(rows, stride, interfaces):
    cells = regular_points(SEGMENT, 11, rows)
    sparse = sparse_rays(SEGMENT, cells, np.array([0, *interfaces]), stride)

    def field(points):  # with a jump at each interface
        layer = np.searchsorted(np.unique(interfaces), SEGMENT.depth(points.down))
        plane = (points.along + 2 * points.down[:, None]) / 1e4 + layer[:, None]
        return (plane[..., None] * np.arange(8)).astype(np.float32)

    out = aligned_zeros(*cells.shape, 8)
    sparse.expand(field(sparse.nodes), out)
    assert out == pytest.approx(field(cells), abs=1e-3)
    assert out == pytest.approx(sparse.expand_numpy(field(sparse.nodes)), abs=1e-3)


def test_sparse_rays_are_those_of_every_cell():
    earth, cells = medium(NORTHEAST, 100), regular_points(SEGMENT, 240, 150)
    sparse, path = sparse_rays(SEGMENT, cells, earth.top, 5), (earth, Receiver(-9e3, 4e3))
    nodes = cell_rays(SEGMENT, sparse.nodes, np.array(-118), *path, False)
    found = sparse.expand_numpy(nodes)
    wanted = cell_rays(SEGMENT, cells, np.array(-118), *path, False)
    assert np.sqrt(np.mean((found - wanted)[..., TIME] ** 2)) < 1e-4
    assert relative_error(found[..., :TIME], wanted[..., :TIME]) > 0.002  # a cusp is on the fault
    rough, own = sparse.retraced(nodes, path, -118)
    found[np.unravel_index(rough, cells.shape)] = own
    assert relative_error(found[..., :TIME], wanted[..., :TIME]) < 0.0005
