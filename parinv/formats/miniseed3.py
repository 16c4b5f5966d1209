"""miniSEED 3, through EarthScope's libmseed. ObsPy reads only version 2."""

import struct

import numpy as np

from parinv.formats.text import Source
from parinv.formats.trace import ChannelId, Trace

SIGNATURE = b"MS\x03"
_HEADER_BYTES = 40


def read_miniseed3(source: Source) -> list[Trace]:
    from pymseed import MiniSEEDError, MS3TraceList, sourceid2nslc

    data, end = source.data, 0
    while data.startswith(SIGNATURE, end) and end + _HEADER_BYTES <= len(data):
        length = _HEADER_BYTES + sum(struct.unpack_from("<BHI", data, end + 33))
        if end + length > len(data):
            break
        end += length
    if end < len(data):
        source.note("it ends within a record, so it is cut short. Get it again.")
    try:
        traces = [
            Trace(
                source,
                "miniSEED 3",
                ChannelId.of(*sourceid2nslc(channel.sourceid)),
                np.array(piece.np_datasamples),
                1 / piece.samprate,
                piece.starttime_seconds,
            )
            for channel in (MS3TraceList.from_buffer(data[:end], unpack_data=True) if end else ())
            for piece in channel
            if piece.sampletype in ("i", "f", "d") and piece.samprate > 0 and piece.numsamples
        ]
    except (MiniSEEDError, ValueError) as error:
        raise source.error(f"this miniSEED 3 file is damaged ({str(error)[:160]}).") from None
    if not traces:
        raise source.error("this miniSEED 3 file holds no whole record of samples.")
    return traces
