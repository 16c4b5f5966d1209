"""The Meyer-Yamada transform, against what its definition implies."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from parinv.signal import meyer


@given(st.integers(1, 10), st.integers(0, 2**32))
def test_it_keeps_energy_and_inverts(power, seed):
    series = np.random.default_rng(seed).normal(size=(3, 2**power))
    varying, coefficients = series - series.mean(axis=1, keepdims=True), meyer.transform(series)
    assert coefficients.shape == (3, 2**power - 1)
    assert np.sum(coefficients**2, axis=1) == pytest.approx(np.sum(varying**2, axis=1), rel=1e-12)
    assert np.abs(meyer.inverse(coefficients, 2**power) - varying).max() < 1e-13


@pytest.mark.parametrize(("count", "place"), [(8, 3), (32, 20)])
def test_a_wavelet_has_the_papers_band_and_place(count, place):
    wavelet = meyer.inverse(np.eye(511)[count - 1 + place], 512)
    spectrum = np.abs(np.fft.rfft(wavelet)) / np.sqrt(512 / count)
    heard = np.flatnonzero(spectrum > 1e-12)
    assert count / 3 <= heard.min() and heard.max() <= 4 * count / 3
    assert spectrum[[count // 2, count]] == pytest.approx(np.sqrt(0.5))
    assert wavelet.argmax() == (place + 0.5) * 512 / count


def test_levels_do_not_depend_on_the_sampling():
    coefficients = np.random.default_rng(0).normal(size=28)
    for length in (48, 64, 240):
        series = meyer.inverse(coefficients, length, fewest=4)
        assert meyer.transform(series, 4, 16) == pytest.approx(coefficients)
    assert series[::5] * np.sqrt(5) == pytest.approx(meyer.inverse(coefficients, 48, 4))
