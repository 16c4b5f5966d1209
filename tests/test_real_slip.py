"""The default answer on real earthquakes. Its rows make the validation page.

The cases bring their own references and scoring scripts.
"""

import runpy
import sys

import numpy as np
import pytest
from support import (
    SHARED,
    drawing,
    needs_mpi,
    needs_shared,
    parinv,
    record,
    record_picture,
    record_slip,
    summary,
)

from parinv.exports.comparison import read_model
from parinv.figures.models import SlipPanel, draw_side_by_side

pytestmark = [pytest.mark.slow, pytest.mark.long, needs_mpi, needs_shared]
CASES = SHARED / "cases"
LOMA_PRIETA = CASES / "loma-prieta-16"


def script(path):
    sys.dont_write_bytecode, before = True, sys.dont_write_bytecode
    try:
        return runpy.run_path(str(path))
    finally:
        sys.dont_write_bytecode = before


def run(job, folder, *settings):
    parinv("run", job, "-o", folder, "-n", 2, *(f"--set={each}" for each in settings))
    return summary(folder)


@drawing()
def beside_reference(folder, reference, name):
    ours, rows = read_model(folder, []), np.genfromtxt(reference, delimiter=",", names=True)
    theirs = rows["slip_m"][np.lexsort((rows["along_km"], rows["down_km"]))]
    theirs = theirs.reshape(len(set(rows["down_km"])), -1)
    panels = [SlipPanel("parinv", *ours[2:4]), SlipPanel("Reference", ours.segments, [theirs])]
    draw_side_by_side(folder / "beside.png", panels)
    record_picture(name, folder / "beside.png")


@pytest.mark.parametrize(
    ("case", "moment_nm", "name", "data", "catalogue"),
    [
        ("laquila-2009", 2.95e18, "L'Aquila 2009", "6 accelerometers, 2 GPS", "2.5e18 to 3.4e18"),
        ("gorkha-2015", 7.8e20, "Gorkha 2015", "4 high-rate GNSS", "7.8e20"),
    ],
)
def test_moment_slip_and_timing_hold_for_two_seeds(
    tmp_path, case, moment_nm, name, data, catalogue
):
    for seed in (1, 2):
        run(CASES / case / "job.toml", tmp_path / str(seed), f"seed={seed}")
    figures = script(CASES / "compare_slip.py")["figures"]
    found = figures(tmp_path / "1", CASES / case / "reference.csv", tmp_path / "2")
    both = f"{found['reference_correlation']:.2f}; two seeds {found['seed_correlation']:.2f}"
    record_slip(name, data, found, catalogue, both)
    beside_reference(tmp_path / "1", CASES / case / "reference.csv", case)
    assert 1 / 1.4 < found["moment_nm"] / moment_nm < 1.4
    assert found["reference_correlation"] >= 0.7 and found["seed_correlation"] >= 0.95
    assert found["physical_onset_share"] >= 0.95


@pytest.mark.parametrize("method", ["wavelet", "multiscale"])
def test_loma_prieta_agrees_with_published_models_in_either_band(tmp_path, method):
    yardstick, maps = script(LOMA_PRIETA / "yardstick.py"), []
    for top_hz in (1.0, 0.7):
        folder, band = tmp_path / str(top_hz), f"records.0.band_hz=[0.1,{top_hz}]"
        found = run(LOMA_PRIETA / f"{method}.toml", folder, "records.0.greens=full", band)
        maps.append(yardstick["inverted"](folder))
        score, band = yardstick["score"](maps[-1]), f"16 accelerometers, to {top_hz} Hz"
        own = f"{score:.2f}; with its priors {found['weights']['prior_correlation']:.2f}"
        record_slip(f"Loma Prieta 1989, `{method}`", band, found, "2.4e19 to 3.4e19, given", own)
        assert score >= 0.55 and found["peak_slip_m"] < 6 and found["variance_reduction"] >= 0.15
        assert found["trust"]["verdict"] != "unresolved"
        assert not [each for each in found["stations"] if "doubt" in each]
    print(between := yardstick["correlation"](*maps))
    assert between >= 0.8


def altered_case(folder, change_records, stations=""):
    """The wavelet job, with other rows in its tables."""
    header, *rows = (LOMA_PRIETA / "records.csv").read_text().splitlines()
    rows = [row.replace("../../data", str(SHARED / "data")) for row in rows]
    (folder / "records.csv").write_text("\n".join([header, *change_records(rows)]))
    (folder / "stations.csv").write_text(stations or (LOMA_PRIETA / "stations.csv").read_text())
    (folder / "job.toml").write_text((LOMA_PRIETA / "wavelet.toml").read_text())
    return folder / "job.toml"


def test_shuffled_records_are_unresolved(tmp_path):
    """Each station gets the records and the pick of the fifth after it."""
    header, *sites = (LOMA_PRIETA / "stations.csv").read_text().splitlines()
    sites = [row.split(",") for row in sites]
    pairs = list(zip(sites, sites[5:] + sites[:5], strict=True))
    takers = {donor[0]: site[0] for site, donor in pairs}
    stations = "\n".join([header, *(",".join([*site[:-1], donor[-1]]) for site, donor in pairs)])

    def dealt(rows):
        return [",".join([takers[row.split(",")[0]], *row.split(",")[1:]]) for row in rows]

    trust = run(altered_case(tmp_path, dealt, stations), tmp_path / "run")["trust"]
    chance = trust["evidence"]["chance_fit"]
    record(
        "faults",
        "Records dealt to the wrong stations",
        f"{trust['verdict'].capitalize()}, with a `chance_fit` of {chance:.2f}",
    )
    assert trust["verdict"] == "unresolved" and "wrong stations" in trust["reasons"][0]


def test_the_misoriented_station_is_named(tmp_path):
    """GOF's sensor is turned by about 85 degrees."""
    records = SHARED / "data" / "loma_prieta_1989" / "records"
    more = [
        f"GOF,{records}/GOF-{azimuth},{azimuth},0,acceleration,g,0.005,{start_s}"
        for azimuth, start_s in ((160, 0), (250, 0.21))
    ]
    stations = (LOMA_PRIETA / "stations.csv").read_text() + "GOF,37.009,-121.569,northeast,2.8\n"
    found = run(altered_case(tmp_path, lambda rows: rows + more, stations), tmp_path / "run")
    doubts = {each["code"]: each["doubt"] for each in found["stations"] if "doubt" in each}
    record(
        "faults",
        "Station GOF added, whose sensor is turned by about 85 degrees",
        doubts.get("GOF", "Not named"),
    )
    assert list(doubts) == ["GOF"] and "turned" in doubts["GOF"]
