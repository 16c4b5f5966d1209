"""The broadband defaults against recorded earthquakes. `-s` prints the tables of the manual."""

import csv

import numpy as np
import pytest
from recorded_shaking import PERIODS, other_jobs, ready_jobs
from support import ROOT, execute, needs_shared, record

from parinv.earth.empirical import GRAVITY
from parinv.job.schemas.ensemble import BroadbandSection

pytestmark = [pytest.mark.slow, pytest.mark.long]


def columns(path, *names):
    with path.open() as file:
        rows = list(csv.DictReader(file))
    return np.array([[float(row[name] or "nan") for row in rows] for name in names])


def measured(job, folder):
    """[what, station, measure]: ln(observed / simulated), the same for BSSA14, the spread among
    ruptures, and ln km."""
    execute(job, folder)
    keys = "observed_{0}_{1}", "{0}_p50_{1}", "empirical_{0}_{1}", "{0}_ln_std"
    pga, pgv, psa = (
        columns(folder / table, *(key.format(*name) for key in keys)).reshape(4, -1, count)
        for table, name, count in (
            ("sites.csv", ("pga", "m_s2"), 1),
            ("sites.csv", ("pgv", "m_s"), 1),
            ("spectra.csv", ("psa", "m_s2"), len(PERIODS)),
        )
    )
    seen, ours, theirs, spread = np.concatenate([pga, pgv, psa], axis=2)
    km = np.maximum(columns(folder / "sites.csv", "rupture_distance_km").T, 1)
    return np.array([np.log(seen / ours), np.log(seen / theirs), spread, np.log(km) + 0 * seen])


def fit(residuals, distances):
    """Mean, deviation and slope of each measure; NaN where it has under three stations."""
    found = np.full((3, residuals.shape[1]), np.nan)
    for n, (own, km) in enumerate(zip(residuals.T, distances.T, strict=True)):
        if (has := ~np.isnan(own)).sum() > 2:
            found[:, n] = own[has].mean(), own[has].std(ddof=1), np.polyfit(km[has], own[has], 1)[0]
    return found


def show(name, residuals, distances):
    mean, std, _ = fit(residuals, distances)
    cells = (
        f"{m:+.2f} ({s:.2f})".replace("+nan (nan)", "") for m, s in zip(mean, std, strict=True)
    )
    record("shaking", name, len(residuals), *cells)


@pytest.fixture(scope="module")
def events(tmp_path_factory):
    root = tmp_path_factory.mktemp("recorded")
    return [
        {name: measured(job, root / name) for name, job in jobs.items()}
        for jobs in (ready_jobs(), other_jobs(root / "jobs"))
    ]


@needs_shared
def test_each_of_five_earthquakes_is_matched(events):
    for name, (ours, _, _, km) in events[0].items():
        show(name, ours, km)
    for name, (ours, _, _, km) in events[0].items():
        mean, std, _ = fit(ours, km)
        assert np.nanmax(np.abs(mean)) <= 0.7 and np.nanmax(std) <= 0.8, name


@needs_shared
@pytest.mark.parametrize("group", [0, 1], ids=["five", "others"])
def test_pooled_residuals_are_as_small_as_the_empirical_models(events, group):
    ours, theirs, _, km = np.concatenate(list(events[group].values()), axis=1)
    show(("**These five**", "**Twelve others**")[group], ours, km)
    show("BSSA14 on them", theirs, km)
    (mean, std, slope), (_, empirical_std, _) = fit(ours, km), fit(theirs, km)
    each = np.array([fit(own[0], own[3])[:2] for own in events[group].values()])
    print("Slopes", slope.round(2), "largest means, deviations", np.nanmax(abs(each), 0).round(2))
    assert np.all(np.abs([mean, slope]) <= 0.35) and np.all(std < empirical_std + 0.12)


@needs_shared
def test_the_error_bars_hold_with_each_event_left_out(events):
    """The model's error is fitted to all other events, and must then cover this one."""
    both = list((events[0] | events[1]).values())

    def fitted(others):
        ours, _, spread, _ = np.concatenate(others, axis=1)
        return np.sqrt(np.nanmean(ours**2 - spread**2))

    errors = [fitted(both[:n] + both[n + 1 :]) for n in range(len(both))]
    scores = np.vstack([own[0] / np.hypot(own[2], e) for own, e in zip(both, errors, strict=True)])
    covered = np.nanmean(np.where(np.isnan(scores), np.nan, np.abs(scores) < 1.645), axis=0)
    print(f"Model error {min(errors):.2f} to {max(errors):.2f}; 90 % holds", covered.round(2))
    assert BroadbandSection().model_error == pytest.approx(fitted(both), abs=0.03)
    assert np.all(np.abs(covered - 0.9) < 0.08)


@pytest.mark.parametrize("name", ["job.toml", "0033.toml"])
def test_no_site_of_umbria_marche_has_a_median_of_2_g(name, tmp_path):
    """Even with the paper's short rise time and fast front."""
    settings = "ensemble.waves=broadband", "source.cell_km=0.25"
    execute(ROOT / "jobs" / "umbria-marche" / name, tmp_path, *settings)
    largest = columns(tmp_path / "sites.csv", "pga_p50_m_s2").max()
    print(f"{name}: a median PGA of up to {largest / GRAVITY:.2f} g")
    assert 0.1 < largest / GRAVITY < 2
