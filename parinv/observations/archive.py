"""The files of a group of records: its traces, and the instruments that recorded them."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC
from fnmatch import fnmatchcase
from typing import TypeVar

from parinv.arrays import Pair
from parinv.errors import InputError
from parinv.formats.instrument import Instrument
from parinv.formats.poles_zeros import read_poles_zeros
from parinv.formats.stationxml import RESP, read_resp, read_stationxml
from parinv.formats.text import Source
from parinv.formats.trace import ChannelId, Trace
from parinv.formats.unsupported import refuse_unsupported
from parinv.formats.waveforms import read_waveforms
from parinv.job.inputs import Inputs
from parinv.job.load import JobFile, Location
from parinv.job.sections import Event, RecordsSection

Item = TypeVar("Item", Trace, Instrument)
_MOST_LINES = 200
_SAME_ORIGIN_S = 0.1


@dataclass(frozen=True)
class Archive:
    """Both are by the station's code in lower case."""

    traces: dict[str, list[Trace]]
    instruments: dict[str, list[Instrument]]
    event_time: float | None  # POSIX

    def origin(self, trace: Trace) -> float:
        """The origin time on the trace's clock. Where nothing gives it, that clock's zero."""
        if trace.dated and self.event_time is not None:
            return self.event_time
        return trace.origin or 0.0

    def instruments_of(self, trace: Trace) -> list[Instrument]:
        """Those in force at the earthquake, StationXML first."""
        time = self.origin(trace) or trace.start
        found = [
            each
            for each in self.instruments.get(trace.id.station.lower(), ())
            if _same_channel(each.id, trace.id)
            and (not trace.dated or each.span[0] <= time < each.span[1])
        ]
        return sorted(found, key=lambda each: each.is_sac)

    def place(self, trace: Trace) -> Pair | None:
        places = [*(each.place for each in self.instruments_of(trace)), trace.place]
        return next((place for place in places if place and any(place)), None)  # 0, 0 is a blank


def by_station(items: list[Item]) -> dict[str, list[Item]]:
    found: dict[str, list[Item]] = {}
    for item in items:
        found.setdefault(item.id.station.lower(), []).append(item)
    return found


def listed(lines: list[str]) -> str:
    """Indented under a message."""
    more = [f"and {len(lines) - _MOST_LINES} more."] * (len(lines) > _MOST_LINES)
    return "".join(f"\n  {line}" for line in lines[:_MOST_LINES] + more)


def read_archive(
    file: JobFile, place: Location, section: RecordsSection, inputs: Inputs
) -> Archive:
    """Without what the group excludes. `inputs` parses a file only the first time."""
    responses = inputs.glob(section.responses, file.place(*place, "responses"))
    records = inputs.glob(section.files, file.place(*place, "files"))
    keys = {source.key for source in responses}
    unread: list[str] = []

    def parsed(sources: list[Source], reader: Callable[[Source], list[Item]]) -> list[Item]:
        items = []
        for source in sources:
            try:
                items += inputs.parsed(source, reader)
            except InputError as error:
                unread.append(str(error))
        return items

    records = [source for source in records if source.key not in keys]
    inputs.parse_ahead(records, _read_named)
    traces = parsed(records, _read_named)
    instruments = parsed(responses, read_responses)
    if unread:
        raise file.error(f"these files cannot be read.{listed(unread)}", *place)

    for pattern in section.exclude:
        kept = [trace for trace in traces if not _matches(trace.id, pattern)]
        note = f"{file.place(*place, 'exclude')}: '{pattern}' leaves no record out."
        if len(kept) == len(traces) and note not in inputs.notes:
            inputs.notes.append(note)
        traces = kept
    if not traces:
        raise file.error("no record is left, once exclude is applied.", *place, "files")

    archive = Archive(by_station(traces), by_station(instruments), event_time(file))
    if archive.event_time is None:
        _check_origins(file, [trace for trace in traces if trace.dated])
    return archive


def event_time(file: JobFile) -> float | None:
    """POSIX."""
    own = {key: value for key, value in file.content["event"].items() if key in Event.model_fields}
    time = Event.model_validate(own).time
    return time.replace(tzinfo=time.tzinfo or UTC).timestamp() if time else None


def _read_named(source: Source) -> list[Trace]:
    traces = read_waveforms(source)
    if not all(trace.id.station for trace in traces):
        raise source.error(
            "it names no station. In place of files, give the group a table with the columns "
            "station and file."
        )
    return traces


def read_responses(source: Source) -> list[Instrument]:
    refuse_unsupported(source)
    if source.data.startswith(b"000001V"):
        raise source.error("this is dataless SEED, which is not read. Convert it to StationXML.")
    if RESP.search(source.text()):
        return read_resp(source)
    is_xml = source.text().lstrip().startswith("<")
    return read_stationxml(source) if is_xml else read_poles_zeros(source)


def _matches(name: ChannelId, pattern: str) -> bool:
    forms = name.station, f"{name.network}.{name.station}", str(name)
    pattern = pattern.strip().lower().replace(".--.", "..")
    # A pattern without dots is for station codes alone, so that "*E" spares east channels.
    return any(fnmatchcase(form.lower(), pattern) for form in forms[: 3 if "." in pattern else 1])


def _same_channel(one: ChannelId, other: ChannelId) -> bool:
    first = 0 if one.network and other.network else 1  # many SAC files name no network
    return all(a.lower() == b.lower() for a, b in zip(one[first:], other[first:], strict=True))


def _check_origins(file: JobFile, traces: list[Trace]) -> None:
    """Without event.time, dated files must agree on one: many have o = 0 for no reason."""
    origins = {trace.origin: trace.source.name for trace in traces}
    times = sorted(time for time in origins if time is not None)
    if None in origins:
        cause = f"{origins[None]} does not give the origin time"
    elif times and times[-1] - times[0] > _SAME_ORIGIN_S:
        cause = (
            f"the headers o of {origins[times[0]]} and {origins[times[-1]]} put the origin "
            f"{times[-1] - times[0]:.4g} s apart"
        )
    else:
        return
    raise file.error(f"{cause}. Set it under [event], like time = 2015-09-16T22:54:32Z.", "event")
