"""A waveform as plain text: one value a line, or a time and a value."""

import re
from collections.abc import Sequence

import numpy as np

from parinv.arrays import Array
from parinv.formats.lines import check_last_value, check_length
from parinv.formats.text import Source, parse_number, shown
from parinv.formats.trace import STEPS_S, ChannelId, Trace

SIGNATURE = re.compile(r'^[ \t"]*[-+\u2212]?[.,]?\d[-+\u2212\d.,;eEdD \t\xa0"]*$', re.MULTILINE)
_NOT_FINITE = re.compile(r"[+-]?(nan|inf|infinity)|#\w.*[!?A]|\*+", re.IGNORECASE)
_COMMA_NUMBER = re.compile(r"[+\-\u2212]?\d*,\d+([eEdD][+-]?\d+)?")


def read_columns(source: Source, dt_s: float | None = None) -> Trace:
    """A text header is passed over. Times, if the file has them, must agree with `dt_s`."""
    text = source.text().replace('"', "")
    check_length(source, text)
    lines = [
        (number, line.strip(" \t\xa0\x1a;,"))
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
    check_last_value(source, text)
    table = np.array(rows)
    start, dt = 0.0, dt_s or np.nan
    if table.shape[1] == 2:
        numbers = [number for number, _ in lines[-len(rows) :]]
        start, dt = float(table[0, 0]), even_step(source, table[:, 0], numbers, dt_s)
    elif decimal_comma and np.all(np.diff(np.trunc(table[:, 0])) == 1):
        raise source.error("are these two columns, or decimal commas? Keep only the samples.")
    name = ChannelId("", "", "", "")
    return Trace(source, "plain columns", name, table[:, -1], dt, start, dated=False)


def even_step(
    source: Source, times: Array, lines: Sequence[int], dt_s: float | None = None
) -> float:
    """The step of a column of times, each from that one of `lines`."""
    dt = dt_s or float(f"{(float(times[-1]) - float(times[0])) / (len(times) - 1):.9g}")
    if not STEPS_S[0] <= dt <= STEPS_S[1]:
        raise source.error(f"the first column is a time, but its step is {dt:g} s.", lines[-1])
    astray = np.abs(times - times[0] - dt * np.arange(len(times))) > 0.51 * dt
    # A gap stretches the mean step, and so may leave every time near its place.
    jumps = np.abs(np.diff(times, prepend=times[0] - dt) - dt) > 0.75 * dt
    if len(rows := np.flatnonzero(jumps if jumps.any() and not dt_s else astray)):
        raise source.error(
            f"the first column is a time, but {times[rows[0]]:g} is out of step with "
            f"dt_s = {dt:g}. Look for a gap{', or mend dt_s' * bool(dt_s)}.",
            lines[rows[0]],
        )
    return dt
