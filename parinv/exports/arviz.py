"""A posterior as ArviZ's InferenceData: netCDF-4, which is HDF5 with named dimensions."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np

from parinv import __version__
from parinv.exports.run import Run


def export_arviz(path: Path, run: Run) -> None:
    """The group `posterior`, with each quantity as [chain, draw, ...]."""
    summary, chains = run.summary["posterior"], run.arrays["posterior/chain"][()]
    members = [np.flatnonzero(chains == number) for number in np.unique(chains)]
    order = np.array([each[: min(map(len, members))] for each in members])
    if left_out := len(chains) - order.size:
        run.notes.append(f"ArviZ needs chains of one length, so {left_out} sample(s) are left out.")
    if not summary["converged"]:
        run.notes.append(f"The posterior has not converged. {summary['reason']}")
    with h5py.File(path, "w", locking=False, track_order=True) as file:
        group = file.create_group("posterior", track_order=True)
        texts = {
            "inference_library": "parinv",
            "inference_library_version": __version__,
            "sampler": summary["method"],
            "convergence": summary["reason"],
        }
        group.attrs.update(texts, converged=int(summary["converged"]))
        if summary["log_evidence"] is not None:
            group.attrs["log_evidence"] = summary["log_evidence"]
        shared = [_dimension(group, "chain", len(order)), _dimension(group, "draw", order.shape[1])]
        for stored_name, stored in run.samples().items():
            name = stored_name.replace("/", "_")
            sizes = enumerate(stored.shape[1:])
            own = [_dimension(group, f"{name}_dim_{n}", size) for n, size in sizes]
            variable = group.create_dataset(name, data=stored[()][order])
            for axis, dimension in zip(variable.dims, shared + own, strict=True):
                axis.attach_scale(dimension)
            if units := stored.attrs["units"]:
                variable.attrs["units"] = units


def _dimension(group: Any, name: str, size: int) -> Any:
    coordinates = group.create_dataset(name, data=np.arange(size))
    coordinates.make_scale(name)
    return coordinates
