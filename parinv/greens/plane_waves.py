"""The strain in flat layers under a plane P or SH wave that rises from the half-space.

Axes are x (horizontal, toward where the wave comes from), y and z (down). Each wave varies as
exp(i w (t + p x + q z)), so a rising one has q = +eta. Rising waves are counted from the bottom
of their layer and sinking ones from its top: no exponential grows, however thick the layer.
"""

from dataclasses import dataclass

import numpy as np

from parinv.arrays import Array
from parinv.earth.medium import Medium

_GRAZING = 1e-6  # the least eta / p; at zero the rising and the sinking wave would be one


@dataclass(frozen=True)
class _Layer:
    """Its waves are the rising ones and then the sinking ones, of P and SV or of SH alone."""

    eta: Array  # [frequency, kind]: vertical slowness
    motion: Array  # [frequency, displacements then tractions over i w, wave]
    strain: Array  # [component, wave, frequency], over i w


def plane_wave_strain(
    medium: Medium, phase: str, p: float, depths: Array, origin_depth: float, omega: Array
) -> Array:
    """Strain over i w as [depth, component, frequency]: xx, zz and xz for P; xy and yz for SH.

    The incident displacement is 1 / sqrt(density * speed * cosine), which carries the same energy
    upward in any half-space. It points along +y for SH, and back down the ray for P. The direct
    wave passes `origin_depth` at time zero, not yet attenuated.
    """
    speeds = medium.vp if phase == "P" else medium.vs
    if p * speeds[-1] >= 1:
        raise ValueError(
            f"no teleseismic {phase} wave can leave a half-space of {speeds[-1] / 1e3:g} km/s: "
            f"it must be slower than {1e-3 / p:.2f} km/s"
        )
    layers = [_layer(medium, k, phase, p, omega) for k in range(len(medium.top))]
    bottom = np.append(medium.top[1:], medium.top[-1])  # the half-space counts from its top
    thickness = bottom - medium.top

    climbed = bottom - np.maximum(origin_depth, medium.top)
    climbed[:-1] = np.maximum(climbed[:-1], 0)
    climbed[p * speeds >= 1] = 0  # tunnelling takes no time, and its loss is no part of t*
    delay = sum(layer.eta[:, 0] * height for layer, height in zip(layers, climbed, strict=True))
    incident = np.exp(1j * omega * delay) / np.sqrt(medium.density[-1] * layers[-1].eta[:, 0])
    amplitudes = _amplitudes(layers, thickness, incident, omega)

    strain = np.empty((len(depths), len(layers[0].strain), len(omega)), complex)
    holder = medium.layer_at(depths)
    for k in np.unique(holder):
        inside = depths[holder == k, None, None]
        rate = -1j * omega * layers[k].eta.T
        paths = np.hstack([rate * (bottom[k] - inside), rate * (inside - medium.top[k])])
        weights = layers[k].strain * amplitudes[k]
        strain[holder == k] = np.einsum("cwf,dwf->dcf", weights, np.exp(paths, out=paths))
    return strain


def _layer(medium: Medium, k: int, phase: str, p: float, omega: Array) -> _Layer:
    # Constant Q, as in signal.filters.attenuation_exponent, continued to complex frequency.
    dispersion = np.log(1j * omega / (2 * np.pi)) / np.pi
    slow_p = (1 - dispersion / medium.qp[k]) / medium.vp[k]
    slow_s = (1 - dispersion / medium.qs[k]) / medium.vs[k]
    eta = np.sqrt(np.array([slow_p, slow_s] if phase == "P" else [slow_s]) ** 2 - p * p)
    eta = np.where(abs(eta) < _GRAZING * p, _GRAZING * p, eta.real - 1j * abs(eta.imag))
    q = np.vstack([eta, -eta])
    # Tractions are in units of the half-space's impedance, to keep the equations balanced.
    density = medium.density[k] / (medium.density[-1] * medium.vs[-1])
    mu = density / slow_s**2
    if phase == "P":
        is_p = np.array([True, False, True, False])[:, None]
        x, z = np.where(is_p, p, q), np.where(is_p, q, -p)
        xx, zz, xz = strain = np.array([p * x, q * z, (q * x + p * z) / 2])
        motion = [x, z, 2 * mu * xz, density / slow_p**2 * (xx + zz) - 2 * mu * xx]
    else:
        y = np.array([slow_s, slow_s])
        strain = np.array([p * y / 2, q * y / 2])
        motion = [y, mu * q * y]
    return _Layer(eta.T, np.moveaxis(np.array(motion), -1, 0), strain)


def _amplitudes(
    layers: list[_Layer], thickness: Array, incident: Array, omega: Array
) -> list[Array]:
    """Each layer's [wave, frequency], by Kennett's recursion down from the free surface."""
    n = layers[0].eta.shape[1]
    crossings = [
        np.exp(-1j * omega[:, None] * layer.eta * height)
        for layer, height in zip(layers, thickness, strict=True)
    ]
    traction = layers[0].motion[:, n:]
    # What all above a layer's top sends back down, and what the layer above it takes in.
    reflections, transmissions = [-np.linalg.solve(traction[..., n:], traction[..., :n])], []
    for upper, lower, crossing in zip(layers, layers[1:], crossings, strict=False):
        echo = crossing[:, :, None] * reflections[-1] * crossing[:, None, :]
        above = upper.motion[..., :n] + upper.motion[..., n:] @ echo
        unknowns = np.concatenate([above, -lower.motion[..., n:]], axis=-1)
        solved = np.linalg.solve(unknowns, lower.motion[..., :n])
        transmissions.append(solved[:, :n])
        reflections.append(solved[:, n:])

    rising = np.outer(incident, np.eye(n)[0])
    amplitudes = []
    for k in reversed(range(len(layers))):
        at_top = crossings[k] * rising
        amplitudes.append(np.vstack([rising.T, np.einsum("fij,fj->if", reflections[k], at_top)]))
        if k > 0:
            rising = np.einsum("fij,fj->fi", transmissions[k - 1], at_top)
    return amplitudes[::-1]
