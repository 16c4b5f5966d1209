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


def register_problem(folder: Path, settings: dict[str, Any], probes: Array) -> None:
    """Make the folder this problem's, or refuse it. The caller holds its claim.

    A function cannot be compared, so `probes`, its values for a few fixed models, stand for it.
    """
    path, probes = folder / "problem.json", np.nan_to_num(probes)
    if path.exists():
        with reading(path, FORMAT_VERSION) as content:
            old_settings, old_probes = content["settings"], content["probes"]
        breaking, _, lowered = compare_jobs(old_settings, settings, _BUDGETS)
        searches = "search" in old_settings
        if searches != ("search" in settings):
            breaking, lowered = [f"it is of parinv.{'minimize' if searches else 'sample'}"], []
        if not breaking and not np.allclose(old_probes, probes, rtol=_ROUNDING, atol=0):
            function = "misfit function" if searches else "likelihood or the prior"
            breaking = [f"the {function} gives other values than it did"]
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
    content = {"format_version": FORMAT_VERSION, "settings": settings, "probes": probes.tolist()}
    files.write_json(path, content)
