"""How the time to read a waveform file grows with its size."""

import common  # isort: skip

import sys
import time
from functools import partial
from pathlib import Path
from timeit import repeat

import numpy as np

from parinv.formats.text import Source
from parinv.formats.waveforms import read_waveforms

sys.path.insert(0, str(Path(__file__).parents[1]))
from strong_motion import WRITERS


def seconds(writer, count):
    text = writer(np.random.default_rng(0).uniform(-300, 300, count))
    read = partial(read_waveforms, Source("record", "record", text.encode()))
    return min(repeat(read, timer=time.process_time, repeat=3, number=1))


if __name__ == "__main__":
    times = np.array([[seconds(each, n) for n in (20_000, 200_000)] for each in WRITERS.values()])
    large, ratios = times[:, 1], times[:, 1] / times[:, 0]
    common.row(
        f"Reading 200,000 samples, in {len(times)} formats",
        f"{large.min():.2f} to {large.max():.2f} CPU s: {ratios.min():.0f} to {ratios.max():.0f} "
        "times as long as a tenth of them",
    )
