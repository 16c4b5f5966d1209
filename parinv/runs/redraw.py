"""A finished run's figures in other formats, without another search.

The method runs again in a scratch folder, where every phase finds itself finished in the
checkpoint. Only figures come back from there, so no failure can harm the result.
"""

import os
from math import isclose
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from parinv.arrays import Names
from parinv.errors import InputError, ParinvError
from parinv.figures import page
from parinv.parallel.checkpoint import FINAL_FOLDER
from parinv.parallel.comm import Comm
from parinv.parallel.progress import Progress
from parinv.parallel.session import Session
from parinv.results.files import plain
from parinv.runs.manifest import Manifest
from parinv.runs.replacement import add_outputs
from parinv.runs.status import read_summary
from parinv.runs.study import from_folder

_TELLING = ("misfit", "moment_nm", "largest_mean_pga_m_s2", "highest_mean_intensity")


def redraw(
    folder: Path, formats: Names, width: str | None = None, kept: dict[str, Any] | None = None
) -> list[Path]:
    """Returns the files that it has written. With `kept`, that gets the figures instead."""
    manifest, summary = Manifest.of_run(folder), read_summary(folder)
    if not summary:
        raise InputError(
            f"{folder} has no finished result to draw. Ask again when it has, or set "
            f"figures.formats = {list(formats)} in the job."
        )
    if manifest.purpose == "run" and not (folder / "checkpoint.h5").exists():
        raise InputError(
            f"{folder} has no checkpoint.h5 to draw from. Run the job into another folder, with "
            f"figures.formats = {list(formats)}."
        )
    study = from_folder(folder, [])
    work = study.method.run if manifest.purpose == "run" else study.method.forward
    options = page.Options(
        formats, width or study.job.figures.width, kept, study.inputs.are_synthetic
    )
    room = folder if os.access(folder, os.W_OK) else None
    with TemporaryDirectory(prefix=".redraw-", dir=room) as name, page.drawn_with(options):
        scratch = Path(name)
        (scratch / FINAL_FOLDER).mkdir()
        for pattern in ("checkpoint*.h5", f"{FINAL_FOLDER}/*.h5", "greens*.h5"):
            for path in folder.glob(pattern):
                (scratch / path.relative_to(folder)).symlink_to(path.resolve())
        session = Session(Comm(), scratch, study.job.seed, first_ranks=manifest.first_ranks)
        session.progress = Progress(None)
        session.recover()
        again = plain(work(session, study.setup))
        for key in _TELLING:
            if summary.get(key) and not isclose(again[key], summary[key], rel_tol=1e-4):
                raise ParinvError(
                    f"The checkpoint in {folder} gives {key} {again[key]:g}, but the summary has "
                    f"{summary[key]:g}, so nothing is drawn. Use the parinv that made the run."
                )
        if kept is not None:
            return []
        (pictures := folder / "figures").mkdir(exist_ok=True)
        drawn = [path for suffix in formats for path in scratch.glob(f"figures/*.{suffix}")]
        written = [path.replace(pictures / path.name) for path in drawn]
    if manifest.purpose == "forward":
        add_outputs(folder, written)
    return written
