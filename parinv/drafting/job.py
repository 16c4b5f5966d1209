"""The choice of a method, and its whole job."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from parinv.drafting.records import Group, RecordDrafter
from parinv.drafting.sorting import Heap, files_in
from parinv.drafting.source import DEFAULT_LAYERS, SHALLOWEST_KM, Outlook
from parinv.drafting.text import Block, rounded
from parinv.earth.mechanism import Mechanism, auxiliary_plane
from parinv.earth.scaling import moment_of
from parinv.errors import InputError
from parinv.formats.earthquake import Earthquake
from parinv.formats.event import is_event, read_event
from parinv.formats.layers import read_layers, without_water
from parinv.formats.table import read_table
from parinv.job.geometry import build_media, build_segments
from parinv.job.load import JobFile
from parinv.job.sections import Event, MediumSection, OffsetsSection, SegmentSection
from parinv.observations.offsets import read_offsets
from parinv.observations.stations import is_teleseismic

_LEAST_STATIONS = 3  # near ones; a teleseismic one, or a GNSS offset, counts half
_MOST_SHOWN = 8


@dataclass(frozen=True)
class Hints:
    """What the command's flags say, in place of the event's file."""

    event_id: str | None = None
    mechanism: Mechanism | None = None
    magnitude: float | None = None


def draft(paths: list[Path], hints: Hints) -> tuple[list[Block], Heap]:
    """The first path is the event's file, unless the data need none or hold one."""
    heap, found, event = Heap(), files_in(paths), None
    if paths[0].is_file() and is_event(source := heap.read(found[0])):
        event, found = read_event(source, hints.event_id), found[1:]
    if paths[1:] and not found:
        raise InputError(f"{', '.join(map(str, paths[1:]))}: there is no file. Add the data.")
    for path in found:
        heap.add(path)
    others = heap.of("event")
    if not event and len(others) == 1:
        event = read_event(heap.read(others.pop()), hints.event_id)
    for path in others:
        heap.leave_out(path, "it is another file of events. The first argument's is used.")
    of_slip = heap.traces or any(map(heap.of, ("records", "gnss offsets", "insar offsets")))
    if heap.of("intensities") and not of_slip:
        return _intensity_job(heap), heap
    if not event:
        raise InputError(
            "No one file gives the earthquake. Name its QuakeML, CMTSOLUTION, NDK or USGS GeoJSON "
            f"first; `parinv fetch` can get one. Only intensities need none.{_reasons(heap)}"
        )
    outlook = _outlook(event, hints, paths[0])
    is_scenario = not (of_slip or heap.instruments or heap.left_out.keys() - {*others})
    return _scenario(heap, outlook) if is_scenario else _slip_job(heap, outlook), heap


def _outlook(event: Earthquake, hints: Hints, path: Path) -> Outlook:
    if not (mechanism := hints.mechanism or event.mechanism):
        raise InputError(
            f"{path}: it has no mechanism. Add --mechanism STRIKE,DIP,RAKE, or name a file with a "
            "moment tensor: the Global CMT's CMTSOLUTION or NDK, or the USGS's detailed GeoJSON."
        )
    moment = moment_of(hints.magnitude) if hints.magnitude else event.moment_nm
    if not moment and event.other_magnitude:
        moment = moment_of(event.other_magnitude)
    if not moment or not moment_of(3) <= moment <= moment_of(9.8):
        raise InputError(f"{path}: it has no magnitude from 3 to 9.8. Add --magnitude MW.")
    return Outlook(event, moment, mechanism)


def _reasons(heap: Heap) -> str:
    """One file for each reason."""
    subjects = {reason: subject for subject, reason in reversed(heap.left_out.items())}
    lines = [f"\n  {subject}: {reason}" for reason, subject in reversed(subjects.items())]
    return f" Of what was left out:{''.join(lines[:_MOST_SHOWN])}" if lines else ""


def _first(heap: Heap, kind: str) -> str | None:
    for path in heap.of(kind)[1:]:
        heap.leave_out(path, f"a job takes one table of {kind}, and the first is used.")
    return next(iter(heap.of(kind)), None)


def _intensity_job(heap: Heap) -> list[Block]:
    for path in (
        *heap.of("layers"),
        *heap.of("stations"),
        *(e.source.key for e in heap.instruments),
    ):
        heap.leave_out(path, "an inversion of intensities has no use for it.")
    comment = (
        "The size, place and strike of an earthquake from its intensities, with their posterior."
    )
    return [
        Block("", {"method": "intensity", "seed": 1}, comment),
        Block("[intensities]", {"file": _first(heap, "intensities")}),
    ]


def _event_block(outlook: Outlook) -> Block:
    event = outlook.event
    keys: dict[str, Any] = {"latitude": event.latitude, "longitude": event.longitude}
    keys |= {"depth_km": outlook.depth_km} | ({"time": event.time} if event.time else {})
    notes = (
        {"depth_km": f"the file has {event.depth_km:g}"} if event.depth_km < SHALLOWEST_KM else {}
    )
    return Block("[event]", keys, notes=notes)


def _title(outlook: Outlook) -> str:
    day = f" of {outlook.event.time:%Y-%m-%d}" if outlook.event.time else ""
    return f"the Mw {outlook.magnitude:.1f} earthquake{day}"


