"""An intensity inversion, put to the test. What is compared is the mechanism."""

import numpy as np

from parinv.arrays import Array
from parinv.earth.mechanism import moment_tensor
from parinv.methods.intensity import driver
from parinv.methods.intensity.prepare import Setup
from parinv.observations import screening
from parinv.parallel.session import Session
from parinv.propagators.intensity import length_km
from parinv.sources.line import IntensityProblem, mechanism
from parinv.terms.intensities import randomize
from parinv.trust.assessment import Assessment, assess
from parinv.trust.subject import Data, Group, Solution, Subject, Trials, at_limits

MOST_RUNS = 12  # the paper's own runs give the errors, so these need only reach a verdict


def assess_inversion(session: Session, setup: Setup, inversion: driver.Inversion) -> Assessment:
    """Every rank calls this."""
    space, observed, best = setup.space, setup.observed, inversion.best.model
    sites, places = np.arange(len(observed)), setup.places_km()[: len(observed)]
    everywhere = setup.model(sites)

    def predict(model: Array) -> Array:
        return everywhere(space.sources(model[None])).intensity[0]

    def solution(model: Array) -> Solution:
        source = space.source(model)
        east, north = setup.frame.places_km(
            *np.array([[source["latitude"]], [source["longitude"]]])
        )[0]
        ahead, strike = source["along_fraction"], np.radians(source["strike"])
        speeds, length = (
            source["vs_km_s"] * np.array([source["mach_along"], source["mach_against"]]),
            float(length_km(source)),
        )
        shares = np.array([ahead, 1 - ahead])
        found = {
            "moment_nm": source["moment_nm"],
            "centroid_north_km": north + (ahead - 0.5) * length * np.cos(strike),
            "centroid_east_km": east + (ahead - 0.5) * length * np.sin(strike),
            "centroid_depth_km": source["depth_km"],
            "duration_s": np.max(length * shares / speeds),
            "rupture_velocity_km_s": shares @ speeds,
        }
        return Solution(
            moment_tensor(mechanism(source)).ravel(), found, (predict(model) - observed) ** 2
        )

    def solve(own: Session, data: Data, kept: Array) -> Solution:
        problem = IntensityProblem(space, setup.model(sites[kept]), data[0][kept])
        return solution(driver.search(own, setup, problem).model)

    def trials() -> Trials:
        group = Group(
            sites,
            observed,
            predict(best),
            lambda _, rng: randomize(observed, "normal", rng) - observed,
        )
        return Trials([group], solve, driver.planned_evaluations(setup), None, [])

    bounds = space.bounds
    pinned = {
        name: at_limits(value, low, high)
        for name, value, low, high in zip(
            space.names, best, bounds.lower, bounds.upper, strict=True
        )
        if name in ("latitude", "longitude", "depth_km", "moment_nm", "length_km")
    }
    subject = Subject(
        setup.codes[: len(observed)],
        solution(best),
        (observed - observed.mean()) ** 2,
        screening.fit_plain_decay(places, observed).squares(places, observed),
        "a plain decay with distance",
        "mechanism",
        (inversion.best,),
        pinned,
        likeness=lambda one, other: abs(float(one @ other)) / 2,  # intensities show no polarity
    )
    return assess(session, subject, min(setup.job.errors.runs, MOST_RUNS), trials)
