"""Files that are recognised but not read. Each is refused by its name."""

import re

from parinv.formats.text import Source

_UNPACK, _CONVERT = "Unpack it", "Convert it to miniSEED or SAC, as ObsPy can"
_KINDS = (
    (rb"\x1f\x8b\x08", "gzip", _UNPACK),
    (rb"BZh\d1AY", "bzip2", _UNPACK),
    (rb"\xfd7zXZ", "xz", _UNPACK),
    (rb"PK\x03\x04", "a zip archive or a workbook", "Unpack it, or save the sheet as CSV"),
    (rb"(?s).{257}ustar[\0 ]", "a tar archive", _UNPACK),
    (rb"\xd0\xcf\x11\xe0", "an Excel workbook or another Office file", "Save the sheet as CSV"),
    (rb"%PDF-", "a PDF", "Save its table as CSV"),
    (rb"\x89HDF\r", "HDF5, such as ASDF or netCDF-4", _CONVERT),
    (rb"MATLAB \d", "a MATLAB file", "Save its samples as plain columns"),
    (rb"KMI[\0-\x20]", "a Kinemetrics EVT file", _CONVERT),
    (rb"(\x55\x3a|\x3a\x55)\x01\0", "SEG-2", _CONVERT),
    (rb"\xc3\x40\xf1\x40", "SEG-Y", _CONVERT),
    (rb"(?i)\s*<(!doctype html|html)", "a web page", "The download may have failed"),
    (rb".{60}RINEX VERSION", "RINEX", "It must first be processed to positions"),
    (rb"\s*[12]\.0\s*\n(#.*\n)*PLANE", "an SRF rupture", "Give the model as FSP or CSV"),
    (
        rb"(?i)[ \t]*(response( and fourier amplitude)?|fourier amplitude) spectr",
        "a file of spectra (volume 3), not a record",
        "Take volume 1 or 2",
    ),
)


def refuse_unsupported(source: Source) -> None:
    head = source.data[:8200].removeprefix(b"\xef\xbb\xbf")
    if not source.data.strip():
        raise source.error("it is empty.")
    for pattern, name, mend in _KINDS:
        if re.match(pattern, head):
            raise source.error(f"this is {name}, which is not read. {mend}.")
