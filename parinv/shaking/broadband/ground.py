"""The gain of each site's ground, in both bands.

One layered medium would give every site the same ground, and its flat layers scatter nothing.
So by default the low band is brought to the ground and the attenuation that the high band has:
generic rock, and from there the site's Vs30.
"""

import numpy as np

from parinv.arrays import Array
from parinv.earth import empirical
from parinv.earth.generic_rock import SOURCE_IMPEDANCE, crustal_gain
from parinv.earth.medium import Medium
from parinv.greens.stochastic_waves import Scattering
from parinv.shaking.broadband.prepare import BroadbandSetup
from parinv.signal.filters import causal_logs

_UNCORRECTED_HZ = (1 / 30, 0.1)  # below these the low band stays as it is, wholly and in part
_SHALLOWEST_ROCK_M = 5e3
_DEEPEST_TROUGH = 3.0  # a factor; filling a deeper one would only amplify errors


class Ground:
    def __init__(self, setup: BroadbandSetup, law: Scattering) -> None:
        self._setup, self._law = setup, law
        self._by_vs30 = setup.job.sites.amplification == "vs30"
        self._depth = max(float(np.median(setup.cells.depths)), _SHALLOWEST_ROCK_M)

    def rock_gain(self, site: int, frequency: Array) -> Array:
        """Of the high band, before the site's terms."""
        if self._by_vs30:
            return crustal_gain(frequency)
        impedance = self._setup.sites[site].medium.surface_impedance(frequency)
        return np.sqrt(self._law.density * self._law.vs / impedance)

    def site_terms(self, site: int, frequency: Array) -> empirical.SiteTerms:
        if not self._by_vs30:
            return empirical.SiteTerms(0 * frequency, 0 * frequency)
        return empirical.site_terms(self._setup.vs30[site], self._setup.z1[site], frequency)

    def _medium_gain(self, medium: Medium, frequency: Array) -> Array:
        """What the low band already has, over the reference rock.

        Waves from all of a fault keep the troughs of a vertical wave's gain, but smear its peaks
        down to the quarter-wavelength gain. With the lesser of the two, crusts agree best.
        """
        layer = medium.layer_at(self._depth)
        source = medium.density[layer] * medium.vs[layer]
        smooth = np.sqrt(source / medium.surface_impedance(np.maximum(frequency, 1e-3)))
        resonant = np.maximum(medium.transfer(frequency, self._depth), smooth / _DEEPEST_TROUGH)
        return np.minimum(smooth, resonant) * np.sqrt(SOURCE_IMPEDANCE / source)

    def low_band_gain(
        self, site: int, frequency: Array, softening: Array, distance: Array
    ) -> Array:
        """A causal filter [lane, frequency], which is 1 at 0 Hz.

        `frequency` runs from 0 to the Nyquist frequency. The last two have a value a lane.
        """
        if not self._by_vs30:
            return np.ones((len(softening), len(frequency)))
        medium, law = self._setup.sites[site].medium, self._law
        layer, share = medium.layer_at(self._depth), np.interp(frequency, _UNCORRECTED_HZ, (0, 1))
        own = self._medium_gain(medium, frequency)
        level = share * (np.log(crustal_gain(frequency) / own) - np.pi * law.kappa * frequency)
        own_decay = 2 * np.pi * frequency / (medium.qs[layer] * medium.vs[layer])
        loss = share * np.maximum(law.decay(frequency) - own_decay, 0) / 2
        linear, nonlinear = self.site_terms(site, frequency)
        logs = causal_logs(np.array([level + linear, nonlinear, loss]))
        return np.exp(logs[0] + np.outer(softening, logs[1]) - np.outer(distance, logs[2]))
