"""The random ruptures. Each depends on the job's seed and its own number alone."""

from dataclasses import dataclass

import numpy as np

from parinv.arrays import Array
from parinv.parallel.session import random_stream
from parinv.shaking.direct.prepare import DirectSetup
from parinv.sources.k_square import KSquareSlip
from parinv.sources.rupture import Rupture

PLANE_BYTES = 64 * 2**20  # of fields on their way into the lanes


@dataclass(frozen=True)
class Start:
    """Where a rupture nucleates, in m, and its speed in m/s."""

    along: float
    down: float
    speed: float


class Realizations:
    """Numbers count from 1."""

    def __init__(self, setup: DirectSetup) -> None:
        self._setup, source, segment = setup, setup.job.source, setup.segment
        corner = source.corner_km * 1e3 if source.corner_km else min(segment.length, segment.width)
        self._draw_slip = KSquareSlip(setup.cells, corner, source.taper_fraction)
        self._row_weights = setup.rigidity * setup.cells.widths * setup.cells.lengths[0]

    def start(self, number: int) -> Start:
        setup = self._setup
        along, down, speed = random_stream(setup.job.seed, "start", number).random(3).tolist()
        place = along * setup.segment.length, down * setup.segment.width
        if setup.job.ensemble.nucleation == "fixed":
            place = setup.segment.hypocenter
        return Start(*place, setup.speeds[0] + speed * (setup.speeds[1] - setup.speeds[0]))

    def fields(self, number: int) -> tuple[Array, Array]:
        """Slip and rupture time, in float32."""
        setup, start = self._setup, self.start(number)
        slip = self._draw_slip(random_stream(setup.job.seed, "slip", number))
        moment = np.sum(slip.sum(axis=1, dtype=float) * self._row_weights)
        slip *= np.float32(setup.moment / moment)
        along = ((setup.cells.along - start.along) / start.speed).astype(np.float32)
        down = ((setup.cells.down - start.down) / start.speed).astype(np.float32)
        return slip, np.sqrt(along**2 + down[:, None] ** 2)

    def fill(self, first: int, slip: Array, time: Array) -> None:
        """The fields of realizations `first` onward, each as [down, along, lane]."""
        lanes, step = slip.shape[-1], max(1, PLANE_BYTES // (8 * self._setup.cells.size))
        for low in range(0, lanes, step):
            high = min(low + step, lanes)
            fields = [self.fields(first + lane) for lane in range(low, high)]
            for n, out in enumerate((slip, time)):
                for row in range(len(out)):  # a row at a time stays in the cache
                    out[row, :, low:high] = np.array([field[n][row] for field in fields]).T
            del fields  # before the next are drawn

    def rupture(self, number: int) -> Rupture:
        setup, (slip, time) = self._setup, self.fields(number)
        rake, rise_time = (np.full(slip.shape, v) for v in (setup.segment.rake, setup.rise_time))
        return Rupture(setup.cells, slip.astype(float), time.astype(float), rake, rise_time)

    def longest_s(self) -> float:
        """No rupture lasts longer."""
        segment = self._setup.segment
        return float(np.hypot(segment.length, segment.width) / self._setup.speeds[0])
