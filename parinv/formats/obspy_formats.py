"""SAC, miniSEED and the other formats of data centres, through ObsPy."""

import re
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from parinv.formats.text import Source
from parinv.formats.trace import ChannelId, Trace
from parinv.formats.units import UNITS
from parinv.signal.filters import SI_UNITS

# Not ObsPy's own detection: that unpickles, and takes formats that point to other files.
FORMATS = ("MSEED", "SAC", "GSE2", "SACXY", "SLIST", "TSPAIR", "SH_ASC", "SEISAN", "AH")
# Of those in text, so that plain columns need not wait for ObsPy to load.
SIGNATURE = re.compile(r"^(TIMESERIES|WID2|DELTA:)|\A( +[-+.\deE]+){5} *$", re.MULTILINE)
_SHOWN = {"MSEED": "miniSEED", "SACXY": "SAC"}
_IDEP_UNITS = {6: "nm", 7: "nm/s", 8: "nm/s2"}
# Many programs set idep on metres, centimetres or micrometres. Those seldom reach this number.
_LEAST_PEAK_NM = 1e4
_DAY_S = 86_400


def read_with_obspy(source: Source, data: bytes) -> list[Trace] | None:
    """None if `data`, the file's content, is in none of the formats."""
    from obspy.core.util.misc import buffered_load_entry_point

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        path = Path(folder, "record")  # some of the readers take only a name
        path.write_bytes(data)
        for name in FORMATS:
            plugin = "obspy", f"obspy.plugin.waveform.{name}"
            try:
                if not buffered_load_entry_point(*plugin, "isFormat")(str(path)):
                    continue
            except Exception:  # a detector that fails has not found its format
                continue
            try:
                stream = buffered_load_entry_point(*plugin, "readFormat")(str(path))
            except Exception as error:  # ObsPy's readers raise every kind
                cause = " ".join(str(error).replace(str(path), source.name).split())[:160]
                raise source.error(f"this {name} file is cut or damaged ({cause}).") from None
            if name == "MSEED" and caught:
                source.note(f"ObsPy warns: {' '.join(str(caught[0].message).split())[:200]}")
            traces = [
                _plain(source, name, trace)
                for trace in stream
                if trace.data.dtype.kind in "iuf" and len(trace) and trace.stats.sampling_rate > 0
            ]
            if not traces:
                raise source.error("it holds no samples.")
            # ObsPy often drops a broken last block without a word.
            if name == "MSEED" and len(data) % min(t.stats.mseed.record_length for t in stream):
                source.note("it ends within a block, so it is cut short. Get it again.")
            return traces
    return None


def _plain(source: Source, format: str, trace: Any) -> Trace:
    stats = trace.stats
    name = ChannelId.of(stats.network, stats.station, stats.location, stats.channel)
    start, shown = stats.starttime.timestamp, _SHOWN.get(format, format)
    plain = Trace(source, shown, name, trace.data, float(stats.delta), start)
    return _with_sac_header(plain, stats.sac) if "sac" in stats else plain


def _with_sac_header(trace: Trace, header: Any) -> Trace:
    def number(key: str) -> float | None:
        # Through text, so that single precision's 30.1 stays 30.1.
        return float(str(header[key])) if np.isfinite(header.get(key, np.nan)) else None

    if header.get("leven", 1) == 0 or header.get("iftype", 1) != 1:
        raise trace.source.error("it is not an evenly sampled time series.")
    latitude, longitude, azimuth, incidence, origin = map(
        number, ("stla", "stlo", "cmpaz", "cmpinc", "o")
    )
    if incidence in (0, 180):
        azimuth = azimuth or 0.0
    elif incidence is None and trace.id.component in ("N", "E", "1", "2", "R", "T"):
        incidence = 90.0
    reference = trace.start - float(header.get("b", 0.0))
    unit, trusted = None, False
    if (written := header.get("kuser0", "").strip()) in SI_UNITS.values():  # parinv's synthetics
        unit, trusted = UNITS[written], True
    elif header.get("idep") in _IDEP_UNITS and not trace.is_whole:
        unit = UNITS[_IDEP_UNITS[header["idep"]]]
        trusted = bool(np.any(np.abs(trace.samples) >= _LEAST_PEAK_NM))
    return replace(
        trace,
        dated=abs(reference) > _DAY_S,  # a missing date is read as the first day of 1970
        origin=None if origin is None else reference + origin,
        place=None if latitude is None or longitude is None else (latitude, longitude),
        direction=None if azimuth is None or incidence is None else (azimuth, incidence - 90),
        quantity=unit.quantity if unit else None,
        unit=unit if trusted else None,
    )
