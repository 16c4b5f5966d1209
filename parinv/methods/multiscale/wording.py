"""What the report says of a multiscale job."""

from parinv.figures.captions import shared
from parinv.methods.base import Wording

WORDING = Wording(
    found="Slip and rupture velocity from near-source waveforms",
    predicted="Near-source waveforms",
    captions={
        **shared("slip", "uncertainty", "left-out", "moment-rate", "stations", "waveforms"),
        **shared("offsets", "scales"),
        "stages": (
            "Stages",
            "The best slip of each stage, with its control points as dots. Features that last from "
            "stage to stage are the more credible.",
        ),
        "errors": (
            "Rupture velocity, and errors of single parameters",
            "Each error is found with all other parameters held, so the true ones are larger.",
        ),
        **shared("convergence"),
    },
)
