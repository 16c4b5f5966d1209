"""More formats of records: each reads back equal, or is refused or warned of."""

import gzip

import numpy as np
import pytest
import strong_motion
from hypothesis import given, settings
from hypothesis import strategies as st
from national_formats import WRITERS, by_obspy, miniseed3, sac7
from strong_motion import DT, PLACE, START
from support import garbled, source

from parinv.errors import InputError
from parinv.formats.waveforms import read_waveforms

GAL = np.random.default_rng(0).uniform(-300, 300, (3, 50))
COUNTS = np.random.default_rng(0).integers(-9000, 9000, 400, np.int32)
OF_COUNTS = {
    "sac 7": sac7,
    "sac 7, big-endian": lambda counts: sac7(counts, ">"),
    "miniseed 3": miniseed3,
    "slist": lambda counts: by_obspy(counts, "SLIST"),
    "tspair": lambda counts: by_obspy(counts, "TSPAIR"),
}
SAVED = (
    lambda text: text,
    lambda text: "\ufeff" + text.replace("\n", "\r\n") + "\x1a",
    lambda text: text.replace("\n", "  \n") + "\n\n",
    lambda text: text.encode("utf-16"),
    lambda text: text.replace(" ", "\xa0"),
    lambda text: "\n" + text.rstrip(),
)


def read(content, dt_s=None):
    """Its traces, and its notes."""
    return read_waveforms(file := source(content, "record"), dt_s), file.notes


@pytest.mark.parametrize("name", WRITERS)
@settings(max_examples=15)
@given(st.integers(0, 1000), st.integers(12, 60), st.sampled_from(SAVED))
def test_a_known_record_reads_back(name, seed, count, saved):
    gal = np.random.default_rng(seed).uniform(-900, 900, (3, count))
    traces, notes = read(saved(WRITERS[name](gal)))
    found = [each.samples * each.unit.factor for each in traces]
    assert np.abs(100 * np.array(found) - gal).max() < 0.06
    assert [each.direction for each in traces] == [
        (0, 0),
        (90, 0),
        None if name == "bhrc" else (0, -90),
    ]
    for each in traces:
        assert (each.id.station, each.place, each.dt) == ("AAA", PLACE, pytest.approx(DT))
        assert each.start == (0 if name == "bhrc" else START)
    assert all("no line end" in each for each in notes)


@pytest.mark.parametrize("name", WRITERS)
def test_a_cut_file_is_refused_or_warned_of(name):
    text = WRITERS[name](GAL)
    whole, ends = read(text)[0], [n + 1 for n, letter in enumerate(text) if letter == "\n"]
    for cut in (*np.random.default_rng(1).integers(0, len(text), 60), *ends, *range(-20, 0)):
        try:
            traces, notes = read(text[:cut])
        except InputError as error:
            assert str(error).startswith("record")
            continue
        if not notes:
            assert np.array_equal([e.samples for e in traces], [e.samples for e in whole])


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", WRITERS)
@settings(max_examples=100)
@given(st.data())
def test_a_garbled_file_never_crashes(name, data):
    try:
        traces, _ = read(data.draw(garbled(WRITERS[name](GAL[:, :12]).encode())))
    except InputError as error:
        assert str(error).startswith("record") and len(str(error)) < 400
    else:
        assert all(np.isfinite(each.samples).all() and each.dt > 0 for each in traces)


@pytest.mark.parametrize("name", OF_COUNTS)
def test_counts_read_back_and_no_cut_gives_other_numbers(name):
    data = OF_COUNTS[name](COUNTS)
    (trace,), notes = read(data)
    assert (trace.samples.tolist(), trace.dt, trace.start) == (COUNTS.tolist(), DT, START)
    assert (trace.id.station, trace.id.channel, notes) == ("AAA", "HNE", [])
    for cut in (*np.random.default_rng(0).integers(0, len(data), 25), -2, -176):
        try:
            (trace,), notes = read(data[:cut])
        except InputError:
            continue
        assert notes or trace.samples.tolist() == COUNTS.tolist()


def test_cosmos_angles_count_from_the_structure_and_counts_get_their_unit():
    def changed(integers, reals=(), unit="cm/sec2(04)"):
        lines = strong_motion.cosmos(GAL[0]).replace("cm/sec2(04)", unit).split("\n")
        whole = np.array(" ".join(lines[14:24]).split(), int)
        real = np.array(" ".join(lines[25:42]).split(), float)
        for values, changes in ((whole, integers), (real, dict(reals))):
            values[[n - 1 for n in changes]] = list(changes.values())
        lines[25:42] = strong_motion.rows(real, "%13.6f", 6).splitlines()
        lines[14:24] = strong_motion.rows(whole, "%8d", 10).splitlines()
        (trace,), notes = read("\n".join(lines))
        return trace, " ".join(notes)

    assert changed({54: -999, 55: 300, 21: 75})[0].direction == (15, 0)
    assert changed({54: -999, 55: 400})[0].direction == (0, -90)
    assert "which it does not give" in changed({54: -999, 55: 90})[1]
    assert "is 125 by the structure" in changed({55: 90, 21: 35})[1]
    trace, _ = changed({2: 1}, {22: 4, 42: 2.5, 47: 2}, "counts(50)")
    assert trace.samples * trace.unit.factor == pytest.approx(GAL[0] * 8e-7 * 9.80665, abs=1e-9)


@pytest.mark.parametrize(
    "date", ["04/03/2020 05:06:07.000", "2020/03/04 05:06:07", "2020-03-04T05:06:07Z"]
)
def test_esm_dates_in_other_forms(date):
    assert read(strong_motion.esm(GAL[0]).replace("20200304_050607.000", date))[0][0].start == START


def test_a_first_line_that_counts_the_samples_is_no_sample():
    body = strong_motion.rows(GAL[0] / 980, "%.5f", 1)
    for first, given_s in (("50", DT), ("50 0.02", None), ("Station A\n50", DT)):
        (trace,), notes = read(f"{first}\n{body}", given_s)
        assert (len(trace.samples), trace.dt) == (50, DT) and "count of samples" in notes[-1]
    assert len(read("50\n" + strong_motion.columns(GAL[0]))[0][0].samples) == 50
    with pytest.raises(InputError, match="seems to count 60 samples, but 50 follow"):
        read(f"60\n{body}", DT)
    assert len(read(f"0\n{body}", DT)[0][0].samples) == 51


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(b"1\n2\n"), "this is gzip"),
        (b"PK\x03\x04\0\0", "zip archive"),
        ("<!DOCTYPE html><p>404", "a web page"),
        ("Response and Fourier amplitude spectra\n1 2 3\n", "spectra"),
        ("", "it is empty"),
        ("*****\nSOME NETWORK\n" + "1.0 2.0 3.0\n" * 50, "format is unknown"),
        ("HEADER\n12\nMORE HEADER\n" + "1.0\n" * 50, "format is unknown"),
        (b"\x07\0\x01" * 300, "format is unknown"),
    ],
)
def test_what_is_not_read_is_named_or_called_unknown(content, message):
    with pytest.raises(InputError, match=message) as caught:
        read(content)
    assert not any(word in str(caught.value) for word in ("damaged", "NaN", "holds"))
