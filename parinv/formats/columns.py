"""A waveform as plain text: one value a line, or a time and a value."""

import re

import numpy as np

from parinv.arrays import Array
from parinv.formats.text import Source, parse_number, shown

MOST_SAMPLES = 10_000_000
_NOT_FINITE = re.compile(r"[+-]?(nan|inf|infinity)|#\w.*[!?A]|\*+", re.IGNORECASE)
_COMMA_NUMBER = re.compile(r"[+\-\u2212]?\d*,\d+([eEdD][+-]?\d+)?")


def read_columns(source: Source, dt_s: float) -> tuple[Array, float | None]:
    """The samples, and the first one's time if the file has times. A text header is passed over."""
    text = source.text().replace('"', "")
    if text.count("\n") > MOST_SAMPLES + 1000:
        raise source.error(f"more than {MOST_SAMPLES:,} samples, which is the limit. Cut it.")
    lines = [
        (number, line.strip(" \t\xa0;,"))
        for number, line in enumerate(text.split("\n"), 1)
        if _NOT_FINITE.fullmatch(line.strip()) or not line.lstrip().startswith(("#", "%"))
    ]
    lines = [(number, line) for number, line in lines if line]
    # Commas are decimal marks only where the last lines make sense in no other way.
    words = [word for _, line in lines[-200:] for word in re.split(r"[\s;]+", line) if "," in word]
    decimal_comma = bool(words) and all(map(_COMMA_NUMBER.fullmatch, words))
    separator = re.compile(r"[\s;]+" if decimal_comma else r"[\s;,]+")

    rows: list[list[float]] = []
    for number, line in lines:
        cells = separator.split(line)
        row = [value for cell in cells if (value := parse_number(cell, decimal_comma)) is not None]
        if len(row) < len(cells):
            bad = next(cell for cell in cells if parse_number(cell, decimal_comma) is None)
            if _NOT_FINITE.fullmatch(bad):
                cause = f"the sample is {shown(bad)}; NaN and infinity cannot be filtered."
                raise source.error(f"{cause} Mend the gap, or leave the record out.", number)
            if rows:
                raise source.error(f"{shown(bad)} is not a number.", number)
            source.note("the lines of text above the samples were passed over.")
        elif len(row) > 2 or (rows and len(row) != len(rows[0])):
            raise source.error(
                f"this line holds {len(row)} values. Every line needs one sample, or else every "
                "line a time and a sample.",
                number,
            )
        else:
            rows.append(row)
    if len(rows) < 2:
        raise source.error("it holds no samples. It needs one value a line.")
    table = np.array(rows)
    if table.shape[1] == 1:
        if decimal_comma and np.all(np.diff(np.trunc(table[:, 0])) == 1):
            raise source.error("are these two columns, or decimal commas? Keep only the samples.")
        return table[:, 0], None
    times = table[:, 0]
    astray = np.abs(times - times[0] - dt_s * np.arange(len(times))) > 0.51 * dt_s
    if astray.any():
        row_index = int(np.argmax(astray))
        raise source.error(
            f"the first of two columns is a time, but {times[row_index]:g} is out of step with "
            f"dt_s = {dt_s:g}. Look for a gap, or mend dt_s.",
            lines[len(lines) - len(rows) + row_index][0],
        )
    return table[:, 1], float(times[0])
