"""What the report says of an envelope job."""

from parinv.figures.captions import shared
from parinv.methods.base import Wording

WORDING = Wording(
    found="High-frequency radiation from envelopes",
    predicted="High-frequency envelopes",
    captions={
        "radiation": (
            "High-frequency radiation",
            "The fault seen from the hanging wall; the star is the hypocentre. A darker block "
            "radiated more in the fitted band. This is not slip, and need not lie where slip does.",
        ),
        **shared("uncertainty", "marginals", "bands", "chains", "left-out"),
        "resolution": (
            "Resolution",
            "The known weights beside those found, for ever smaller blocks. Where their "
            "correlation r falls, the blocks are finer than the stations can tell apart. The "
            "test's data are made with the very small events that invert them, so real records "
            "resolve less.",
        ),
        "rupture-times": ("Rupture times", "When each part broke, in seconds after the origin."),
        "delays": (
            "Delays",
            "Against a front of constant speed: red blocks broke later, and blue ones earlier.",
        ),
        **shared("stations"),
        "envelopes": (
            "Envelopes",
            "Synthetics are red, and any records black. Each row is scaled to its own peak. The "
            "time and size of the bursts matter; single wiggles are not fitted.",
        ),
        "spectral-ratio": (
            "Spectral ratio",
            "The event over the small event. The red curve's two levels give N and c, which scale "
            "the small event up; it should follow the black median.",
        ),
        "trials": (
            "Independent searches",
            "The same data from other starts. What differs between trials of like misfit is not "
            "fixed by the data.",
        ),
        **shared("convergence"),
    },
)
