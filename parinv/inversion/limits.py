"""What an inversion of slip must have, and how large it may be."""

from collections.abc import Sequence
from math import prod

import numpy as np

from parinv.earth.fault import Segment
from parinv.job.load import JobFile
from parinv.job.request import Request
from parinv.job.schemas.slip import SlipJob, SlipRecords
from parinv.observations.offsets import Offsets
from parinv.observations.records import direct_arrival
from parinv.observations.stations import Station
from parinv.observations.windows import Windows
from parinv.parallel.store import size_text
from parinv.propagators.subfault_store import Responses, store_shape
from parinv.sources.subfaults import Fault

MOST_BYTES = 2e9  # of any one table that a rank holds
MOST_SUBFAULTS = 20_000


def check_data(request: Request, job: SlipJob, offsets: list[Offsets]) -> None:
    file = request.file
    mend = "For a test with synthetic data, add [synthetic] or use `parinv recover`."
    for index, section in enumerate(job.records):
        if not (section.has_data or job.synthetic):
            cause = f"there is nothing to fit. Name files, or a table of records. {mend}"
            raise file.error(cause, "records", index)
    for index, sites in enumerate(offsets):
        if not (np.nan_to_num(sites.values).any() or job.synthetic):
            raise file.error(f"it holds no offset to fit. {mend}", "offsets", index, "file")
        few = np.isfinite(sites.values).sum() <= job.offsets[index].ramp_terms > 0
        if few and not job.synthetic:
            raise file.error("its ramp alone would fit so few points.", "offsets", index, "file")
        lacking = np.isnan(sites.sigmas) & ~np.isnan(sites.values)
        if lacking.any() and (sites.sigmas > 0).any():
            request.inputs.notes.append(
                f"{job.offsets[index].file}: {lacking.sum()} offsets have no sigma, the first at "
                f"{sites.codes[np.argmax(lacking.any(axis=1))]}. They get the others' median."
            )
    if job.offsets and not any(section.weight for section in job.offsets):
        raise file.error("every table's weight is zero.", "offsets", 0, "weight")


def check_mix(file: JobFile, index: int, section: SlipRecords, stated: SlipRecords) -> None:
    """`section` is `stated` with the method's defaults."""
    scales = [section.scales_s, section.critical_scale_s, *(e.scales_s for e in section.weights)]
    if any(scales) and section.misfit != "wavelets":
        cause = f'scales belong to wavelets, and "{section.misfit}" compares samples in time.'
        raise file.error(
            f'{cause} Set misfit = "wavelets", or choose with band_hz.', "records", index
        )
    if stated.greens == "ray" and section.band_hz[0] == 0 and section.fit == "displacement":
        raise file.error(
            "far-field rays have no permanent offset, which displacement down to 0 Hz is made of. "
            'Set greens = "full", or raise the lower corner of band_hz.',
            *("records", index, "greens"),
        )


def check_rays(
    file: JobFile, index: int, windows: Windows, stations: list[Station], depth: float
) -> None:
    own = [stations[n] for n in windows.stations]
    ends = zip(own, windows.starts + windows.duration_s, strict=True)
    if early := [s.code for s, end in ends if end < direct_arrival(depth, s, "s")]:
        cause = f"rays are direct S alone, which reaches {', '.join(early[:20])} after the window."
        mend = 'For P waves set greens = "full"; or lengthen window_s.'
        raise file.error(f"{cause} {mend}", "records", index, "greens")


def cut_into_subfaults(
    file: JobFile, job: SlipJob, segments: list[Segment], usual: Sequence[tuple[int, int]]
) -> Fault:
    counts = [each.subfaults or count for each, count in zip(job.segments, usual, strict=True)]
    if sum(along * down for along, down in counts) > MOST_SUBFAULTS:
        cause = f"the limit is {MOST_SUBFAULTS:,} subfaults. Set fewer."
        raise file.error(cause, "segments", 0, "subfaults")
    return Fault(segments, counts, job.event.depth_km * 1e3)


def static_bytes(fault: Fault, offsets: list[Offsets]) -> int:
    return 8 * fault.size * sum(sites.values.size for sites in offsets)


def check_size(request: Request, shared: Responses, offsets: list[Offsets]) -> None:
    packs, parts = shared.packs, shared.parts
    sizes = [
        (static_bytes(shared.fault, offsets), "offsets", "fewer subfaults, or resample the data")
    ]
    if packs:
        frequencies = max(part.responses.clock.frequencies for part in parts)
        shape = store_shape(shared.fault, packs)
        size = max(4 * prod(shape[1:]), 16 * frequencies * shape[3])
        sizes.append((size, "records", "fewer subfaults, a shorter window or a lower band"))
    for size, key, mend in sizes:
        if size > MOST_BYTES:
            raise request.file.error(
                f"a rank would hold {size_text(size)} of these responses at once, and the limit "
                f"is {size_text(MOST_BYTES)}. Use {mend}.",
                key,
            )
