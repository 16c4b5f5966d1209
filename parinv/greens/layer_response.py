"""The surface's response to a buried source, at one horizontal wavenumber and frequency.

P-SV motion is the pair (V, U), along the wavenumber and down; SH motion is W. An impedance
turns motion on a horizontal plane into the traction that one side resists it with. It is
carried from the half-space up to the source, and from the free surface down to it. Only
decaying exponentials appear, so a layer may be of any thickness.

Nothing is split into P and S amplitudes, which grow without bound and cancel as the frequency
falls. So waves need only single precision, and zero frequency is the static problem.

`respond_numpy` is the plain form to read first. `respond` takes `LANES` wavenumbers at a time.
"""

from typing import Any, NamedTuple

import numpy as np

from parinv.arrays import Array
from parinv.compiled.complex_simd import as_complex, choose, exp, sqrt, squared_size
from parinv.compiled.jit import inner, kernel
from parinv.compiled.simd import LANES, load, store
from parinv.earth.medium import Medium

SHALLOWEST = 1.0  # m; a source on the surface itself has no finite motion at its epicentre
_FADED = 16.0  # a wave that has decayed by this exponent is left out


class Stack(NamedTuple):
    """The layers, with the source's cut in two at its depth."""

    layer: Array  # each slab's index in the medium
    thickness: Array  # of all but the half-space
    above: int  # how many slabs lie above the source


def cut_at(medium: Medium, depth: float) -> Stack:
    if not 0 <= depth < np.inf:
        raise ValueError(f"a source's depth must be finite and not negative, not {depth} m")
    depth = max(depth, SHALLOWEST)
    source = int(medium.layer_at(depth))
    tops = np.insert(np.array(medium.top, float), source + 1, depth)
    tops[0] = 0.0
    layer = np.insert(np.arange(len(medium.top)), source, source)
    return Stack(layer, np.diff(tops), source + 1)


def properties(density: Array, vp: Array, vs: Array, omega: Array) -> Array:
    """[frequency, layer, 3]: the rigidity, (omega / vs)^2 and (vs / vp)^2, all complex."""
    columns = np.broadcast_arrays(density * vs**2, (omega[:, None] / vs) ** 2, (vs / vp) ** 2)
    return np.stack(columns, axis=-1).astype(complex)


def respond_numpy(k: Array, layers: Array, stack: Stack) -> Array:
    """The terms' integrands [8, k] at one frequency, times the rigidity at the source."""
    slabs = layers[stack.layer]
    rigidity, _, ratio = slabs[stack.above]
    eye = np.eye(3)
    mirror = np.outer([1, -1, 1], [1, -1, 1])  # turns a matrix on (V, U, W) upside down

    def downgoing(i: int, h: float) -> tuple[Array, Array]:
        """The impedance of waves that go down in a slab, and what a depth h does to them."""
        mu, ks2, kappa = slabs[i]
        a, b = np.sqrt(k**2 - kappa * ks2), np.sqrt(k**2 - ks2)
        q = (k**2 + a * b) / (a**2 + kappa * k**2)  # ks2 / (k^2 - a b), also at ks2 = 0
        c = h * (kappa - 1) / (a + b)
        x = ks2 * c  # (b - a) h
        s = np.exp(-b * h)
        g = q * c * s * np.divide(np.expm1(x), x, out=np.ones_like(x), where=x != 0)
        o = np.zeros_like(a)
        z = [[a * q, k * (q - 2), o], [k * (q - 2), b * q, o], [o, o, b]]
        e = [[s + g * k * k, g * k * b, o], [-g * k * a, s - g * a * b, o], [o, o, s]]
        return mu / rigidity * np.transpose(z, (2, 0, 1)), np.transpose(e, (2, 0, 1))

    def cross(i: int, beyond: Array) -> tuple[Array, Array]:
        """The impedance at a slab's top, and the motion of its bottom for that of its top."""
        z, e = downgoing(i, stack.thickness[i])
        reflection = np.linalg.solve(mirror * z + beyond, z - beyond)
        down = np.linalg.inv(eye + (mirror * e) @ reflection @ e)
        return (z + mirror * z) @ down - mirror * z, (eye + reflection) @ e @ down

    below = downgoing(-1, 0.0)[0]
    for i in range(len(slabs) - 2, stack.above - 1, -1):
        below = cross(i, below)[0]
    above, lift = np.zeros_like(below), eye
    for i in range(stack.above):  # upside down, with the free surface as the bottom
        above, through = cross(i, above)
        lift = lift @ through
    compliance = -(mirror * lift) @ np.linalg.inv(mirror * above + below)

    # The source is a jump in motion and in traction across its depth.
    def surface(motion: list[complex], traction_over_k: list[complex]) -> Array:
        force = below @ np.array(motion) + np.outer(k, traction_over_k)
        return np.einsum("kij,kj->ik", compliance, force)

    v0, u0, _ = surface([0, ratio, 0], [2 * ratio - 1.5, 0, 0])
    v1, u1, w1 = surface([1, 0, 1], [0, 0, 0])
    v2, u2, w2 = surface([0, 0, 0], [1, 0, 1])
    return np.array([u0, (v1 + w1) / 2, v0, u1, (v2 + w2) / 2, u2, (v1 - w1) / 2, (v2 - w2) / 2])


# Below, a matrix on (V, U, W) is the tuple (VV, VU, UV, UU, WW).


@inner
def _product(a: Any, b: Any) -> Any:
    return (
        a[0] * b[0] + a[1] * b[2],
        a[0] * b[1] + a[1] * b[3],
        a[2] * b[0] + a[3] * b[2],
        a[2] * b[1] + a[3] * b[3],
        a[4] * b[4],
    )


