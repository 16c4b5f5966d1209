"""NIED's K-NET and KiK-net text files. ObsPy reads the header, but checks no count."""

import io
import re

from parinv.formats.lines import Lines
from parinv.formats.text import Source
from parinv.formats.trace import ChannelId, Trace, labelled_direction, text_trace
from parinv.formats.units import UNITS

SIGNATURE = re.compile(r"\AOrigin Time .*\nLat\.")
_HEADER_LINES = 17


def read_knet(source: Source) -> list[Trace]:
    from obspy.core.util.misc import buffered_load_entry_point

    lines = Lines(source)
    header = io.BytesIO(lines.take(_HEADER_LINES).encode())
    try:
        read = buffered_load_entry_point("obspy", "obspy.plugin.waveform.KNET", "readFormat")
        stats = read(header)[0].stats
        place = stats.knet.stla, stats.knet.stlo
        count = round(stats.knet.duration * stats.sampling_rate)
    except Exception as error:  # ObsPy's reader raises every kind
        cause = " ".join(str(error).split())[:160]
        raise source.error(f"its {_HEADER_LINES} lines of header are damaged: {cause!r}.") from None
    counts = lines.samples(count)
    lines.finish()
    # KiK-net's channels end in 1 down the borehole, and in 2 at the surface.
    label, depth = stats.channel[:2], stats.channel[2:]
    name = ChannelId(stats.network, stats.station, "borehole" * (depth == "1"), "-".join(label))
    direction = labelled_direction(label)
    if depth == "1" and label != "UD":  # a borehole's sensor turns as it is lowered
        direction = None
    gal, date = UNITS["gal"], stats.starttime.timestamp
    samples = (counts - counts.mean()) * stats.calib / gal.factor
    return [text_trace(source, "K-NET", name, samples, stats.delta, gal, direction, place, date)]
