"""A job with its inputs read and checked, and the folder that it may write to."""

import hashlib
import json
import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import repeat
from pathlib import Path
from typing import Any, Literal

from parinv.arrays import Names
from parinv.errors import InputError, MissingFile, suggest
from parinv.formats.text import Source
from parinv.job.header import needs_fetching
from parinv.job.inputs import Inputs, read_bytes
from parinv.job.load import JobFile, apply_flags, apply_settings, read_job
from parinv.job.references import expand_references
from parinv.job.request import TERMS, Purpose, Request
from parinv.job.schemas.slip import SlipSegment
from parinv.job.sections import Job
from parinv.methods import NAMES, load_method
from parinv.methods.base import Method
from parinv.runs.manifest import REPORT, Manifest, compare, describe_inputs, refuse_strangers
from parinv.runs.replacement import clear_outputs
from parinv.runs.status import failed_at_once, read_summary

_MOST_CHANGES = 10


@dataclass(frozen=True)
class Study:
    method: Method[Any, Any]
    job: Job
    setup: Any
    inputs: Inputs
    manifest: Manifest
    purpose: Purpose
    request: Request  # as it came, so that it can be prepared again
    resumed: bool = False  # read from its run folder


def default_folder(job_path: Path, command: Purpose | Literal["recover"]) -> Path:
    ending = "run" if command in ("greens", "check") else command  # those prepare for a run
    if command == "recover" and job_path.is_dir():
        return Path(f"{job_path.resolve()}-{ending}")
    return job_path.parent / f"{job_path.stem}-{ending}"


def from_job(
    path: Path,
    settings: Names,
    purpose: Purpose,
    model_path: Path | None = None,
    realization: int | None = None,
    terms: Callable[[Any], Sequence[Any]] | None = None,
) -> Study:
    file, inputs = read_job(path, settings), Inputs(path.parent)
    model = None
    if model_path is not None:
        model = Source(str(model_path), "--model", read_bytes(model_path, "--model"), inputs.notes)
        inputs.sources[model.key] = model
    if realization is not None:
        flag = "--realization"
        inputs.sources[flag] = Source(flag, flag, b"%d" % realization)
    return _prepare(Request(file, inputs, purpose, model, realization, terms), str(path.resolve()))


def for_recovery(
    path: Path, settings: Names, given: Path | None, noise: float | None, medium: str | None
) -> Study:
    """A run of the job with `[synthetic]`, whose keys the flags override.

    `path` may be a run folder: then the job and inputs are its own, and so is the known source.
    """
    kept = Manifest.of_run(path) if path.is_dir() else None
    file = apply_settings(kept.job_file(path), settings) if kept else read_job(path, settings)
    if "synthetic" not in method_of(file).schema.model_fields:
        able = [name for name in NAMES if "synthetic" in load_method(name).schema.model_fields]
        cause = f"`parinv recover` is for the methods {', '.join(able)}, which invert."
        raise file.error(cause, "method")
    model, inputs = None, Inputs(path.parent)
    if kept and "geometry" in (summary := read_summary(path)):  # its result lies on this fault
        pairs = zip(summary["segments"], summary.get("subfaults") or repeat(None), strict=False)
        segments = [
            {key: row[key] for key in SlipSegment.model_fields if key in row} | {"subfaults": cells}
            for row, cells in pairs
        ]
        file = replace(file, content={**file.content, "segments": segments, "geometry": {}})
    if kept:
        _kept_inputs(kept, path)  # only to check them: another job may not need them all
        inputs, known = kept.copies(path), given or _own_result(path)
        model = f"{known.resolve().parent.name}/{known.name}"
        data = read_bytes(known, "--model")
        inputs.sources[model] = Source(str(known), model, data, inputs.notes)
    elif given is not None:
        read_bytes(given, "--model")  # so that an error shows the path as it was typed
        # From the job's folder, as its paths are: the same job from any working directory.
        whole = given.parent.resolve() / given.name
        model = os.path.relpath(whole, path.parent.resolve())
    file = apply_flags(file, "synthetic", {"model": model, "noise": noise, "medium": medium})
    return _prepare(Request(file, inputs, "run"), kept.job_path if kept else str(path.resolve()))


def _own_result(folder: Path) -> Path:
    summary = read_summary(folder)
    if "trust" not in summary:
        mend = "Name a job file instead" if summary else "Let it finish, or give --model"
        raise InputError(f"{folder} holds no finished inversion whose result to recover. {mend}.")
    return folder / ("summary.json" if "best" in summary else "model.csv")


def _kept_inputs(manifest: Manifest, folder: Path) -> Inputs:
    """All are read, so that files which the resolved job no longer names stay on record."""
    if TERMS in manifest.inputs:
        raise InputError(f"{folder} has the data terms of a Python program. Run that again.")
    copies = manifest.copies(folder)
    for key, entry in manifest.inputs.items():
        copy = copies.read(key, f"The copy of {key}")
        if hashlib.sha256(copy.data).hexdigest() != entry["sha256"]:
            raise copy.error(f"this copy of {key} has changed. `parinv run` with the job mends it.")
    return copies


def from_folder(folder: Path, settings: Names) -> Study:
    """What a folder's `run` or `forward` was given, with the copies of its inputs."""
    manifest = Manifest.of_run(folder)
    inputs = _kept_inputs(manifest, folder)
    model, number = (
        inputs.read(flag, flag) if flag in manifest.inputs else None
        for flag in ("--model", "--realization")
    )
    purpose: Purpose = "run" if manifest.purpose == "run" else "forward"
    file = apply_settings(manifest.job_file(folder), settings)
    realization = int(number.data) if number else None
    study = _prepare(Request(file, inputs, purpose, model, realization), manifest.job_path)
    return replace(study, resumed=True)


