"""Waveforms and permanent offsets in layers against pygrt-kit's."""

import numpy as np
import pytest
from layered import MECHANISMS, NORTHRIDGE, SOFT_AND_SLOW, medium_of, misfit

from parinv.earth.mechanism import moment_tensor
from parinv.greens.fundamental import weights
from parinv.greens.static import static_table

pytest.importorskip("pygrt", reason="needs pygrt-kit, from the 'reference' extra")
pytestmark = pytest.mark.reference

import with_pygrt  # noqa: E402

MEDIA = {"northridge": NORTHRIDGE, "soft and slow": SOFT_AND_SLOW}
DISTANCES_KM = [2, 10, 40, 150]


@pytest.mark.parametrize("depth_km", [1, 8, 25])
@pytest.mark.parametrize("name", MEDIA)
@pytest.mark.parametrize(("distances_km", "dt"), [([2, 10], 0.1), ([40, 150], 0.5)])
def test_waveforms(tmp_path, name, depth_km, distances_km, dt):
    case = with_pygrt.Case(MEDIA[name], [depth_km], distances_km, samples=256, dt=dt)
    # pygrt-kit's even steps must be this fine for its own error at the lowest frequencies.
    case.run_theirs(tmp_path, Length=25 * case.samples * dt / distances_km[-1])
    spectra = case.run_ours()[0]
    ours = [case.our_waves(spectra, mechanism) for mechanism in MECHANISMS]
    theirs = [case.their_waves(tmp_path, depth_km, mechanism) for mechanism in MECHANISMS]
    worst = misfit(ours, theirs, axis=-1).max()
    print(f"worst trace: {worst:.2%}")
    assert worst < 0.02


@pytest.mark.parametrize("depth_km", [1, 8, 25])
@pytest.mark.parametrize("name", MEDIA)
def test_offsets(tmp_path, name, depth_km):
    table = static_table(medium_of(MEDIA[name]), 1e3 * depth_km, 1e3 * np.array(DISTANCES_KM))
    offsets = with_pygrt.offsets(tmp_path, MEDIA[name], depth_km, DISTANCES_KM, MECHANISMS)
    ours = [table @ weights(moment_tensor(mechanism), np.pi / 2).T for mechanism in MECHANISMS]
    worst = misfit(ours, offsets, axis=-1).max()
    print(f"worst offset: {worst:.2%}")
    assert worst < 0.01
