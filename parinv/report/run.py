"""What a report is made from."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

Kind = Literal["inversion", "ensemble", "forward"]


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
    def kind(self) -> Kind:
        if self.purpose == "forward":
            return "forward"
        return "ensemble" if self.method == "ensemble" or self.job.get("scenario") else "inversion"

    @property
    def trust(self) -> dict[str, Any]:
        return dict(self.summary.get("trust") or {})
