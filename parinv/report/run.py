"""What a report is made from."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from parinv.figures.captions import SHARED, Captions
from parinv.methods import NAMES, load_method
from parinv.methods.base import Ensemble, Wording


@dataclass(frozen=True)
class Run:
    folder: Path
    purpose: str  # "run" or "forward"
    job_name: str
    job: dict[str, Any]  # with its defaults, and only what decides the result
    inputs: dict[str, dict[str, str]]  # sha256 and copy, by the job's name for the file
    summary: dict[str, Any]  # empty until the run is finished
    progress: list[str]  # of an unfinished run

    @property
    def method(self) -> str:
        return str(self.job["method"])

    @property
    def wording(self) -> Wording:
        """Plain words for a method that this parinv does not have."""
        return load_method(self.method).wording if self.method in NAMES else Wording()

    @property
    def ensemble(self) -> Ensemble | None:
        """If this is the run of one."""
        own = self.wording.ensemble
        return own if own and self.purpose == "run" and self.job.get(own.section) else None

    @property
    def captions(self) -> Captions:
        own = self.wording.captions
        return own | {name: caption for name, caption in SHARED.items() if name not in own}

    @property
    def trust(self) -> dict[str, Any]:
        return dict(self.summary.get("trust") or {})
