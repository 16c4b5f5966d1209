"""The papers whose methods a run has used."""

from parinv.report.run import Run

_BSSA = "Bull. Seism. Soc. Am."
_METHODS = {
    "multiscale": f"Emolo and Zollo (2005), {_BSSA} 95, 981-994",
    "wavelet": f"Ji, Wald and Helmberger (2002), {_BSSA} 92, 1192-1207",
    "envelope": f"Aguirre and Irikura (2003), {_BSSA} 93",
    "intensity": f"Pettenati and Sirovich (2007), {_BSSA} 97",
    "ensemble": "Emolo and Zollo (2001), Annali di Geofisica 44",
}
_LAWS = {
    "allen-2012": "Allen, Wald and Worden (2012), J. Seismol. 16",
    "atkinson-wald-2007": "Atkinson and Wald (2007), Seism. Res. Lett. 78",
}
_SAMPLER = "Del Moral, Doucet and Jasra (2006), J. R. Stat. Soc. B 68"


def citations(run: Run) -> list[str]:
    summary, posterior = run.summary, run.summary.get("posterior", {})
    is_broadband, is_sampled = summary.get("waves") == "broadband", "mw" in posterior
    own = run.job.get("posterior") or {}
    used = {
        "The method": _METHODS.get(run.method),
        "Broadband waves": is_broadband and f"Graves and Pitarka (2010), {_BSSA} 100",
        "Site terms and the empirical model": "empirical_model" in summary
        and "Boore, Stewart, Seyhan and Atkinson (2014), Earthquake Spectra 30",
        "The priors": "weights" in summary
        and "Lindgren, Rue and Lindstr\u00f6m (2011), J. R. Stat. Soc. B 73",
        "The law of intensity": is_sampled
        and not own.get("coefficients")
        and _LAWS.get(own.get("law", "")),
        "The sampler": (is_sampled or "rectangle" in summary.get("geometry", {})) and _SAMPLER,
        "The re-inversions": posterior
        and not is_sampled
        and "Kitanidis (1995), Water Resour. Res. 31",
        "Reading the records": any(each.get("files") for each in run.job.get("records") or ())
        and "ObsPy, by Beyreuther and others (2010), Seism. Res. Lett. 81",
        "The program": f"parinv {summary.get('parinv_version', '')}, as its CITATION.cff says",
    }
    return [f"{what}: {paper}." for what, paper in used.items() if paper]
