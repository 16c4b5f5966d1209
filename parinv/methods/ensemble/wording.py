"""What the report says of an ensemble job."""

from parinv.figures.captions import shared
from parinv.methods.base import Ensemble, Wording

_TITLE = "Ground motion of an ensemble of ruptures"
WORDING = Wording(
    found=_TITLE,
    predicted="Ground motion",
    ensemble=Ensemble(
        "ensemble",
        _TITLE,
        [
            "The spread covers the ruptures that were drawn: their slip and, where the job lets "
            "them vary, their nucleation point and rupture velocity.",
            "It does not cover the moment, the fault's place and mechanism, the layered medium or "
            "attenuation, which are fixed, nor basins, topography and nonlinear soil, which are "
            "not modelled. Real motions scatter more widely.",
        ],
    ),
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
        "observed": (
            "Observed and simulated peaks",
            "If the simulation suits this earthquake, most red diamonds lie within its range, and "
            "not all on one side.",
        ),
        "distance": (
            "Peak acceleration with distance",
            "A dot is a site's mean, and a grey line its range over the ruptures.",
        ),
        "spectra": (
            "Response spectra",
            "Pseudo-velocity and pseudo-acceleration, with any record in red. Periods shorter than "
            "the low-pass filter's lack energy.",
        ),
        **shared("slip"),  # last, as it is only a sample of what went in
    },
)
