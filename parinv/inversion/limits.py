"""What an inversion must have, and how large it may be."""

from math import prod

import numpy as np

from parinv.job.geometry import check_moment
from parinv.job.request import Request
from parinv.job.schemas.wavelet import WaveletJob
from parinv.observations.fitted import Channels
from parinv.observations.offsets import Offsets
from parinv.parallel.store import size_text
from parinv.propagators.parts import Part
from parinv.propagators.subfault_store import Pack, store_shape
from parinv.sources.subfault_model import SLIP, Unknowns

MOST_BYTES = 2e9  # of any one table that a rank holds
MOST_POLISHED, _POLISHED_BY_DEFAULT = 2000, 500  # subfaults


def check_data(
    request: Request, job: WaveletJob, offsets: list[Offsets], unknowns: Unknowns
) -> None:
    file, ranges = request.file, unknowns.ranges
    mend = "For a test with synthetic data, use `parinv recover`."
    for index, section in enumerate(job.records):
        if not (section.has_data or job.synthetic):
            cause = f"there is nothing to fit. Name files, or a table of records. {mend}"
            raise file.error(cause, "records", index)
    for index, sites in enumerate(offsets):
        if not (np.nan_to_num(sites.values).any() or job.synthetic):
            raise file.error(f"it holds no offset to fit. {mend}", "offsets", index, "file")
        if (
            np.isfinite(sites.values).sum() <= job.offsets[index].ramp_terms > 0
            and not job.synthetic
        ):
            raise file.error("its ramp alone would fit so few points.", "offsets", index, "file")
        lacking = np.isnan(sites.sigmas) & ~np.isnan(sites.values)
        if lacking.any() and (sites.sigmas > 0).any():
            request.inputs.notes.append(
                f"{job.offsets[index].file}: {lacking.sum()} offsets have no sigma, the first at "
                f"{sites.codes[np.argmax(lacking.any(axis=1))]}. They get the others' median."
            )
    if job.offsets and not any(section.weight for section in job.offsets):
        raise file.error("every table's weight is zero.", "offsets", 0, "weight")
    if not (ranges.limits(SLIP)[1] and unknowns.free):
        raise file.error("there is nothing to search. Give slip_m a range.", "source")
    if ranges.moment:
        check_moment(file, ranges.moment, ranges.limits(SLIP), ranges.moments.sum())


def static_bytes(unknowns: Unknowns, offsets: list[Offsets]) -> int:
    return 8 * unknowns.fault.size * sum(sites.values.size for sites in offsets)


def check_size(
    request: Request,
    unknowns: Unknowns,
    packs: list[Pack],
    parts: list[Part],
    offsets: list[Offsets],
) -> None:
    sizes = [(static_bytes(unknowns, offsets), "offsets", "fewer subfaults, or resample the data")]
    if packs:
        frequencies = max(part.responses.clock.frequencies for part in parts)
        shape = store_shape(unknowns.fault, packs)
        size = max(4 * prod(shape[1:]), 16 * frequencies * shape[3])
        sizes.append((size, "records", "fewer subfaults, a shorter window or a lower band"))
    for size, key, mend in sizes:
        if size > MOST_BYTES:
            raise request.file.error(
                f"a rank would hold {size_text(size)} of these responses at once, and the limit "
                f"is {size_text(MOST_BYTES)}. Use {mend}.",
                key,
            )


def jacobian_bytes(unknowns: Unknowns, fitted: list[Channels], offsets: list[Offsets]) -> int:
    coefficients = sum(each.weights.size for each in fitted)
    return 32 * unknowns.fault.size * coefficients + 2 * static_bytes(unknowns, offsets)


def polishes(
    request: Request,
    job: WaveletJob,
    unknowns: Unknowns,
    fitted: list[Channels],
    offsets: list[Offsets],
) -> bool:
    size, subfaults = jacobian_bytes(unknowns, fitted, offsets), unknowns.fault.size
    if job.search.polish is None:
        return subfaults <= _POLISHED_BY_DEFAULT and size <= MOST_BYTES / 5
    if job.search.polish and (subfaults > MOST_POLISHED or size > MOST_BYTES):
        raise request.file.error(
            f"its limits are {MOST_POLISHED:,} subfaults and {size_text(MOST_BYTES)} of "
            f"derivatives; this job has {subfaults:,} and {size_text(size)}. Set it to false.",
            *("search", "polish"),
        )
    return job.search.polish
