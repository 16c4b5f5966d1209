"""The same problem put to pygrt-kit and to parinv."""

from dataclasses import dataclass

import numpy as np
import pygrt
from layered import medium_of
from obspy.io.sac import SACTrace
from scipy.io import netcdf_file

from parinv.earth.mechanism import moment_tensor
from parinv.greens.fundamental import weights
from parinv.greens.wavenumber import Wavenumbers
from parinv.signal.filters import butterworth

AZIMUTH, DAMPING_PERIODS = 65, 5.0
MOMENT_NM, DYNE_CM = 1e13, 1e20


def write_medium(folder, rows):
    layers = np.array(rows, float)
    layers[:, 0] = np.append(np.diff(layers[:, 0]), 0)  # thickness; none for the half-space
    np.savetxt(folder / "medium", layers, "%.7f")
    return folder / "medium"


def source(mechanism):
    return dict(zip(("strike", "dip", "rake"), mechanism, strict=True), scale=DYNE_CM, nthreads=1)


@dataclass
class Case:
    rows: list
    depths_km: list
    distances_km: list
    samples: int
    dt: float

    def run_ours(self):
        period = self.samples * self.dt
        distances = 1e3 * np.array(self.distances_km)
        frequencies, damping = self.samples // 2 + 1, DAMPING_PERIODS / period
        table = Wavenumbers(medium_of(self.rows), distances, period, frequencies, damping)
        return [table.spectra(1e3 * depth) for depth in self.depths_km]

    def run_theirs(self, folder, **settings):
        # pygrt-kit's speeds hold at the highest frequency.
        layers = np.array(self.rows, float)
        layers[:, 1:3] *= 1 + np.log(0.5 / self.dt) / (np.pi * layers[:, 4:])
        model = pygrt.PyModel1D(grn=folder / "greens", modelpath=write_medium(folder, layers))
        model.greenfn(
            depsrc=self.depths_km,
            deprcv=0.0,
            dists=self.distances_km,
            nt=self.samples,
            dt=self.dt,
            zeta=DAMPING_PERIODS / np.pi,
            keepAllFreq=True,
            gf_source=["DC"],
            nthreads=1,
            print_log=False,
            **settings,
        )

    def our_waves(self, spectra, mechanism):
        """Velocity for a step of moment, as [distance, radial transverse and up, time]."""
        matrix = MOMENT_NM * weights(moment_tensor(mechanism), np.radians(AZIMUTH))
        return self._waves(matrix @ spectra / self.dt)

    def their_waves(self, folder, depth_km, mechanism):
        model = pygrt.PyModel1D(grn=folder / "greens")
        traces = []
        for km in self.distances_km:
            out = folder / "synthetic"
            place = {"depsrc": depth_km, "deprcv": 0.0, "dist": km, "azimuth": AZIMUTH}
            model.syn(output_path=out, **place, **source(mechanism))
            traces.append([SACTrace.read(str(out / f"{c}.sac")).data / 100 for c in "RTZ"])
        return self._waves(np.fft.rfft(np.array(traces) / self._undamping()))

    def _undamping(self):
        return np.exp(DAMPING_PERIODS * np.arange(self.samples) / self.samples)

    def _waves(self, damped):
        # A band that ends abruptly rings, and undamping would blow that up at late times.
        frequency = np.fft.rfftfreq(self.samples)
        gain = butterworth(frequency, (0, 0.3)) * np.cos(np.pi * frequency)
        traces = np.fft.irfft(damped * gain) * self._undamping()
        return traces[..., : self.samples * 7 // 8]  # the filter folds the onset to the end


def offsets(folder, rows, depth_km, distances_km, mechanisms):
    """[mechanism, distance, radial transverse and up] due east, in m per N m."""
    medium = write_medium(folder, np.array(rows)[:, :4])
    model = pygrt.PyModel1D(stgrn=folder / "static.nc", modelpath=medium)
    model.static_greenfn(depsrc=depth_km, deprcv=0.0, dists=distances_km, Length=120)
    found = []
    for mechanism in mechanisms:
        model.static_syn(output_path=folder / "offsets.nc", **source(mechanism))
        with netcdf_file(folder / "offsets.nc", mmap=False) as file:
            found.append(np.transpose([file.variables[c][:].ravel() for c in "RTZ"]))
    return np.array(found) / 100 / MOMENT_NM
