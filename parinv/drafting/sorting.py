"""Files sorted by what they hold, with the reason for each one that is left out."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from parinv.errors import InputError
from parinv.formats.instrument import Instrument
from parinv.formats.text import Source
from parinv.formats.trace import Trace
from parinv.formats.waveforms import read_described
from parinv.job.inputs import MOST_MATCHED_BYTES, MOST_MATCHES, Inputs, read_bytes
from parinv.observations.archive import read_responses
from parinv.observations.inspection.files import describe_file
from parinv.observations.inspection.waveforms import Hints

_RESPONSES = ("poles and zeros", "RESP", "StationXML")
_MODELS = ("FSP model", "model")
_DOCUMENTS = (".md", ".toml", ".py", ".sh", ".pdf", ".png", ".jpg", ".html", ".ipynb")
_UNKNOWN = "its format is unknown."


@dataclass
class Heap:
    """Every path is absolute, and is its file's key in `inputs`."""

    inputs: Inputs = field(default_factory=lambda: Inputs(Path("/")))
    traces: list[Trace] = field(default_factory=list)
    instruments: list[Instrument] = field(default_factory=list)
    others: dict[str, list[str]] = field(default_factory=dict)  # by the kind that `inspect` names
    left_out: dict[str, str] = field(default_factory=dict)  # the reason, by file or station

    def of(self, kind: str) -> list[str]:
        return self.others.get(kind, [])

    def read(self, path: str) -> Source:
        return self.inputs.read(path, "DATA")

    def leave_out(self, subject: str, reason: str) -> None:
        """The first reason stands."""
        self.left_out.setdefault(subject, reason.removeprefix(subject).lstrip(":, "))

    def add(self, path: str) -> None:
        if Path(path).suffix.lower() in _DOCUMENTS:
            self.leave_out(path, "by its name, it is a document or a program.")
            return
        try:
            source = self.read(path)
            if (traces := read_described(source)) is not None:
                self.traces += traces
                return
            facts = describe_file(source, Hints(), None)
        except InputError as error:
            self.leave_out(path, _UNKNOWN if _UNKNOWN in str(error) else str(error))
            return
        if isinstance(facts, list):
            self.leave_out(path, "plain columns name no station. List it in a table of records.")
        elif facts["kind"] in _RESPONSES:
            self.instruments += self.inputs.parsed(source, read_responses)
        elif facts["kind"] in _MODELS:
            self.leave_out(path, "it is a slip model, not data. `parinv compare` can use it.")
        else:
            self.others.setdefault(facts["kind"], []).append(path)


def files_in(paths: list[Path]) -> list[str]:
    """Absolute. Run folders and hidden folders are passed over."""
    found = list(dict.fromkeys(each for path in paths for each in _walk(path)))
    size = sum(Path(each).stat().st_size for each in found)
    if len(found) > MOST_MATCHES or size > MOST_MATCHED_BYTES:
        raise InputError(
            f"The data are {len(found):,} files of {size / 2**30:.1f} GB. The limit is "
            f"{MOST_MATCHES:,} files and {MOST_MATCHED_BYTES // 2**30} GB. Name smaller folders."
        )
    return found


def _walk(path: Path) -> Iterator[str]:
    if not path.is_dir():
        read_bytes(path, "DATA")  # it says what is wrong with the name
        yield str(path.parent.resolve() / path.name)
        return
    seen = set()
    for root, folders, names in os.walk(path.resolve(), followlinks=True):
        is_run = "manifest.json" in names and "inputs" in folders
        if is_run or (real := Path(root).resolve()) in seen:
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(each for each in folders if not each.startswith((".", "__MACOSX")))
        yield from (str(own) for name in sorted(names) if (own := Path(root, name)).is_file())
