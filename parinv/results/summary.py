"""The keys of summary.json. A run has those that apply to it, and docs/summary.md lists them."""

from typing import Annotated as Key
from typing import Any, TypedDict

Maybe = float | None


class StationFit(TypedDict, total=False):
    """A station's fit."""

    code: Key[str, "As the job knows it."]
    group: Key[int, "Its group of records, from 1."]
    lag_s: Key[float, "Positive where the record is late."]
    variance_reduction: Key[Maybe, "1 - squared residuals / squared data."]
    doubt: Key[str, "Where its record seems reversed, turned or wrongly scaled."]
    small_events: Key[list[str], "The one that stands for each segment."]


class GroupFit(TypedDict, total=False):
    """The fit of a group of records, or of a table of offsets."""

    variance_reduction: Key[Maybe, "1 - squared residuals / squared data."]
    weighted_variance_reduction: Key[Maybe, "Of offsets over their sigmas."]
    scales_s: Key[list[float], "Of the wavelets."]
    stations: list[StationFit]


class Averages(TypedDict, total=False):
    """Of a rupture. Rake and timing are weighted by slip."""

    moment_nm: Key[Maybe, "The scalar moment."]
    magnitude: Key[Maybe, "Mw, from that."]
    mean_slip_m: Key[Maybe, "Over the fault's area."]
    peak_slip_m: Key[Maybe, "Of any one cell."]
    mean_rake: Key[Maybe, "In degrees."]
    mean_rupture_velocity_km_s: Key[Maybe, "The front's mean speed."]
    mean_rise_time_s: Key[Maybe, "How long a point slips."]
    segments: Key[list[dict[str, Any]], "The same of each, with its keys of `[[segments]]`."]


class StageFit(TypedDict, total=False):
    """The best model of a stage of control points."""

    control_points: Key[list[int], "Along strike and down dip."]
    parameters: Key[int, "How many are searched."]
    evaluations: Key[int, "The models that were tried."]
    misfit_before_polish: Key[float, "That of the search's best model."]
    misfit: Key[float, "That of the best model."]
    aicc: Key[Maybe, "The least one selects the stage."]
    aicc_independent: Key[Maybe, "Counting only independent samples."]
    variance_reduction: Key[Maybe, "1 - squared residuals / squared data."]
    equation5: Key[Maybe, "The paper's misfit, of a job of rays alone."]
    fitness: Key[Maybe, "1 - `equation5` / `e_max`."]
    moment_nm: Key[float, "The scalar moment."]
    mean_slip_m: Key[float, "Over the fault's area."]
    mean_rupture_velocity_km_s: Key[float, "The front's mean speed."]
    rise_time_s: Key[float, "One for the whole fault."]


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
    epicentre_distance_km: Key[float, "From the known one."]


class Trust(TypedDict, total=False):
    """The verdict, and what it rests on."""

    verdict: Key[str, "See [how far to trust an answer](trust.md#the-verdict)."]
    reasons: Key[list[str], "In words, the weakest first."]
    error_runs_verdict: Key[str, "Theirs, where `verdict` is the posterior's."]
    evidence: Key[dict[str, Maybe], "The figures behind the verdict."]
    intervals: Key[dict[str, dict[str, Maybe]], "Of 90 %, by quantity."]
    runs: Key[int, "The error runs that ended well."]
    failed_runs: Key[list[dict[str, Any]], "Each one's `run` and `error`."]
    stations: Key[list[dict[str, Any]], "How each is predicted when it is left out."]


class PosteriorSummary(TypedDict, total=False):
    """The distribution of sources that the data allow."""

    method: Key[str, "How it was sampled."]
    samples: Key[int, "How many there are."]
    chains: Key[int, "Or independent groups of samples."]
    converged: Key[bool, "Whether they passed [all tests](posterior.md#convergence)."]
    reason: Key[str, "Why it counts as converged, or does not."]
    diagnostics: Key[dict[str, Maybe], "Such as the worst `r_hat` and `effective_samples`."]
    log_evidence: Key[Maybe, "Natural, where the sampler gives one."]
    percentiles: Key[dict[str, list[float]], "The 5th, 50th and 95th of each scalar."]
    # Intensities
    mw: Key[list[float], "Of intensities, like all below: those percentiles of the magnitude."]
    latitude: Key[float, "Of the median centre of the source."]
    longitude: Key[float, "Likewise."]
    radius_km: Key[float, "About that place, which holds 90 % of the centres."]
    strike: Key[float, "The circular mean, from 0 to 180."]
    strike_half_width: Key[float, "That holds 90 %; 90 where the strike is undetermined."]
    length_km: Key[list[float], "The three percentiles."]
    undetermined: Key[list[str], "The keys of `[source]` of which it says nothing."]
    sites: Key[int, "That it rests on."]
    law: Key[dict[str, Any], "Its `name`, its coefficients as used, and an event's sigmas."]


