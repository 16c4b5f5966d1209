"""Waveform files, recognised by their content, as plain traces."""

from parinv.errors import InputError
from parinv.formats import (
    bbp,
    bhrc,
    columns,
    cosmos,
    csmip,
    cwb,
    esm,
    geonet,
    knet,
    miniseed3,
    nsmn,
    obspy_formats,
    peer,
    smc,
    unam,
)
from parinv.formats.text import Source
from parinv.formats.trace import Trace
from parinv.formats.unsupported import refuse_unsupported

_HEAD_BYTES = 2**15
_TEXT_FORMATS = (
    (cosmos.SIGNATURE, cosmos.read_cosmos),
    (geonet.SIGNATURE, geonet.read_geonet),  # its first words are CSMIP's
    (csmip.SIGNATURE, csmip.read_csmip),
    (smc.SIGNATURE, smc.read_smc),
    (knet.SIGNATURE, knet.read_knet),
    (esm.SIGNATURE, esm.read_esm),
    (peer.SIGNATURE, peer.read_peer),
    (bhrc.SIGNATURE, bhrc.read_bhrc),
    (unam.SIGNATURE, unam.read_unam),
    (cwb.SIGNATURE, cwb.read_cwb),
    (nsmn.SIGNATURE, nsmn.read_nsmn),
    (bbp.SIGNATURE, bbp.read_bbp),
)
FORMATS = "PEER, COSMOS, CSMIP, SMC, K-NET, ESM, GeoNet, BHRC, UNAM, CWB, NSMN, BBP, " + ", ".join(
    obspy_formats.FORMATS
)


def read_waveforms(source: Source, dt_s: float | None = None) -> list[Trace]:
    """Every channel, in the file's order. `dt_s` is for plain columns, which may lack it."""
    traces = read_described(source)
    if traces is None:
        if not (trace := read_plain(source, dt_s)):
            raise source.error(
                f"its format is unknown. Records are read as {FORMATS}, or as plain columns with "
                "one sample, or a time and a sample, on each line."
            )
        traces = [trace]
    return traces


def read_plain(source: Source, dt_s: float | None) -> Trace | None:
    """None unless it begins as plain columns do."""
    return (
        columns.read_columns(source, dt_s) if columns.SIGNATURE.search(text_head(source)) else None
    )


def read_described(source: Source) -> list[Trace] | None:
    """None unless the file has the header of a waveform format."""
    refuse_unsupported(source)
    if source.data.startswith(miniseed3.SIGNATURE):
        return miniseed3.read_miniseed3(source)
    head = text_head(source)
    for signature, reader in _TEXT_FORMATS:
        if signature.search(head):
            return reader(source)
    if obspy_formats.SIGNATURE.search(head):
        return obspy_formats.read_with_obspy(source, source.spaced_text().encode())
    if b"\0" in source.data[:_HEAD_BYTES]:
        return obspy_formats.read_with_obspy(source, source.data)
    return None


def text_head(source: Source) -> str:
    """How the file begins, from its first line that is not blank; nothing if it is not text."""
    try:
        return Source(source.name, source.key, source.data[:_HEAD_BYTES]).spaced_text().lstrip("\n")
    except InputError:
        return ""
