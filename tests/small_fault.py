"""A small fault under static offsets: the sampler's calibration and benchmark share it."""

import numpy as np
from scipy.interpolate import make_interp_spline

from parinv.earth.fault import Segment
from parinv.earth.medium import Medium
from parinv.propagators.base import Stores
from parinv.propagators.static import Static
from parinv.search.problem import Bounds
from parinv.sources.cells import Ruptures
from parinv.sources.subfaults import Fault

SHAPE, POINTS = (8, 6), (4, 3)  # of the subfaults and the control points, along and down


class SmallFault:
    """Slip at 12 control points, one rake and the level of the noise, from 12 GNSS stations."""

    def __init__(self, session):
        segment = Segment(0, 45, 90, 16e3, 12e3, (-8e3, 0, 2e3), (8e3, 6e3))
        fault = Fault([segment], [SHAPE], 6.2e3)
        medium = Medium(*np.array([[0.0], [6e3], [3.5e3], [2.7e3], [np.inf], [np.inf]]))
        places = np.random.default_rng(0).uniform(-15e3, 15e3, (12, 3)) * [1, 1, 0]
        self.propagator = Static(fault, medium, places).open(Stores(session))
        along, down = (
            make_interp_spline(np.linspace(0, 1, few), np.eye(few), 1)((np.arange(n) + 0.5) / n)
            for few, n in zip(POINTS, SHAPE, strict=True)
        )
        self.spread = np.kron(down, along).T
        names = (*(f"slip_{n}_m" for n in range(len(self.spread))), "rake", "log_sigma_m")
        limits = [(0, 3)] * len(self.spread) + [(45, 135), np.log([0.005, 0.05])]
        self.bounds = Bounds(names, *np.array(limits, float).T)

    def offsets_m(self, models):
        slip = models[:, :-2] @ self.spread
        ruptures = Ruptures(slip, models[:, -2:-1] + 0 * slip, 0 * slip, 0 * slip)
        return self.propagator.predict(ruptures).reshape(len(models), -1)

    def drawn(self, rng):
        """A source from the prior, and the log likelihood of its noisy offsets."""
        true = self.bounds.lower + self.bounds.span * rng.random(len(self.bounds.names))
        clean = self.offsets_m(true[None])[0]
        observed = clean + np.exp(true[-1]) * rng.standard_normal(len(clean))

        def log_likelihood(models):
            squares = np.sum((self.offsets_m(models) - observed) ** 2, axis=1)
            return -squares / 2 * np.exp(-2 * models[:, -1]) - len(observed) * models[:, -1]

        return true, log_likelihood
