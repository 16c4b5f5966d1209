"""An extended source as it looks from afar: one moment tensor at its centroid."""

from dataclasses import dataclass

import numpy as np

from parinv.arrays import Array
from parinv.earth.fault import Segment
from parinv.earth.mechanism import Mechanism, auxiliary_plane, plane_angle, plane_of


@dataclass(frozen=True)
class Patches:
    """The pieces of one segment, one value each, in SI units and degrees."""

    segment: Segment
    places: Array  # [piece, north, east or depth]
    moment: Array
    rake: Array
    middle_time: Array  # of its slip, after the origin
    time_variance: Array  # of its slip rate about that

    def tensor(self) -> Array:
        rake = np.radians(self.rake)
        shares = np.array([np.cos(rake), np.sin(rake)]) @ self.moment
        return np.tensordot(shares, self.segment.tensors(), 1)


@dataclass(frozen=True)
class PointSource:
    centroid: Array  # north, east and depth in m
    tensor: Array  # in north, east and down, in N m
    summed_moment: float  # of the pieces; the tensor's own is less where they differ in mechanism
    delay: float
    half_duration: float  # of the triangle with the variance of the moment rate
    fault: Mechanism  # of the segment with the most moment

    @classmethod
    def of(cls, parts: list[Patches]) -> "PointSource":
        moment = np.concatenate([part.moment for part in parts])

        def mean(values: list[Array]) -> Array:
            return np.average(np.concatenate(values), axis=0, weights=moment)

        delay = float(mean([part.middle_time for part in parts]))
        variance = mean([(part.middle_time - delay) ** 2 + part.time_variance for part in parts])
        main = max(parts, key=lambda part: part.moment.sum()).segment
        return cls(
            mean([part.places for part in parts]),
            np.sum([part.tensor() for part in parts], axis=0),
            float(moment.sum()),
            delay,
            float(np.sqrt(6 * variance)),
            (main.strike, main.dip, main.rake),
        )

    @property
    def tensor_moment(self) -> float:
        return float(np.linalg.norm(self.tensor) / np.sqrt(2))

    def harvard(self) -> dict[str, float]:
        """The tensor's components in up (r), south (t) and east (p)."""
        (nn, ne, nd), (_, ee, ed), (*_, dd) = self.tensor.tolist()
        return {"rr": dd, "tt": nn, "pp": ee, "rt": nd, "rp": -ed, "tp": -ne}

    def planes(self) -> list[Mechanism]:
        """Of the nearest double couple, that nearer to the fault first."""
        pressure, _, tension = np.linalg.eigh(self.tensor)[1].T
        one = plane_of((tension + pressure) / np.sqrt(2), (tension - pressure) / np.sqrt(2))
        return sorted([one, auxiliary_plane(one)], key=lambda each: plane_angle(each, self.fault))
