"""parinv fetch"""

import shlex
import sys
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from parinv.errors import ParinvError

_CENTRE = "A data centre's name or address"


def fetch(
    event: Annotated[
        str, typer.Argument(metavar="EVENT", help="Its identifier, its time in UTC, or its file.")
    ],
    output: Annotated[Path, typer.Option("-o", "--output", metavar="DIR", help="For the files.")],
    events: Annotated[
        str | None, typer.Option(metavar="CENTRE", help=f"{_CENTRE}, for the event; USGS.")
    ] = None,
    service: Annotated[
        list[str] | None,
        typer.Option(metavar="CENTRE", help=f"{_CENTRE}, for records; EARTHSCOPE. Repeatable."),
    ] = None,
    near: Annotated[int, typer.Option(min=0, max=1000, help="The most near stations.")] = 40,
    far: Annotated[int, typer.Option(min=0, max=1000, help="The most teleseismic ones.")] = 30,
    reach_km: Annotated[
        float | None, typer.Option(min=1, max=1000, help="Of near ones; by the magnitude.")
    ] = None,
    event_id: Annotated[str | None, typer.Option(help="One of a file's several events.")] = None,
    retries: Annotated[int, typer.Option(min=0, max=10, help="Of a request that fails.")] = 3,
    timeout_s: Annotated[float, typer.Option(min=0.1, help="Of a request.")] = 120.0,
) -> None:
    """Download an event, its records and their responses from FDSN services."""
    from parinv.fetching.download import Download, get_event
    from parinv.fetching.service import Service
    from parinv.runs.study import make_folder

    say = partial(print, flush=True)
    centre = partial(
        Service, cache=output / ".cache", say=say, retries=retries, timeout_s=timeout_s
    )
    # One who names an address means it for the event too.
    addresses = [each for each in service or () if "://" in each]
    catalogue = centre(events or next(iter(addresses), "USGS"))
    centres = [*map(centre, service or ["EARTHSCOPE"])]
    make_folder(output)
    found, path = get_event(event, catalogue, output, event_id)
    say(f"Event: {found.time}, latitude {found.latitude:g}, longitude {found.longitude:g}.")
    download = Download(found, centres, output, say)
    counts = download.near(reach_km, near), download.far(far)
    for line in download.missing + download.failures:
        print(f"Warning: {line}", file=sys.stderr)
    say("Got {} near and {} teleseismic stations.".format(*counts))
    if download.failures:
        raise ParinvError(
            f"{len(download.failures)} requests failed. Run the same command to get the rest."
        )
    if not sum(counts) and (near or far):
        raise ParinvError("No station has records. Name the region's data centre with --service.")
    data = [
        str(output / name) for name, n in zip(("near", "teleseismic"), counts, strict=True) if n
    ]
    flag = [] if found.mechanism else ["--mechanism", "STRIKE,DIP,RAKE"]
    say(f"Next: {shlex.join(['parinv', 'new', str(path), *data, *flag, '-o', str(output)])}")
