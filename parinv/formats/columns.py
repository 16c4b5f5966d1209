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
_ALIKE = "Every line needs one sample, or else every line a time and a sample."
_TELLING_ROWS, _STANDING_OUT = 10, 2.0


def read_columns(source: Source, dt_s: float | None = None) -> Trace | None:
    """A text header is passed over. Times, if the file has them, must agree with `dt_s`.

    It is None if the file does not even begin like this, so that its faults cannot be named.
    """
    text = source.spaced_text().replace('"', "")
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
    has_header, first_word = False, ""
    for number, line in lines:
        cells = separator.split(line)
        row = [value for cell in cells if (value := parse_number(cell, decimal_comma)) is not None]
        is_early = has_header and len(rows) < min(_TELLING_ROWS, len(lines) // 4)
        if len(row) < len(cells):
            bad = next(cell for cell in cells if parse_number(cell, decimal_comma) is None)
            if len(cells) <= 2 and _NOT_FINITE.fullmatch(bad) and (rows or len(bad.strip("*")) > 0):
                cause = f"the sample is {shown(bad)}; NaN and infinity cannot be filtered."
                raise source.error(f"{cause} Mend the gap, or leave the record out.", number)
            if rows and is_early:
                return None
            if rows:
                raise source.error(f"{shown(bad)} is not a number.", number)
            has_header = True
        elif len(row) > 2 or (len(rows) > 1 and len(row) != len(rows[-1])):
            if is_early or not rows:
                return None
            raise source.error(f"this line holds {len(row)} values. {_ALIKE}", number)
        else:
            first_word = first_word or cells[0]
            rows.append(row)
    if has_header:
        source.note("the lines of text above the samples were passed over.")
    if len(rows) > 1:
        first_line = lines[-len(rows)][0]
        dt_s = _without_count(source, rows, first_word, dt_s, first_line)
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


def _without_count(
    source: Source, rows: list[list[float]], word: str, dt_s: float | None, line: int
) -> float | None:
    """Takes out a first row that counts the others, and returns the step, which may follow it."""
    (count, *step), rest = rows[0], np.array(rows[1:])
    differs = len(rows[0]) != rest.shape[1]
    is_whole = re.fullmatch(r"\d+(\.0*)?", word) and count >= _TELLING_ROWS
    stands_out = (
        rest.shape[1] == 1 and np.any(rest % 1) and count > _STANDING_OUT * np.abs(rest).max()
    )
    if is_whole and count == len(rest) and (differs or rest.shape[1] == 1 or count > rest[0, 0]):
        source.note(f"its first line is taken for the count of samples, {count:,.0f}.")
        del rows[0]
        if step and not (
            STEPS_S[0] <= step[0] <= STEPS_S[1] and np.isclose(step[0], dt_s or step[0])
        ):
            raise source.error(
                f"this line gives a step of {step[0]:g} s, which cannot be here.", line
            )
        return step[0] if step else dt_s
    if is_whole and (differs or (stands_out and word.isdigit())):
        cause = f"this first line seems to count {count:,.0f} samples, but {len(rest):,} follow."
        raise source.error(f"{cause} If the file is whole, remove the line.", line)
    if differs:
        raise source.error(f"the next line holds {rest.shape[1]} values. {_ALIKE}", line)
    return dt_s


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
