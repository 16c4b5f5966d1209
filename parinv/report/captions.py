"""Each figure's title, and how to read it. The page shows them in this order."""

CAPTIONS = {
    "slip": (
        "Slip",
        "The fault seen from the hanging wall. Darker is more slip, the star is the hypocentre, "
        "and any blue lines are the rupture front, in seconds after the origin.",
    ),
    "radiation": (
        "High-frequency radiation",
        "The fault seen from the hanging wall; the star is the hypocentre. A darker block "
        "radiated more in the fitted band. This is not slip, and need not lie where slip does.",
    ),
    "isoseismals": (
        "Isoseismals",
        "Intensity interpolated between the sites, which are dots. Compare shapes only where "
        "there are sites. The ball shows the nodal planes, the fault's thicker.",
    ),
    "scenario": (
        "Intensity over all sources",
        "The mean, a high percentile, the spread, and the share of sources that reach a degree.",
    ),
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
    "uncertainty": (
        "What the error runs agree on",
        "The answer beside their mean, spread and percentiles. A patch that is still there in "
        "the 5th percentile is robust. Hatched parts are not resolved: do not interpret them.",
    ),
    "left-out": (
        "Stations left out",
        "Lower is better. Red diamonds are from inversions that did not see the station. If the "
        "source is right they lie near the blue dots, and well below the grey trivial model.",
    ),
    "resolution": (
        "Resolution",
        "The known weights beside those found, for ever smaller blocks. Where their correlation "
        "r falls, the blocks are finer than the stations can tell apart.",
    ),
    "niches": (
        "Rival mechanisms",
        "Each niche's nodal planes, with strike / dip / rake. If unlike ones have nearly the "
        "same misfit, the intensities do not choose between them.",
    ),
    "moment-rate": ("Moment rate", "How fast moment was released. Its area is the moment."),
    "rise-time": (
        "Rise time and rupture velocity",
        "How long each part slipped, and the front's mean speed on its way there. Parts with "
        "little slip are blank, since the data say little of their timing.",
    ),
    "rupture-times": ("Rupture times", "When each part broke, in seconds after the origin."),
    "delays": (
        "Delays",
        "Against a front of constant speed: red blocks broke later, and blue ones earlier.",
    ),
    "stations": (
        "Fault and stations",
        "Seen from above. Parts of the fault far from any station, or seen from one side only, "
        "are the least certain.",
    ),
    "setup": ("The set-up", "The job's sites, as `parinv check` drew them."),
    "voronoi": (
        "Intensity at the sites",
        "Each site colours the area nearest to it, so a large cell rests on one observation.",
    ),
    "waveforms": (
        "Waveforms",
        "Synthetics are red, and any records black. Each row is scaled to its own peak, given "
        "under the station's name. Look for pulses that are missed, or early or late.",
    ),
    "envelopes": (
        "Envelopes",
        "Synthetics are red, and any records black. Each row is scaled to its own peak. The "
        "time and size of the bursts matter; single wiggles are not fitted.",
    ),
    "offsets": (
        "Static offsets",
        "Arrows are GNSS: predicted in red, and any data in black. Coloured dots are InSAR. "
        "Residuals that form a pattern point to a wrong fault or medium.",
    ),
    "scales": (
        "Fit by time scale",
        "Above, three channels taken apart by scale. Below, every channel: yellow fits and dark "
        "does not. Source detail at a scale that is mostly dark has no support.",
    ),
    "residuals": (
        "Residuals",
        "Red sites are predicted too high, and blue ones too low. The source should fit clearly "
        "better than the plain decay with distance on the right.",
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
    "soils": (
        "Soil classes",
        "Intensity with distance for each class. Bands that overlap show no effect of the soil.",
    ),
    "spectral-ratio": (
        "Spectral ratio",
        "The event over the small event. The red curve's two levels give N and c, which scale "
        "the small event up; it should follow the black median.",
    ),
    "stages": (
        "Stages",
        "The best slip of each stage, with its control points as dots. Features that last from "
        "stage to stage are the more credible.",
    ),
    "trials": (
        "Independent searches",
        "The same data from other starts. What differs between trials of like misfit is not "
        "fixed by the data.",
    ),
    "errors": (
        "Rupture velocity, and errors of single parameters",
        "Each error is found with all other parameters held, so the true ones are larger.",
    ),
    "misfit": (
        "The misfit around the answer",
        "Dark is a better fit, and the star is the answer. A long valley means that two "
        "parameters trade off.",
    ),
    "convergence": (
        "Convergence",
        "The best misfit of each island as the search went on. Lines still falling at the end "
        "call for more generations.",
    ),
}