@inner
def _inverse(a: Any) -> Any:
    scale = 1.0 / (a[0] * a[3] - a[1] * a[2])
    return a[3] * scale, -a[1] * scale, -a[2] * scale, a[0] * scale, 1.0 / a[4]


@inner
def _mirror(a: Any) -> Any:
    return a[0], -a[1], -a[2], a[3], a[4]


@inner
def _sum(a: Any, b: Any) -> Any:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3], a[4] + b[4]


@inner
def _difference(a: Any, b: Any) -> Any:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2], a[3] - b[3], a[4] - b[4]


@inner
def _plus_one(a: Any) -> Any:
    return a[0] + 1.0, a[1], a[2], a[3] + 1.0, a[4] + 1.0


@inner
def _downgoing(k: Any, mu: Any, ks2: Any, kappa: Any, h: Any) -> Any:
    k2 = k * k
    a2 = k2 - kappa * ks2
    a, b = sqrt(a2), sqrt(k2 - ks2)
    ab = a * b
    # Two forms of one ratio: each is free of cancellation where the other is not.
    q = choose(ab.real, 0.0, ks2, k2 + ab) / choose(ab.real, 0.0, k2 - ab, a2 + kappa * k2)
    c = h * (kappa - 1.0) / (a + b)
    x = ks2 * c
    p, s = exp(-a * h), exp(-b * h)
    series = 1 / 24 + x * (1 / 120 + x * (1 / 720 + x * (1 / 5040)))
    series = 1.0 + x * (0.5 + x * (1 / 6 + x * series))
    g = q * c * choose(squared_size(x), 0.16, s * series, (p - s) / x)
    coupling, mu_b, gk = mu * (q - 2.0) * k, mu * b, g * k
    z = (mu * a * q, coupling, coupling, mu_b * q, mu_b)
    return z, (s + gk * k, gk * b, -gk * a, s - g * ab, s)


@inner
def _cross(z: Any, e: Any, beyond: Any) -> Any:
    """The impedance at a slab's top, its bottom's reflection, and the top's downgoing part."""
    reflection = _product(_inverse(_sum(_mirror(z), beyond)), _difference(z, beyond))
    down = _inverse(_plus_one(_product(_mirror(e), _product(reflection, e))))
    coupling = 2.0 * z[0] * down[1] + z[1]  # an impedance is symmetric, by reciprocity
    vv, uu = z[0] * (2.0 * down[0] - 1.0), z[3] * (2.0 * down[3] - 1.0)
    return (vv, coupling, coupling, uu, z[4] * (2.0 * down[4] - 1.0)), reflection, down


@inner
def _integrands(k: Any, ratio: Any, below: Any, above: Any, lift: Any) -> Any:
    # Minus the surface's motion for unit jumps in traction and in motion.
    t = _product(_mirror(lift), _inverse(_sum(_mirror(above), below)))
    m = _product(t, below)
    traction = (1.5 - 2.0 * ratio) * k
    return (
        t[2] * traction - m[3] * ratio,
        -0.5 * (m[0] + m[4]),
        t[0] * traction - m[1] * ratio,
        -m[2],
        -0.5 * (t[0] + t[4]) * k,
        -t[2] * k,
        -0.5 * (m[0] - m[4]),
        -0.5 * (t[0] - t[4]) * k,
    )


@inner
def _deepest_felt(k: float, slabs: Array, thickness: Array, above: int) -> int:
    """The last slab whose echo reaches the surface; -1 if not even the direct wave does."""
    decay = 0.0
    for i in range(len(thickness)):
        one_way = thickness[i] * np.sqrt(max(k * k - slabs[i, 1].real, 0.0))
        decay += one_way if i < above else 2 * one_way
        if decay > _FADED:
            return -1 if i < above else i
    return len(thickness)


@kernel
def respond(wavenumbers: Array, slabs: Array, thickness: Array, above: int, out: Array) -> int:
    """Fill `out[8, frequency, real and imaginary, k]`, as `respond_numpy` does a frequency.

    The wavenumbers are float32, rising, and whole vectors. `slabs` is `properties` for each
    slab. Returns how many wavenumbers reach the surface at any frequency; the rest are zero.
    """
    reached = 0
    zero, one = as_complex(0.0), as_complex(1.0)
    for f in range(len(slabs)):
        rows = slabs[f]
        rigidity = rows[:, 0] / rows[above, 0]
        ks = np.sqrt(np.abs(rows[above, 1]))
        for start in range(0, len(wavenumbers), LANES):
            deepest = _deepest_felt(wavenumbers[start], rows, thickness, above)
            if deepest < 0:
                out[:, f, :, start:] = 0
                break
            reached = max(reached, start + LANES)
            # A unit of length for each lane keeps every number near one.
            k = load(wavenumbers, (start,))
            unit = 1.0 / (k + ks)
            k = k * unit
            below = over = (zero, zero, zero, zero, zero)
            lift = (one, zero, zero, one, one)
            # One loop for both sides, so that the long body is compiled once.
            for step in range(deepest + 1):
                i = step if step < above else deepest + above - step
                h = (thickness[i] if i < deepest else 0.0) / unit
                mu, kappa = as_complex(rigidity[i]), as_complex(rows[i, 2])
                z, e = _downgoing(k, mu, as_complex(rows[i, 1]) * (unit * unit), kappa, h)
                if i == deepest:
                    below = z
                    continue
                near, reflection, down = _cross(z, e, over if i < above else below)
                if i < above:
                    over = near
                    lift = _product(_product(lift, _plus_one(reflection)), _product(e, down))
                else:
                    below = near
            terms = _integrands(k, as_complex(rows[above, 2]), below, over, lift)
            for term in range(len(terms)):
                store(out, (term, f, 0, start), terms[term].real)
                store(out, (term, f, 1, start), terms[term].imag)
    return reached
