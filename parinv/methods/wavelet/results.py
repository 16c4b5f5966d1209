"""The files and the summary of a wavelet job's prediction."""

from dataclasses import replace

import numpy as np

from parinv.arrays import Array
from parinv.earth.fault import magnitude
from parinv.figures import waveforms
from parinv.formats.table import write_table
from parinv.job.offsets import SIGMAS, VALUES
from parinv.methods.base import Summary
from parinv.methods.result import (
    Measured,
    rupture_arrays,
    window_arrays,
    write_result,
    write_synthetics,
)
from parinv.methods.wavelet import figures
from parinv.methods.wavelet.prepare import Setup
from parinv.methods.wavelet.synthesis import Prediction
from parinv.parallel.session import Session
from parinv.sources.rupture import moment_per_slip
from parinv.sources.subfaults import Slip


def moment_of(setup: Setup, slip: Slip) -> float:
    """With each layer's rigidity on its own share of a subfault, as the synthetics have it."""
    fault, slips = setup.fault, setup.fault.split(slip.slip)
    total = 0.0
    for segment, row in fault.rows():
        width = fault.grids[segment].widths[0]
        strip = fault.segments[segment].strip(row * width, (row + 1) * width)
        total += slips[segment][row].mean() * moment_per_slip(strip, setup.medium)
    return total


def _explained(pairs: list[tuple[Array, Array]]) -> float | None:
    """The variance reduction over pairs of data and prediction. NaN is no datum."""
    energy = sum(np.nansum(data**2) for data, _ in pairs)
    return (
        1 - sum(np.nansum((data - found) ** 2) for data, found in pairs) / energy
        if energy
        else None
    )


def write_forward(session: Session, setup: Setup, slip: Slip, found: Prediction) -> Summary:
    """On the master."""
    folder, ruptures, moment = session.folder, setup.fault.ruptures(slip), moment_of(setup, slip)
    # Every component is predicted unless the job chooses, whichever the records have.
    groups = [
        group if section.components else replace(group, fitted=np.ones_like(group.fitted))
        for group, section in zip(setup.groups, setup.job.records, strict=True)
    ]
    lags = [np.zeros(len(group.stations)) for group in groups]
    write_synthetics(folder, setup.job.event, setup.stations, groups, found.written, lags)
    for number, (sites, predicted) in enumerate(zip(setup.offsets, found.offsets, strict=True), 1):
        columns = {"code": sites.codes, "latitude": sites.latitudes, "longitude": sites.longitudes}
        numbers = dict(zip((*VALUES, *SIGMAS), np.hstack([predicted, sites.sigmas]).T, strict=True))
        suffix = f"-{number}" * (number > 1)
        write_table(
            folder / "synthetics" / f"offsets{suffix}.csv", {**columns, **numbers}, digits=8
        )
        figures.draw_offsets(folder / "figures" / f"offsets{suffix}.png", setup, sites, predicted)

    recorded = [
        (group.data * group.weights()[..., None], own * group.weights()[..., None])
        for group, own in zip(setup.groups, found.fitted, strict=True)
        if group.data is not None
    ]
    measured = [
        (sites.values, own) for sites, own in zip(setup.offsets, found.offsets, strict=True)
    ]
    fits = {
        "variance_reduction": _explained(recorded),
        "offset_variance_reduction": _explained(measured),
    }
    summary = {
        "moment_nm": moment,
        "magnitude": magnitude(moment),
        "subfaults": [list(grid.shape[::-1]) for grid in setup.fault.grids],
        "point_sources": [part.points for part in setup.parts],
        **{key: value for key, value in fits.items() if value is not None},
    }
    arrays = {
        "model": {str(n): rupture_arrays(rupture) for n, rupture in enumerate(ruptures, 1)},
        "records": {
            str(n): window_arrays(setup.stations, group, own, group.output_dt)
            for n, (group, own) in enumerate(zip(groups, found.written, strict=True), 1)
        },
        "offsets": {
            str(n): {"sites": sites.codes, "east_north_up": Measured(own, "m")}
            for n, (sites, own) in enumerate(zip(setup.offsets, found.offsets, strict=True), 1)
        },
    }
    write_result(session, arrays, summary)
    waveforms.draw_groups(folder / "figures", setup.stations, groups, found.written, lags)
    figures.draw_slip(folder / "figures" / "slip.png", setup, ruptures)
    figures.draw_setup(setup, folder / "figures" / "stations.png")
    return summary
