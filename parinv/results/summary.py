"""The keys of summary.json. A run has those that apply to it, and docs/summary.md lists them."""

from typing import Annotated as Key
from typing import Any, TypedDict

Maybe = float | None


class StationFit(TypedDict, total=False):
    """A station's fit."""

    code: str
    group: Key[int, "Its group of records, from 1."]
    lag_s: Key[float, "Positive where the record is late."]
    variance_reduction: Maybe
    doubt: Key[str, "Where its record seems reversed, turned or wrongly scaled."]
    small_events: Key[list[str], "The one that stands for each segment."]


class GroupFit(TypedDict, total=False):
    """The fit of a group of records, or of a table of offsets."""

    variance_reduction: Maybe
    weighted_variance_reduction: Key[Maybe, "Of offsets over their sigmas."]
    scales_s: Key[list[float], "Of the wavelets."]
    stations: list[StationFit]


class Averages(TypedDict, total=False):
    """Of a rupture. Rake and timing are weighted by slip."""

    moment_nm: Maybe
    magnitude: Maybe
    mean_slip_m: Maybe
    peak_slip_m: Maybe
    mean_rake: Maybe
    mean_rupture_velocity_km_s: Maybe
    mean_rise_time_s: Maybe
    segments: Key[list[dict[str, Any]], "The same of each, with its keys of `[[segments]]`."]


class StageFit(TypedDict, total=False):
    """The best model of a stage of control points."""

    control_points: list[int]
    parameters: int
    evaluations: int
    misfit_before_polish: float
    misfit: float
    aicc: Maybe
    aicc_independent: Key[Maybe, "Counting only independent samples."]
    variance_reduction: Maybe
    equation5: Key[Maybe, "The paper's misfit, of a job of rays alone."]
    fitness: Key[Maybe, "1 - `equation5` / `e_max`."]
    moment_nm: float
    mean_slip_m: float
    mean_rupture_velocity_km_s: float
    rise_time_s: float


class Weights(TypedDict, total=False):
    """What the data chose."""

    strength: Key[float, "Of the smoothing."]
    log_evidence: Key[float, "How much likelier the data are with a rupture than as noise alone."]
    seen_share: Key[float, "Of the prior's variance of slip, that the data remove; a mean."]
    prior_correlation: Key[Maybe, "Of the answer's slip with that of the priors alone."]
    prior_misfit: Key[float, "Of the priors alone, where no slip scores 1."]
    groups: Key[list[dict[str, Any]], "Each one's `misfit`, `information` and `weight`."]
    ladder: Key[list[dict[str, Maybe]], "The best model at each `strength` that was tried."]


class Geometry(TypedDict, total=False):
    """How the data chose the fault."""

    findings: Key[list[str], "In words."]
    planes: Key[list[dict[str, Any]], "Each nodal plane, with its `misfit` and `log_evidence`."]
    plane_is_preferred: Key[bool, "False where the data cannot tell the two apart."]
    rectangle: Key[dict[str, Any], "The `best` uniform one, and its `misfits` by group."]
    percentiles: Key[dict[str, list[float]], "The 5th, 50th and 95th of its unknowns."]


class Recovery(TypedDict, total=False):
    """How well a known source came back."""

    slip_correlation: Key[Maybe, "Null where either slip is uniform, and for intensities."]
    moment_ratio: Key[float, "Found over known."]
    kagan_angle: Key[float, "In degrees, for either sense of slip."]
    epicentre_distance_km: float


class Trust(TypedDict, total=False):
    """The verdict, and what it rests on."""

    verdict: str
    reasons: list[str]
    error_runs_verdict: Key[str, "Theirs, where `verdict` is the posterior's."]
    evidence: dict[str, Maybe]
    intervals: Key[dict[str, dict[str, Maybe]], "Of 90 %, by quantity."]
    runs: Key[int, "The error runs that ended well."]
    failed_runs: list[dict[str, Any]]
    stations: Key[list[dict[str, Any]], "How each is predicted when it is left out."]


class PosteriorSummary(TypedDict, total=False):
    """The distribution of sources that the data allow."""

    method: Key[str, "How it was sampled."]
    samples: int
    chains: Key[int, "Or independent groups of samples."]
    converged: bool
    reason: Key[str, "Why it counts as converged, or does not."]
    diagnostics: Key[dict[str, Maybe], "Such as the worst `r_hat` and `effective_samples`."]
    log_evidence: Key[Maybe, "Natural, where the sampler gives one."]
    percentiles: Key[dict[str, list[float]], "The 5th, 50th and 95th of each scalar."]
    # Intensities
    mw: Key[list[float], "Of intensities, like all below: those percentiles of the magnitude."]
    latitude: Key[float, "Of the median centre of the source."]
    longitude: float
    radius_km: Key[float, "About that place, which holds 90 % of the centres."]
    strike: Key[float, "The circular mean, from 0 to 180."]
    strike_half_width: Key[float, "That holds 90 %; 90 where the strike is undetermined."]
    length_km: Key[list[float], "The three percentiles."]
    undetermined: Key[list[str], "The keys of `[source]` of which it says nothing."]
    sites: Key[int, "That it rests on."]
    law: Key[dict[str, Any], "Its `name`, its coefficients as used, and an event's sigmas."]


