"""result.h5: a method's arrays, with their units and all that is needed to repeat the run."""

import json
from dataclasses import dataclass
from importlib import metadata
from typing import Any

import numpy as np

from parinv import __version__, files
from parinv.parallel.session import Session

FORMAT_VERSION = 1
_LIBRARIES = ("numpy", "scipy", "numba", "h5py", "pyproj")


@dataclass(frozen=True)
class Measured:
    values: Any
    units: str


def plain(value: Any) -> Any:
    """For JSON, which has neither NumPy's types nor infinity."""
    if isinstance(value, dict):
        return {key: plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(each) for each in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not np.isfinite(value) else value


def write_result(session: Session, arrays: dict[str, Any], summary: dict[str, Any]) -> None:
    """It holds no time and no number of ranks, so equal runs give equal bytes."""
    versions = {"parinv": __version__, **{name: metadata.version(name) for name in _LIBRARIES}}
    with (
        files.replacing(session.folder / "result.h5") as draft,
        files.new_hdf5(draft, "result", FORMAT_VERSION) as file,
    ):
        for name, content in {
            **session.provenance,
            "versions": versions,
            "summary": summary,
        }.items():
            file[name] = json.dumps(plain(content))
        _add(file, arrays)


def _add(group: Any, arrays: dict[str, Any]) -> None:
    for name, value in arrays.items():
        if isinstance(value, dict):
            _add(group.create_group(name), value)
        elif isinstance(value, Measured):
            group[name] = value.values
            group[name].attrs["units"] = value.units
        else:
            group[name] = value
