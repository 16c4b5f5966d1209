"""How the time to read a waveform file grows with its size."""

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
    print("| Format | 20,000 samples | 200,000 samples | Ratio |\n| --- | --- | --- | --- |")
    for name, writer in WRITERS.items():
        small, large = seconds(writer, 20_000), seconds(writer, 200_000)
        print(f"| {name} | {small:.3f} | {large:.2f} | {large / small:.1f} |")