def method_of(file: JobFile) -> Method[Any, Any]:
    name = file.content.get("method")
    if name not in NAMES:
        cause = "this is required." if name is None else f"{name!r} is not a method."
        raise file.error(f"{cause} {suggest(str(name), NAMES)}", "method")
    return load_method(name)


def _prepare(request: Request, job_path: str) -> Study:
    method = method_of(request.file)
    if request.realization is not None and not method.has_realizations:
        raise request.file.error("--realization is for ensemble jobs.", "method")
    if request.terms and "offsets" not in method.schema.model_fields:
        cause = "a program's own terms are for slip: multiscale or wavelet."
        raise request.file.error(cause, "method")
    expanded = replace(request, file=expand_references(request.file, method.schema, request.inputs))
    job = expanded.file.validate(method.schema)
    try:
        job = method.complete(job, expanded)
        setup = method.prepare(job, expanded)
    except MissingFile as error:
        if not needs_fetching(request.file.text):
            raise
        raise MissingFile(
            f"{error}\nThis job's data do not come with parinv. The comments at the top of "
            f"{request.file.path} say what to fetch, and where to put it."
        ) from None
    purpose = "forward" if request.purpose == "forward" else "run"
    resolved = job.model_dump(mode="json")
    manifest = Manifest(purpose, job_path, resolved, describe_inputs(request.inputs))
    return Study(method, job, setup, request.inputs, manifest, request.purpose, request)


def in_folder(study: Study, folder: Path) -> Study:
    """A run goes on with the defaults that it began with, though its job does not state them."""
    old, new, request = Manifest.read(folder), study.manifest, study.request
    if not (old and old.purpose == new.purpose == "run" and old.job["method"] == new.job["method"]):
        return study
    settings = [
        f"{section}.{key}={json.dumps(kept)}"
        for section, key in (name.split(".") for name in study.method.inherited)
        if key not in (request.file.content.get(section) or {})
        and (kept := old.job[section].get(key)) != new.job[section][key]
    ]
    if not settings:
        return study
    with suppress(InputError):  # then the folder is another job's, as `match_folder` will say
        file, inputs = apply_settings(request.file, settings), Inputs(request.inputs.folder)
        again = _prepare(replace(request, file=file, inputs=inputs), new.job_path)
        if match_folder(again, folder) is not None:
            inputs.notes.append(
                f"{folder} was begun with {', '.join(settings)}, and keeps that. For today's "
                "default, choose another folder with -o."
            )
            return again
    return study


def match_folder(study: Study, folder: Path) -> list[str] | None:
    """Refuse a folder that is another job's. Returns the budgets that have changed since its
    run, or None if it holds no run to go on with."""
    new, old = study.manifest, Manifest.read(folder)
    if old is None:
        refuse_strangers(folder)
        return None
    if failed_at_once(folder) and old.job != new.job:  # say, mended after a store too large
        return None
    if old.purpose == "forward" and study.purpose != "run" and old.job_path == new.job_path:
        return None  # trying one source after another is what forward is for
    raised: list[str] = []
    lowered: list[str] = []
    if old.purpose != new.purpose:
        breaking = [f"it was made by `parinv {old.purpose}`"]
    else:
        if old.job["method"] == new.job["method"]:  # fill in keys that are newer than the run
            job = old.job_file(folder).validate(study.method.schema)
            old = replace(old, job=job.model_dump(mode="json"))
            wanted = new.job.get("posterior")
            if not (old.job.get("posterior") or {}).get("samples"):  # its keys decided nothing
                old.job["posterior"] = wanted and {**wanted, "samples": 0}
        breaking, raised, lowered = compare(old, new, study.method.budgets)
    # `resume --set` may take back a budget that has not been met, such as a mistyped one.
    if lowered and not breaking and not (study.resumed and not (folder / "summary.json").exists()):
        raise InputError(
            f"{folder} holds this job with a larger budget, and is left as it is: "
            f"{'; '.join(lowered)}. `parinv resume` goes on with that, and until it is finished "
            "can lower it by --set. Or choose another folder with -o."
        )
    if breaking:
        # A changed file comes first, since it may be the cause of many changed keys.
        changes = sorted(breaking, key=lambda change: not change.startswith("the ")) + lowered
        shown = changes[:_MOST_CHANGES] + ["and more"] * (len(changes) > _MOST_CHANGES)
        raise InputError(
            f"{folder} holds the results of another job, and is left as it is: "
            f"{'; '.join(shown)}. Choose another folder with -o, or delete this one."
        )
    new.first_ranks = old.first_ranks
    return raised + lowered if new.purpose == "run" else None


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        cause = f"The folder {folder} cannot be made: {error.strerror}. Choose another with -o."
        raise InputError(cause) from None


def is_done(study: Study, folder: Path) -> bool:
    """It only reads, and refuses another job's folder."""
    return match_folder(study, folder) == [] and (folder / "summary.json").exists()


def register(study: Study, folder: Path, ranks: int | None) -> bool:
    """Make the folder this study's; the caller holds its claim. Returns whether all is done."""
    changed = match_folder(study, folder)
    summary = folder / "summary.json"
    if (finished := summary.exists()) and changed == []:
        return True
    # The summary marks a finished run, so it goes before the manifest changes.
    summary.unlink(missing_ok=True)
    (folder / REPORT).unlink(missing_ok=True)
    if study.manifest.purpose == "forward":
        old, new = Manifest.read(folder), study.manifest
        if old and (finished or (old.job, old.inputs) != (new.job, new.inputs)):
            clear_outputs(folder, (Path(each.name) for each in study.inputs.sources.values()))
    study.manifest.first_ranks = study.manifest.first_ranks or ranks
    study.manifest.write(folder, study.inputs)
    return False
