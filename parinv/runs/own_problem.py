"""problem.json: which of the user's own problems a folder's checkpoint belongs to."""

from pathlib import Path
from typing import Any

import numpy as np

from parinv import files
from parinv.arrays import Array
from parinv.errors import InputError
from parinv.runs.manifest import MANIFEST, compare_jobs, reading, refuse_strangers

FORMAT_VERSION = 1
_BUDGETS = ("search.generations", "search.polish_iterations", "samples")
_ROUNDING = 1e-5  # by which another processor's misfits may differ, in single precision


def are_alike(one: Array, other: Array) -> bool:
    """But for rounding. NaN is like NaN."""
    one, other = np.nan_to_num(one), np.nan_to_num(other)
    return one.shape == other.shape and np.allclose(one, other, rtol=_ROUNDING, atol=0)


def forget_problem(folder: Path) -> None:
    """So that a mended function may have the folder."""
    for path in (folder / "problem.json", *folder.glob("checkpoint*.h5")):
        path.unlink(missing_ok=True)


def register_problem(folder: Path, settings: dict[str, Any], probes: dict[str, Array]) -> None:
    """Make the folder this problem's, or refuse it. The caller holds its claim.

    A function cannot be compared, so `probes`, its values for a few fixed models, stand for it.
    """
    path, kept = folder / "problem.json", {k: np.nan_to_num(v).tolist() for k, v in probes.items()}
    if path.exists():
        with reading(path, FORMAT_VERSION) as content:
            old_settings, old_probes = content["settings"], content["probes"]
            old_residuals = content.get("residual_probes")
        breaking, _, lowered = compare_jobs(old_settings, settings, _BUDGETS)
        searches = "search" in old_settings
        if searches != ("search" in settings):
            breaking, lowered = [f"it is of parinv.{'minimize' if searches else 'sample'}"], []
        if not breaking and not are_alike(old_probes, probes["probes"]):
            function = "misfit function" if searches else "likelihood or the prior"
            breaking = [f"the {function} gives other values than it did"]
        residuals = probes.get("residual_probes", old_residuals)
        if not breaking and old_residuals and not are_alike(old_residuals, np.array(residuals)):
            breaking = ["residuals gives other values than it did"]
        if breaking or lowered:
            work = "search" if searches else "posterior"
            what = f"another {work}" if breaking else f"this {work} with a larger budget"
            cause = f"{folder} holds {what}, and is left as it is: {'; '.join(breaking + lowered)}."
            mend = "Choose another folder, or delete this one."
            raise InputError(f"{cause} {mend}")
    elif (folder / MANIFEST).exists():
        raise InputError(f"{folder} is a job's run folder. Choose another.")
    else:
        refuse_strangers(folder)
    content = {"format_version": FORMAT_VERSION, "settings": settings, **kept}
    files.write_json(path, content)
