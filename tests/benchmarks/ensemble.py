"""An ensemble's cost against a plain NumPy sum, and how a whole run grows with its work."""

import common  # isort: skip


import numpy as np

from parinv.compiled.simd import LANES
from parinv.greens.ray import T_STAR, TIME, trace_rays
from parinv.parallel.comm import Comm
from parinv.parallel.session import Session
from parinv.runs.study import from_job
from parinv.shaking.direct.waves import DirectSimulation
from parinv.signal import filters

JOB = common.JOBS / "umbria-marche" / "job.toml"


class Baseline:
    """The larger horizontal PGA at one site. Each cell is shared between two of twelve t* nodes
    and two samples; all that does not depend on the rupture is computed once."""

    NODES, DT, LENGTH = 12, 0.004, 4096

    def __init__(self, setup, site):
        cells, segment = setup.cells, setup.segment
        slips = cells.areas.reshape(-1, 1) * segment.slip_direction(segment.rake)
        places = cells.positions(segment).reshape(-1, 3)
        rays = trace_rays(site.medium, site.receiver, places, segment.normal(), slips).T.astype(
            float
        )
        nodes = np.linspace(rays[T_STAR].min(), rays[T_STAR].max() + 1e-9, self.NODES)
        node, upper = np.divmod((rays[T_STAR] - nodes[0]) / (nodes[1] - nodes[0]), 1)
        self.offset = node.astype(int) * self.LENGTH
        self.amplitudes = np.ascontiguousarray([rays[:4] * (1 - upper), rays[:4] * upper])
        self.delay = (rays[TIME] - rays[TIME].min() + 1) / self.DT
        f = np.fft.rfftfreq(self.LENGTH, self.DT)
        response = (
            filters.butterworth(f, (0, 20)) * filters.derivative(f, 2) * filters.boxcar(f, 0.05)
        )
        self.responses = (
            np.exp(np.outer(nodes, filters.attenuation_exponent(f))) * response / self.DT
        )

    def pga(self, slip, time):
        arrival = self.delay + time.ravel() / self.DT
        sample = arrival.astype(int)
        late = slip.ravel() * (arrival - sample)
        index, size = sample + self.offset, self.NODES * self.LENGTH
        trains = np.zeros((4, size))
        for step, share in enumerate((slip.ravel() - late, late)):
            for node, amplitudes in enumerate(self.amplitudes):
                for train, amplitude in zip(trains, amplitudes, strict=True):
                    shift = step + node * self.LENGTH
                    train[shift:] += np.bincount(index, share * amplitude, size)[: size - shift]
        spectra = np.sum(np.fft.rfft(trains.reshape(4, self.NODES, -1)) * self.responses, axis=1)
        return np.abs(np.fft.irfft(spectra[0::2] + 1j * spectra[1::2])).max()


def main(folder):
    setup = from_job(JOB, [], "run").setup
    simulation = DirectSimulation(Session(Comm(), folder), setup)
    fields, sites = simulation.realizations.fields(1), range(0, len(setup.sites), 8)
    baselines = [Baseline(setup, setup.sites[site]) for site in sites]
    ours, theirs = (
        simulation.measures(0, sites, len(sites))[0, :, 0],
        [b.pga(*fields) for b in baselines],
    )
    assert np.allclose(ours, theirs, rtol=0.1), f"they compute different things: {ours}, {theirs}"
    seconds = common.seconds_in_turn(
        9,
        ours=lambda: simulation.measures(0, sites, len(sites)),
        numpy=lambda: [baseline.pga(*fields) for baseline in baselines],
    )
    ours, plain = seconds["ours"] / len(sites) / LANES, seconds["numpy"] / len(sites)
    common.row("One rupture at one site: PGA, PGV and 7 periods", f"{ours * 1e3:.2f} ms")
    common.row(
        "A NumPy sum, for PGA alone", f"{plain * 1e3:.1f} ms, **{plain / ours:.0f} times** as long"
    )
    runs = {
        "1,000 realizations of `umbria-marche`": ["ensemble.realizations=1000"],
        "100 at ten times the sites": ["grid.shape=[36,36]", "grid.spacing_km=1.43"],
    }
    for number, (name, settings) in enumerate(runs.items()):
        wall_s, peak_mb = common.measure_run(JOB, folder / str(number), settings)
        common.row(name, f"{wall_s:.0f} s, {peak_mb:.0f} MB")


if __name__ == "__main__":
    common.in_scratch(main)