class Summary(Averages, total=False):
    """The main figures of a run."""

    format_version: Key[int, "Of this file."]
    parinv_version: Key[str, "That ended the run."]
    method: Key[str, "The job's."]
    command: Key[str, "`run`, or `forward`."]
    ranks: Key[int, "Of the last start."]
    compute_cpu_s: Key[float, "Of all ranks and starts, without compiling, store and figures."]
    phase_s: Key[dict[str, float], "The wall time of the last start, by what it was spent on."]
    warnings: Key[list[str], "All that the run gave."]
    # Every inversion
    islands: Key[int, "Of the search."]
    evaluations: Key[int, "Models, of all searches and polishes."]
    unknowns: Key[int, "Those that have a range."]
    generations: Key[int, "Or sweeps, of the search that gave the answer."]
    misfit: Key[float, "That of the best model."]
    misfit_before_polish: Key[float, "That of the search's best model."]
    misfit_terms: Key[dict[str, float], "By kind of data and by prior, weighted."]
    trial_misfits: Key[
        dict[str, float] | list[float],
        "Of the trials that set weights, or of independent searches.",
    ]
    variance_reduction: Key[Maybe, "1 - squared residuals / squared data; of waveforms, if any."]
    offset_variance_reduction: Key[Maybe, "The same of offsets, as a mean of their tables."]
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
    misfit_kind: Key[str, "The groups' kinds of misfit."]
    equation5: Key[Maybe, "The paper's misfit, of a job of rays alone."]
    fitness: Key[Maybe, "1 - `equation5` / `e_max`."]
    e_max: Key[Maybe, "The job's, or else `equation5` of a uniform rupture."]
    homogeneous_variance_reduction: Key[Maybe, "That of a uniform rupture."]
    aicc_samples: Key[float, "N in AICc."]
    independent_samples: Key[float, "Twice the bandwidth times the duration, of all channels."]
    stages: list[StageFit]
    selected_stage: Key[int, "From 1."]
    parameter_errors: Key[dict[str, float], "`span`, `sigma0`, and how many were `cut_off`."]
    # Envelopes
    n: Key[float, "How many times longer the fault is than the small event's."]
    c: Key[float, "The ratio of their stress drops."]
    n_and_c_estimated: Key[bool, "Whether a spectral ratio gave them."]
    elements: Key[int, "The copies of the small event."]
    blocks: Key[list[list[int]], "Along strike and down dip, on each segment."]
    parameters: Key[int, "How many are searched."]
    rise_time_s: Key[float, "One for the whole fault."]
    rupture_velocity_km_s: Key[float, "Of the front, before the blocks' delays."]
    small_events: Key[list[dict[str, Any]], "Each one's `name`, `scale`, and `snr` by station."]
    synthetic_small_events: Key[bool, "Whether any is invented."]
    uniform_misfit: Key[float, "That of a uniform source of the best size."]
    least_trial_correlation: Key[Maybe, "Between the weights of two independent searches."]
    resolution: Key[dict[str, Any], "The `layouts` that were tested, and the `finest_resolved`."]
    # Intensities
    sites: Key[int, "Those in use."]
    best: Key[dict[str, float], "The answer, by the keys of `[source]`."]
    source: Key[dict[str, float], "Likewise, that of `forward`."]
    length_km: Key[float, "Of the line source."]
    width_km: Key[float, "From its moment."]
    rake_ambiguity: Key[str, "A reminder that the rake may be 180 degrees off."]
    plain_decay_misfit: Key[float, "That of a decay with distance, without a source."]
    set_aside: Key[dict[str, int], "How many sites are not used, by reason."]
    outliers: Key[list[dict[str, Any]], "The sites that fail Chauvenet's test."]
    soil_classes: Key[dict[str, dict[str, float]], "Each class's regression on log distance."]
    niches: Key[list[dict[str, Any]], "Each island's best source, the best first."]
    errors: Key[dict[str, float], "Two standard deviations of the repeats, by parameter."]
    repeats: Key[dict[str, dict[str, Any]], "By the way in which the data were altered."]
    sources: Key[int, "Of a scenario."]
    highest_mean_intensity: Key[float, "At any site of a scenario."]
    # Ensembles
    realizations: Key[int, "How many ruptures were simulated."]
    realization: Key[int, "That of `forward`."]
    waves: Key[str | None, "Broadband, or direct S."]
    horizontal: Key[str, "How the two components are combined."]
    crossover_hz: Key[float, "Between the low and the high band."]
    largest_mean_pga_m_s2: Key[float, "Of any site."]
    pga_cov_percent: Key[list[Maybe], "The least and the most of any site."]
    observed_pga: Key[dict[str, int], "How many lie within one deviation, and within the range."]
    empirical_model: Key[str, "What the simulations are set beside."]
    residuals: Key[list[dict[str, Any]], "Against the observations, a row a measure."]
    spread: Key[list[dict[str, Any]], "Among ruptures and of the model, a row a measure."]
    spread_covers: Key[list[str], "What varies among the ruptures, and what does not."]