class Summary(Averages, total=False):
    """The main figures of a run."""

    format_version: int
    parinv_version: str
    method: str
    command: str
    ranks: Key[int, "Of the last start."]
    compute_cpu_s: Key[float, "Of all ranks and starts, without compiling, store and figures."]
    phase_s: Key[dict[str, float], "The wall time of the last start, by what it was spent on."]
    warnings: list[str]
    # Every inversion
    islands: int
    evaluations: Key[int, "Models, of all searches and polishes."]
    unknowns: int
    generations: Key[int, "Or sweeps, of the search that gave the answer."]
    misfit: float
    misfit_before_polish: float
    misfit_terms: Key[dict[str, float], "By kind of data and by prior, weighted."]
    trial_misfits: Key[
        dict[str, float] | list[float],
        "Of the trials that set weights, or of independent searches.",
    ]
    variance_reduction: Key[Maybe, "1 - squared residuals / squared data; of waveforms, if any."]
    offset_variance_reduction: Maybe
    stations: list[StationFit]
    records: list[GroupFit]
    offsets: list[GroupFit]
    synthetic_records: Key[bool, "Whether the data are those of a known source."]
    records_replaced: Key[bool, "Whether they replaced the values of real records."]
    known_source: Key[Averages | dict[str, float], "Its averages, or its keys of `[source]`."]
    recovery: Recovery
    trust: Trust
    posterior: PosteriorSummary
    # Slip on a fault
    geometry: Geometry
    weights: Weights
    slip_std_from: Key[str, "What `slip_std_m` rests on: the posterior, error runs or curvature."]
    subfaults: Key[list[list[int]], "Along strike and down dip, on each segment."]
    point_sources: Key[list[int], "Of each store of subfaults' waveforms."]
    cell_km: Key[list[float], "Along strike and down dip, on the first segment."]
    slip_rate: Key[str, "The function's name, where each cell is a point source."]
    # Control points
    misfit_kind: str
    equation5: Maybe
    fitness: Maybe
    e_max: Maybe
    homogeneous_variance_reduction: Key[Maybe, "That of a uniform rupture."]
    aicc_samples: float
    independent_samples: float
    stages: list[StageFit]
    selected_stage: Key[int, "From 1."]
    parameter_errors: Key[dict[str, float], "`span`, `sigma0`, and how many were `cut_off`."]
    # Envelopes
    n: float
    c: float
    n_and_c_estimated: bool
    elements: int
    blocks: list[list[int]]
    parameters: int
    rise_time_s: float
    rupture_velocity_km_s: float
    small_events: Key[list[dict[str, Any]], "Each one's `name`, `scale`, and `snr` by station."]
    synthetic_small_events: bool
    uniform_misfit: Key[float, "That of a uniform source of the best size."]
    least_trial_correlation: Key[Maybe, "Between the weights of two independent searches."]
    resolution: Key[dict[str, Any], "The `layouts` that were tested, and the `finest_resolved`."]
    # Intensities
    sites: int
    best: Key[dict[str, float], "The answer, by the keys of `[source]`."]
    source: Key[dict[str, float], "Likewise, that of `forward`."]
    length_km: float
    width_km: float
    rake_ambiguity: str
    plain_decay_misfit: Key[float, "That of a decay with distance, without a source."]
    set_aside: Key[dict[str, int], "How many sites are not used, by reason."]
    outliers: list[dict[str, Any]]
    soil_classes: dict[str, dict[str, float]]
    niches: Key[list[dict[str, Any]], "Each island's best source, the best first."]
    errors: Key[dict[str, float], "Two standard deviations of the repeats, by parameter."]
    repeats: Key[dict[str, dict[str, Any]], "By the way in which the data were altered."]
    sources: Key[int, "Of a scenario."]
    highest_mean_intensity: float
    # Ensembles
    realizations: int
    realization: Key[int, "That of `forward`."]
    waves: str | None
    horizontal: str
    crossover_hz: float
    largest_mean_pga_m_s2: float
    pga_cov_percent: Key[list[Maybe], "The least and the most of any site."]
    observed_pga: Key[dict[str, int], "How many lie within one deviation, and within the range."]
    empirical_model: str
    residuals: Key[list[dict[str, Any]], "Against the observations, a row a measure."]
    spread: Key[list[dict[str, Any]], "Among ruptures and of the model, a row a measure."]
    spread_covers: list[str]
