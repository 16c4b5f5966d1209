"""What the report says of an ensemble job."""

from parinv.figures.captions import shared
from parinv.job.schemas.ensemble import EnsembleJob
from parinv.methods.base import Ensemble, Wording

_TITLE = "Ground motion of an ensemble of ruptures"
_OF_DIRECT_S = [
    "These are direct S waves alone, as in Emolo and Zollo (2001). They are too strong near the "
    "fault and too weak far from it, and are no basis for design.",
    "The spread and the probabilities of exceedance cover the ruptures that were drawn: their "
    "slip and, where the job lets them vary, their nucleation point and rupture velocity.",
    "They do not cover the model's own error: the moment, the fault's place and mechanism, the "
    "layered medium and attenuation are fixed, and basins, topography and soil are not modelled.",
]


def spread_covers(job: EnsembleJob) -> list[str]:
    """What the spread of a run covers, and what not."""
    if not (job.broadband and job.variation):
        return _OF_DIRECT_S
    own = job.variation
    speeds = job.source.rupture_velocity_km_s or job.broadband.rupture_speed_ratio
    varies = {
        "hypocentre": job.ensemble.nucleation == "random",
        "rupture speed": speeds[0] < speeds[1],
        "stress": own.stress_ln_std,
        "magnitude": own.magnitude,
        "strike": own.strike,
        "dip": own.dip,
        "rake": own.rake,
        "depth": own.depth_km,
    }
    drawn = ", ".join(["slip", *(name for name, amount in varies.items() if amount)])
    return [
        f"The spread among ruptures covers what was drawn: {drawn}, and the phases of the high "
        "frequencies. Deviations, percentiles and the probabilities `pga_exceeds_...` include "
        "this spread alone.",
        "The model's own error is what real paths and sites add: basins, topography, and soil "
        f"unlike the average for its Vs30. It is taken as {job.broadband.model_error:g} in natural "
        "logarithms (`broadband.model_error`). The probabilities "
        "`pga_with_model_error_exceeds_...` include both, and are the ones to use for hazard.",
    ]


WORDING = Wording(
    found=_TITLE,
    predicted="Ground motion",
    ensemble=Ensemble("ensemble", _TITLE, _OF_DIRECT_S),
    captions={
        "pga": (
            "Peak acceleration",
            "Horizontal, up to the frequency in the title. An ensemble's map is the mean of its "
            "ruptures, and is smoother than any one earthquake's.",
        ),
        "pgv": ("Peak velocity", "Horizontal, drawn as the peak acceleration is."),
        "pga-variation": (
            "Variation of peak acceleration",
            "The standard deviation over the mean. Where it is high, the shaking depends most on "
            "how the fault happens to break.",
        ),
        "distance": (
            "Shaking with distance",
            "Each site's median beside the empirical model of Boore and others (2014), BSSA14, "
            "for the same distance and ground.",
        ),
        "empirical": (
            "Simulation over the empirical model, by period",
            "Zero is agreement. Directivity and the hanging wall, which that model lacks, move "
            "single sites. A shift of all sites points to the source or the medium.",
        ),
        "bias": (
            "Bias against the observations",
            "Above zero the earthquake shook harder than simulated. One earthquake is often 0.4 "
            "from the average of its kind; then the empirical model is off in the same way.",
        ),
        "residuals": (
            "Residuals by distance and Vs30",
            "A trend with distance points to spreading or Q, and one with Vs30 to the sites.",
        ),
        "observed": (
            "Observed and simulated peaks",
            "The range is that among ruptures alone, so the model's error puts some red diamonds "
            "outside it.",
        ),
        "spectra": (
            "Response spectra",
            "Pseudo-velocity and pseudo-acceleration, with what was observed in red. Periods "
            "shorter than the low-pass filter's lack energy.",
        ),
        **shared("slip"),  # last, as it is only a sample of what went in
    },
)
