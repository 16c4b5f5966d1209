"""What the report says of a wavelet job."""

from parinv.figures.captions import shared
from parinv.methods.base import Wording

WORDING = Wording(
    found="Finite-fault slip from waveforms or offsets",
    predicted="Waveforms or offsets",
    captions={
        **shared("slip", "uncertainty", "left-out"),
        "moment-rate": ("Moment rate", "How fast moment was released. Its area is the moment."),
        "rise-time": (
            "Rise time and rupture velocity",
            "How long each part slipped, and the front's mean speed on its way there. Parts with "
            "little slip are blank, since the data say little of their timing.",
        ),
        **shared("stations", "waveforms"),
        "offsets": (
            "Static offsets",
            "Arrows are GNSS: predicted in red, and any data in black. Coloured dots are InSAR. "
            "Residuals that form a pattern point to a wrong fault or medium.",
        ),
        "scales": (
            "Fit by time scale",
            "Above, three channels taken apart by scale. Below, every channel: yellow fits and "
            "dark does not. Source detail at a scale that is mostly dark has no support.",
        ),
        **shared("convergence"),
    },
)
