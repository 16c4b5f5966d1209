"""What the report says of a wavelet job."""

from parinv.figures.captions import shared
from parinv.methods.base import Wording

WORDING = Wording(
    found="Finite-fault slip from waveforms or offsets",
    predicted="Waveforms or offsets",
    captions={
        **shared("slip", "uncertainty", "left-out", "moment-rate"),
        "rise-time": (
            "Rise time and rupture velocity",
            "How long each part slipped, and the front's mean speed on its way there. Parts with "
            "little slip are blank, since the data say little of their timing.",
        ),
        **shared("stations", "waveforms", "offsets", "scales", "convergence"),
    },
)
