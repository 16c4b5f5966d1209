"""Waveform files, recognised by their content, as plain traces."""

from parinv.errors import InputError
from parinv.formats import bbp, columns, cosmos, csmip, esm, knet, obspy_formats, peer, smc
from parinv.formats.text import Source
from parinv.formats.trace import Trace

_HEAD_BYTES = 2**15
_TEXT_FORMATS = (
    (cosmos.SIGNATURE, cosmos.read_cosmos),
    (csmip.SIGNATURE, csmip.read_csmip),
    (smc.SIGNATURE, smc.read_smc),
    (knet.SIGNATURE, knet.read_knet),
    (esm.SIGNATURE, esm.read_esm),
    (peer.SIGNATURE, peer.read_peer),
    (bbp.SIGNATURE, bbp.read_bbp),
)
FORMATS = "PEER, COSMOS, CSMIP, SMC, K-NET, ESM, BBP, " + ", ".join(obspy_formats.FORMATS)


def read_waveforms(source: Source, dt_s: float | None = None) -> list[Trace]:
    """Every channel, in the file's order. `dt_s` is for plain columns, which may lack it."""
    traces = read_described(source)
    if traces is None:
        if not columns.SIGNATURE.search(text_head(source)):
            raise source.error(
                f"it is empty, damaged, or in none of the formats {FORMATS} and plain columns of "
                "numbers. Unpack or convert it, or leave it out."
            )
        traces = [columns.read_columns(source, dt_s)]
    return traces


def read_described(source: Source) -> list[Trace] | None:
    """None unless the file has the header of a waveform format."""
    head = text_head(source)
    for signature, reader in _TEXT_FORMATS:
        if signature.search(head):
            return reader(source)
    if obspy_formats.SIGNATURE.search(head):
        return obspy_formats.read_with_obspy(source, source.text().encode())
    if b"\0" in source.data[:_HEAD_BYTES]:
        return obspy_formats.read_with_obspy(source, source.data)
    return None


def text_head(source: Source) -> str:
    """How the file begins, from its first line that is not blank; nothing if it is not text."""
    try:
        return Source(source.name, source.key, source.data[:_HEAD_BYTES]).text().lstrip("\n")
    except InputError:
        return ""