def _scenario(heap: Heap, outlook: Outlook) -> list[Block]:
    angles = dict(zip(("strike", "dip", "rake"), (round(e, 1) for e in outlook.plane), strict=True))
    other = "The other nodal plane has strike {:.0f}, dip {:.0f} and rake {:.0f}."
    top: dict[str, Any] = {"method": "ensemble", "seed": 1}
    top |= {"stations": table} if (table := _first(heap, "stations")) else {}
    grid = {"shape": [9, 9], "spacing_km": rounded((2 * outlook.size[0] / 1e3 + 40) / 8)}
    layers = _first(heap, "layers")
    return [
        Block("", top, f"The shaking of 100 ruptures like {_title(outlook)}. No data are fitted."),
        _event_block(outlook),
        Block("[[segments]]", angles, other.format(*auxiliary_plane(outlook.plane))),
        *[Block("[[media]]", {"layers": layers})] * bool(layers),
        Block("[source]", {"magnitude": round(outlook.magnitude, 2)}),
        Block(
            "[sites]", {"vs30_m_s": 760}, notes={"vs30_m_s": "rock is assumed; a raster is better"}
        ),
        Block("[grid]", grid),
    ]


def _slip_job(heap: Heap, outlook: Outlook) -> list[Block]:
    file, event, plane = JobFile(Path("job.toml"), {}), _event_block(outlook), outlook.segment()
    layers, rows = _first(heap, "layers"), DEFAULT_LAYERS
    if layers:
        rows = [list(e) for e in without_water(read_layers(heap.read(layers)), lambda _: None)]
    (medium,) = build_media(file, [MediumSection(layers=rows)]).values()
    segments = build_segments(file, [SegmentSection(**plane)], Event(**event.keys), np.inf)
    groups = list(RecordDrafter(heap, outlook, event.keys, segments, medium).groups())
    offsets = list(_offsets(heap, outlook))
    for path in heap.of("intensities"):
        heap.leave_out(path, "intensities say little of slip. Alone, they make a job of their own.")
    _check_enough(heap, outlook, groups, [count for _, count in offsets])
    event.keys["moment_nm"] = rounded(outlook.moment, 3)
    top: dict[str, Any] = {"method": "wavelet", "seed": 1}
    medium_note = "A generic crust. The region's own layers would be better."
    media = [Block("[[media]]", {"layers": layers or rows}, "" if layers else medium_note)]
    media[0].notes = {} if layers else {"layers": "top_km, vp_km_s, vs_km_s, density_g_cm3, qp, qs"}
    if (table := _first(heap, "stations")) and any("table" in e.block.keys for e in groups):
        top["stations"] = table
        named = read_table(heap.read(table), (), ("medium",), 10**5).columns.get("medium", [])
        for name in sorted({*named} - {"", "default"}):
            own = {"name": name, "layers": layers or rows}
            media.append(Block("[[media]]", own, "The stations' table names it. Give its layers."))
    elif table:
        heap.leave_out(table, "the records' own files place their stations.")
    ranges = outlook.ranges(float(medium.vs[medium.layer_at(outlook.depth_km * 1e3)]) / 1e3)
    return [
        Block("", top, f"The slip of {_title(outlook)}, drafted by `parinv new`."),
        event,
        Block("[[segments]]", plane, "One nodal plane, larger than is usual for the magnitude."),
        Block(
            "[geometry]",
            {"auxiliary_plane": True, "resize": True},
            "The data choose between it and the other plane, and then set the fault's size.",
        ),
        *media,
        *(each.block for each in groups),
        *(block for block, _ in offsets),
        Block("[source]", ranges if groups else {"slip_m": ranges["slip_m"]}),
        Block(
            "[search]", {"islands": 2}, notes={"islands": "so any number of ranks gives one result"}
        ),
    ]


def _offsets(heap: Heap, outlook: Outlook) -> Iterator[tuple[Block, float]]:
    """Each with the number of stations that it is worth."""
    for kind in ("gnss", "insar"):
        for path in heap.of(f"{kind} offsets"):
            keys: dict[str, Any] = {"file": path} | ({"kind": kind} if kind == "insar" else {})
            reach: dict[str, Any] = {"max_distance_km": min(2 * outlook.reach_km, 1000.0)}
            source = replace(heap.read(path), notes=[])
            try:
                sites = read_offsets(source, outlook.frame, OffsetsSection(**keys | reach))
            except InputError as error:
                heap.leave_out(path, str(error))
                continue
            with suppress(InputError):
                whole = read_offsets(source, outlook.frame, OffsetsSection(**keys))
                reach = reach if len(whole.codes) > len(sites.codes) else {}
            count = int(np.isfinite(sites.values).any(axis=1).sum())
            name = f"InSAR: {count:,} points." if kind == "insar" else f"GNSS: {count:,} sites."
            yield Block("[[offsets]]", keys | reach, name), count / (2 if kind == "gnss" else 20)


def _check_enough(heap: Heap, outlook: Outlook, groups: list[Group], offsets: list[float]) -> None:
    worth = {s.code: 0.5 if is_teleseismic(s) else 1 for each in groups for s in each.stations}
    if sum(worth.values()) + sum(offsets) >= _LEAST_STATIONS:
        return
    found = f"only {len(worth)} station(s) and {len(offsets)} table(s) of offsets can be used"
    raise InputError(
        f"There are too few data for slip: {found if worth or offsets else 'none can be used'}. "
        f"Add records from at least 3 stations within {outlook.reach_km:.0f} km of latitude "
        f"{outlook.event.latitude:g}, longitude {outlook.event.longitude:g}; or 6 teleseismic "
        "ones with their responses, 6 GNSS offsets, or an interferogram. Without any data, "
        f"`parinv new` writes a scenario.{_reasons(heap)}"
    )
