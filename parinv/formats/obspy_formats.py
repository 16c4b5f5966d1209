"""SAC, miniSEED and the other formats of data centres, through ObsPy."""

import re
import struct
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from parinv.formats.lines import check_last_value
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
_SAC_HEADER_BYTES, _FOOTER = 632, {"delta": 0, "b": 1, "o": 3, "stlo": 18, "stla": 19}


def read_with_obspy(source: Source, data: bytes) -> list[Trace] | None:
    """None if `data`, the file's content, is in none of the formats."""
    from obspy.core.util.misc import buffered_load_entry_point

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        path = Path(folder, "record")  # some of the readers take only a name
        data, footer = _without_footer(source, data)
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
            if name in ("SLIST", "TSPAIR", "SH_ASC", "SACXY"):
                _check_counts(source, stream)
            if footer:
                _refine(stream[0].stats, footer)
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


def _without_footer(source: Source, data: bytes) -> tuple[bytes, dict[str, float]]:
    """SAC's version 7 as version 6, and the values that it repeats in double precision."""
    for order in "<>" if len(data) >= _SAC_HEADER_BYTES else "":
        version, _, _, count = struct.unpack_from(f"{order}4i", data, 304)
        if version == 7 and count > 0 and struct.unpack_from(f"{order}i", data, 340) == (1,):
            end = _SAC_HEADER_BYTES + 4 * count
            if len(data) != end + 8 * 22:
                cause = f"it should have {end + 8 * 22:,} bytes, but has {len(data):,}"
                raise source.error(f"this SAC file of version 7 is cut or uneven: {cause}.")
            values = struct.unpack_from(f"{order}22d", data, end)
            footer = {key: values[n] for key, n in _FOOTER.items() if values[n] != -12345}
            return data[:304] + struct.pack(f"{order}i", 6) + data[308:end], footer
    return data, {}


def _refine(stats: Any, footer: dict[str, float]) -> None:
    """A program that knows only version 6 may have changed the header alone, which then holds."""
    header = stats.sac
    own = {k: v for k, v in footer.items() if k in header and np.isclose(v, header[k], 1e-6, 0)}
    if "b" in own:
        stats.starttime += own["b"] - float(header["b"])
    stats.delta = own.get("delta", stats.delta)
    header.update(own)


def _check_counts(source: Source, stream: Any) -> None:
    """ObsPy takes what samples there are."""
    text = source.text()
    counts = re.findall(r"^(?:TIMESERIES[^,\n]*,|LENGTH:) *(\d{1,12})", text, re.MULTILINE)
    if counts and len(counts) != len(stream):
        raise source.error("one of its headers has no samples. The file is cut short.")
    for count, trace in zip(map(int, counts), stream, strict=False):
        if count != (held := len(trace.data)):
            mend = "The file is cut short; get it again." if held < count else "Mend that."
            raise source.error(f"its header counts {count:,} samples, but it has {held:,}. {mend}")
    check_last_value(source, text)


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
