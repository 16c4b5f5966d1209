"""Dates in the headers of waveform files."""

from datetime import UTC, datetime

from parinv.formats.text import Source


def posix_time(source: Source, *fields: float) -> float:
    """Of a year, month, day, hour, minute and second in UTC."""
    try:
        year, month, day, hour, minute = map(int, fields[:5])
        if 0 <= fields[5] < 61:
            return datetime(year, month, day, hour, minute, tzinfo=UTC).timestamp() + fields[5]
    except (ValueError, OverflowError):
        pass
    written = " ".join(f"{field:g}" for field in fields)
    raise source.error(f"the first sample's time in its header, {written}, is not a date.")
