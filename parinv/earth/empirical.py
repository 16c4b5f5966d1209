"""The ground-motion model of Boore, Stewart, Seyhan and Atkinson (2014), BSSA14, through pygmm.

It gives RotD50 motion of shallow earthquakes in active regions (Earthquake Spectra 30).
"""

from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from parinv.arrays import Array, Floats

NAME = "BSSA14"
GRAVITY = 9.80665  # m/s2
REFERENCE_VS30 = 760.0  # m/s
VS30_RANGE = (150.0, 1500.0)  # of its data; a value outside counts as the nearer end
MAGNITUDES, FARTHEST_M = (3.0, 8.5), 400e3
_SOFTENING_PGA = 0.1 * GRAVITY


@cache
def _model() -> Any:
    from pygmm import BooreStewartSeyhanAtkinson2014  # slow to import

    class Quiet(BooreStewartSeyhanAtkinson2014):
        def _check_inputs(self) -> None:
            """pygmm would log a line a site. The ranges above are applied here instead."""

    return Quiet


def predict(
    magnitude: float, rake: float, sites: Sequence[tuple[float, float, float]], periods_s: Floats
) -> tuple[Array, Array]:
    """Medians, and total deviations of their logarithms, as [site, measure].

    A site is its Joyner-Boore distance in m, Vs30 in m/s and Z1 in m, or NaN for the usual one.
    The measures are PGA in m/s2, PGV in m/s, then 5 %-damped PSA in m/s2. Outside the model's
    magnitudes, distances and periods they are NaN.
    """
    from pygmm import Scenario

    found = np.full((2, len(sites), 2 + len(periods_s)), np.nan)
    slope = np.sin(np.radians(rake))
    style = "RS" if slope > 0.5 + 1e-9 else "NS" if slope < -0.5 - 1e-9 else "SS"
    wanted = np.log(np.array(periods_s, float))
    for n, (distance, vs30, z1) in enumerate(sites):
        if distance > FARTHEST_M or not MAGNITUDES[0] <= magnitude <= MAGNITUDES[1]:
            continue
        place = {"dist_jb": distance / 1e3, "v_s30": _within(vs30), "depth_1_0": _km(z1)}
        model = _model()(Scenario(mag=magnitude, mechanism=style, region="global", **place))
        logs, deviations = (
            np.interp(wanted, np.log(model.periods), values, np.nan, np.nan)
            for values in (np.log(model.spec_accels), model.ln_stds)
        )
        found[0, n] = GRAVITY * model.pga, model.pgv / 100, *GRAVITY * np.exp(logs)
        found[1, n] = model.ln_std_pga, model.ln_std_pgv, *deviations
    return found[0], found[1]


class SiteTerms(NamedTuple):
    """ln(gain over rock of 760 m/s) = linear + nonlinear * `softening(rock PGA)`."""

    linear: Array
    nonlinear: Array


def softening(rock_pga_m_s2: Array) -> Array:
    """ln(1 + PGA / 0.1 g)."""
    return np.log1p(rock_pga_m_s2 / _SOFTENING_PGA)


def site_terms(vs30_m_s: float, z1_m: float, frequency_hz: Array) -> SiteTerms:
    """The model's terms for response spectra (Seyhan and Stewart 2014), taken as Fourier gains.

    They end at 10 s and fade out by 30 s, so that a permanent offset is not amplified.
    """
    model = _model()
    weak, strong = (
        model.calc_site_term(pga / GRAVITY, _within(vs30_m_s), _km(z1_m))[model.INDICES_PSA]
        for pga in (0.0, _SOFTENING_PGA * (np.e - 1))
    )
    nodes = np.log([*model.PERIODS[model.INDICES_PSA], 30.0])
    wanted = -np.log(np.maximum(frequency_hz, 1e-9))
    return SiteTerms(*(np.interp(wanted, nodes, [*own, 0.0]) for own in (weak, strong - weak)))


def _within(vs30: float) -> float:
    return min(max(vs30, VS30_RANGE[0]), VS30_RANGE[1])


def _km(z1: float) -> float | None:
    return None if np.isnan(z1) else z1 / 1e3
