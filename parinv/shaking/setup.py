"""What every ensemble needs, whichever its waves, read and checked before any long work."""

from dataclasses import dataclass

import numpy as np

from parinv.arrays import Array
from parinv.earth.coordinates import Frame
from parinv.earth.fault import Segment
from parinv.earth.medium import Media, Medium
from parinv.job.geometry import speed_doubts
from parinv.job.request import Request
from parinv.job.schemas.ensemble import EnsembleJob
from parinv.shaking.sites import Sites, read_sites, recorded_motion
from parinv.shaking.statistics import measures_of
from parinv.sources.rupture import moment_per_slip

MOST_VALUES = 500_000_000  # realizations times sites times measures
_USUAL_STRESS_DROPS = (1e4, 5e7)  # Pa


@dataclass(frozen=True)
class Setup(Sites):
    job: EnsembleJob
    frame: Frame
    segments: list[Segment]
    medium: Medium  # the default one, whose rigidity gives moments
    moment: float  # the job's, or that of forward's model
    dt: float  # of the accelerograms
    recorded: dict[str, Array]
    realization: int | None  # forward's, unless it has a model

    @property
    def measures(self) -> int:
        return len(measures_of(self.job.ensemble))

    @property
    def mean_slip(self) -> float:
        return self.moment / sum(moment_per_slip(each, self.medium) for each in self.segments)

    def places(self) -> Array:
        """[north or east, site]."""
        return np.array([site.receiver[:2] for site in self.sites]).T

    def distances(self) -> Array:
        """From each site to the nearest point of the fault."""
        return np.min([each.distance_to(*self.places()) for each in self.segments], axis=0)

    def map_distances(self) -> Array:
        """The same on the map: Joyner and Boore's."""
        return np.min([each.map_distance_to(*self.places()) for each in self.segments], axis=0)


def shared_setup(
    job: EnsembleJob,
    request: Request,
    segments: list[Segment],
    media: Media,
    moment: float,
    dt: float,
) -> Setup:
    frame, settings = job.event.frame, job.ensemble
    sites = read_sites(job, request, frame, segments, media)
    setup = Setup(
        **vars(sites),
        job=job,
        frame=frame,
        segments=segments,
        medium=next(iter(media.values())),
        moment=moment,
        dt=dt,
        recorded=recorded_motion(job, request, sites.sites[: sites.named], dt),
        realization=None if request.model else request.realization or 1,
    )
    if settings.realizations * len(setup.sites) * setup.measures > MOST_VALUES:
        raise request.file.error(
            f"with {len(setup.sites):,} sites and {setup.measures} measures, these are past the "
            f"limit of {MOST_VALUES:,} values. Split the sites among several jobs with one seed.",
            *("ensemble", "realizations"),
        )
    speeds = job.source.rupture_velocity_km_s
    request.inputs.notes += _doubts(setup) + speed_doubts(
        request.file, speeds, segments, setup.medium
    )
    return setup


def _doubts(setup: Setup) -> list[str]:
    settings, doubts = setup.job.ensemble, []
    area = sum(each.area for each in setup.segments)
    stress_drop = 7 / 16 * setup.moment / (area / np.pi) ** 1.5
    if not _USUAL_STRESS_DROPS[0] <= stress_drop <= _USUAL_STRESS_DROPS[1]:
        doubts.append(
            f"A moment of {setup.moment:.3g} N m on this fault implies an absurd mean slip of "
            f"{setup.mean_slip:.3g} m, with a stress drop of {stress_drop / 1e6:.3g} MPa where 1 "
            "to 10 is usual. Check the moment's exponent and unit (1 N m is 1e7 dyne cm), and the "
            "fault's size."
        )
    if short := [period for period in settings.periods_s if period * settings.top_hz < 0.999]:
        doubts.append(
            f"Spectra at {', '.join(f'{period:g}' for period in short)} s lie above the low-pass "
            f"of {settings.top_hz:g} Hz, so they only repeat PGA."
        )
    if unused := [key for key in setup.observed if key not in measures_of(settings)]:
        names = ", ".join(name if t is None else f"{name} at {t:g} s" for name, t in unused)
        doubts.append(
            f"The stations' observed {names} cannot be compared. Spectra need their periods in "
            "ensemble.periods_s, and Arias intensity and duration need broadband waves."
        )
    return doubts
