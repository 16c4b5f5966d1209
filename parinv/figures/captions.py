"""The title of each figure that several methods draw, and how to read it."""

Captions = dict[str, tuple[str, str]]  # by the file's name, without its page number and ending

SHARED: Captions = {
    "slip": (
        "Slip",
        "The fault seen from the hanging wall. Darker is more slip, the star is the hypocentre, "
        "and any grey lines are the rupture front, in seconds after the origin. Arrows are the "
        "hanging wall's motion.",
    ),
    "slip-map": (
        "Slip on a map",
        "Seen from above. A segment that is steeper than 70 degrees is laid over to that dip about "
        "its top edge, the thick line, so that its slip shows.",
    ),
    "planes": (
        "The two nodal planes",
        "Smooth slip on each, on one scale, from the same data. The one with the greater evidence "
        "was then inverted in full.",
    ),
    "rectangle": (
        "The posterior of a uniform rectangle",
        "Each unknown, with its median and 90 % interval; below, the regions that hold 50 and 90 % "
        "of each pair. Slip was then solved on the likeliest plane.",
    ),
    "seen": (
        "What the data add to the priors",
        "The slip that the priors give without any datum, how the data changed it, and the share "
        "of its prior variance that they remove. Where that is low, the map is the priors' guess. "
        "If the job gives no moment, the priors give no slip, and only the share is shown.",
    ),
    "trade-off": (
        "The choice of the smoothing",
        "More smoothing gives a simpler rupture and a worse fit. The strongest is chosen whose "
        "evidence is within 5 of the best in the logarithm, up to what real ruptures show.",
    ),
    "smoothing": (
        "Slip with less and more smoothing",
        "Believe the features that all three maps share.",
    ),
    "uncertainty": (
        "What the error runs agree on",
        "The answer beside their mean, spread and percentiles. A patch that is still there in "
        "the 5th percentile is robust. Hatched parts are not resolved: do not interpret them.",
    ),
    "marginals": (
        "Marginals and trade-offs",
        "Each quantity's posterior, with its median and 90 % interval. Below, each pair's "
        "samples, or the regions that hold 50 and 90 % of many: a slant means a trade-off.",
    ),
    "bands": (
        "Fits with their bands",
        "The data are black. The red band holds 90 % of the samples' predictions, and the grey one "
        "90 % of what could be observed, with the errors of the data and of the model.",
    ),
    "chains": (
        "Convergence of the posterior",
        "Each chain's median, with its 50 and 90 % intervals, over the grey interval of all "
        "samples. Chains that differ have not converged.",
    ),
    "left-out": (
        "Stations left out",
        "Lower is better. Red diamonds are from inversions that did not see the station. If the "
        "source is right they lie near the blue dots, and well below the grey trivial model.",
    ),
    "moment-rate": ("Moment rate", "How fast moment was released. Its area is the moment."),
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
    "stations": (
        "Fault and stations",
        "Seen from above. Parts of the fault far from any station, or seen from one side only, "
        "are the least certain.",
    ),
    "setup": ("The set-up", "The job's sites, as `parinv check` drew them."),
    "waveforms": (
        "Waveforms",
        "Synthetics are red, and any records black. Each row is scaled to its own peak, given "
        "under the station's name with its distance, azimuth and variance reduction (VR). "
        "Look for pulses that are missed, or early or late.",
    ),
    "convergence": (
        "Convergence",
        "The best misfit of each island as the search went on. Lines still falling at the end "
        "call for more generations.",
    ),
}


def shared(*names: str) -> Captions:
    return {name: SHARED[name] for name in names}
