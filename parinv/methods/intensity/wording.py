"""What the report says of an intensity job."""

from parinv.figures.captions import shared
from parinv.methods.base import Ensemble, Wording

WORDING = Wording(
    found="The source from macroseismic intensities",
    predicted="Intensities",
    default_source="a default source",
    ensemble=Ensemble(
        "scenario",
        "Intensities of an ensemble of sources",
        [
            "The spread covers sources drawn evenly from the job's ranges.",
            "It does not cover the scatter of intensities about the regression, site effects, or "
            "sources outside those ranges. Real intensities scatter more widely.",
        ],
    ),
    captions={
        "line-source": (
            "The sources that the intensities allow",
            "Left, lines drawn from the posterior over the nearer sites. Right, intensity with "
            "distance: about nine sites in ten should lie in the grey band. Dip, rake and depth "
            "are no part of this model.",
        ),
        **shared("marginals", "chains"),
        "isoseismals": (
            "Isoseismals",
            "Intensity interpolated between the sites, which are dots; the prediction is KF's. "
            "Compare shapes only where there are sites. The ball shows the nodal planes, the "
            "fault's thicker.",
        ),
        "scenario": (
            "Intensity over all sources",
            "The mean, a high percentile, the spread, and the share of sources that reach a "
            "degree.",
        ),
        **shared("left-out"),
        "niches": (
            "Rival mechanisms",
            "Each niche's nodal planes, with strike / dip / rake. If unlike ones have nearly the "
            "same misfit, the intensities do not choose between them.",
        ),
        "voronoi": (
            "Intensity at the sites",
            "Each site colours the area nearest to it, so a large cell rests on one observation.",
        ),
        "residuals": (
            "Residuals",
            "Red sites are predicted too high, and blue ones too low. The source should fit "
            "clearly better than the plain decay with distance on the right.",
        ),
        "soils": (
            "Soil classes",
            "Intensity with distance for each class. Bands that overlap show no effect of the "
            "soil.",
        ),
        "misfit": (
            "The misfit around the answer",
            "Dark is a better fit, and the star is the answer. A long valley means that two "
            "parameters trade off.",
        ),
        **shared("convergence"),
    },
)
