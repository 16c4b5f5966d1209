"""A small data centre on the loopback address, after the FDSN's specification of web services 1.2.

Its earthquake and its records are invented.
"""

import io
import threading
from contextlib import contextmanager
from fnmatch import fnmatch
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import numpy as np
from obspy import Stream, Trace, UTCDateTime
from obspy.core import event as quake
from obspy.core import inventory as inv
from obspy.geodetics import locations2degrees

ORIGIN, PLACE = UTCDateTime(2020, 1, 2, 3, 4, 5), (40.0, 20.0)
STATIONS = {"A": (40.2, 20.1), "B": (39.8, 20.2), "C": (40.1, 19.7), "EMPTY": (40.05, 20.0)}
STATIONS |= {"MID": (50.0, 20.0), "FAR": (0.0, 20.0)}
_TIMES, _CODES = {"starttime", "endtime"}, {"network", "station", "location", "channel"}
_RING = {"latitude", "longitude", "minradius", "maxradius"}
KEYS = {
    "event": {*_TIMES, "eventid", "orderby", "limit"},
    "station": {*_TIMES, *_CODES, *_RING, "level", "format"},
    "dataselect": {*_TIMES, *_CODES},
}


def written(what, form):
    what.write(buffer := io.BytesIO(), form)
    return buffer.getvalue()


def catalogue(mechanism=True):
    origin = quake.Origin(time=ORIGIN, latitude=PLACE[0], longitude=PLACE[1], depth=9e3)
    planes = quake.NodalPlanes(quake.NodalPlane(140, 50, -90), quake.NodalPlane(320, 40, -90))
    event = quake.Event(
        resource_id="smi:test/query?eventid=ev1",
        origins=[origin],
        magnitudes=[quake.Magnitude(mag=6.0, magnitude_type="Mww")],
        focal_mechanisms=[quake.FocalMechanism(nodal_planes=planes)] * mechanism,
    )
    return written(quake.Catalog([event]), "QUAKEML")


def events(query):
    if "eventid" in query:
        return catalogue() * (query["eventid"] == "ev1")
    return catalogue(False) * (
        UTCDateTime(query["starttime"]) < ORIGIN < UTCDateTime(query["endtime"])
    )


def channels(query):
    for code, place in STATIONS.items():
        away = locations2degrees(*PLACE, *place)
        if float(query.get("minradius", 0)) <= away <= float(query.get("maxradius", 180)):
            for name in (("BH" if away > 5 else "HN") + letter for letter in "ENZ"):
                wanted = any(fnmatch(name, each) for each in query["channel"].split(","))
                if wanted and fnmatch(code, query.get("station", "*")):
                    yield code, place, name


def stations(query):
    if not (found := list(channels(query))):
        return b""
    if query.get("format") == "text":
        rows = (
            f"XX|{code}||{name}|{at[0]}|{at[1]}|0|0|0|0||1|1|M/S|10|2000-01-01|"
            for code, at, name in found
        )
        return "\n".join(["#Network|Station|Location|Channel|Latitude|Longitude", *rows]).encode()
    response = inv.Response.from_paz([], [], 1e6, input_units="M/S**2", output_units="COUNTS")
    angles = {"E": (90, 0), "N": (0, 0), "Z": (0, -90)}
    own = [
        inv.Channel(name, "", *at, 0, 0, *angles[name[2]], response=response)
        for _, at, name in found
    ]
    network = inv.Network("XX", [inv.Station(found[0][0], *found[0][1], 0, channels=own)])
    return written(inv.Inventory([network]), "STATIONXML")


def waveforms(query):
    start, end = (UTCDateTime(query[key]) - ORIGIN for key in ("starttime", "endtime"))
    time, stream = np.arange(round(start * 10), round(end * 10)) / 10, Stream()
    for code, _, name in channels(query):
        counts = 2e5 * np.sin(2 * time + ord(name[2])) * np.exp(-(((time - 10) / 3) ** 2))
        header = {"network": "XX", "station": code, "channel": name, "delta": 0.1}
        samples = (counts + 50 * np.sin(time**2)).astype(np.int32)
        stream += Trace(samples, header | {"starttime": ORIGIN + time[0]})
    return written(stream, "MSEED") if stream and query["station"] != "EMPTY" else b""


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        parts, server = urlsplit(self.path), self.server
        service, query = parts.path.split("/")[2], dict(parse_qsl(parts.query))
        server.asked.append((service, query))
        status, body = 400, b"Error 400: an unknown parameter"
        if parts.path == f"/fdsnws/{service}/1/query" and query.keys() <= KEYS[service]:
            body = {"event": events, "station": stations, "dataselect": waveforms}[service](query)
            status, body = server.fault(service, query, body) or (200 if body else 204, body)
        self.send_response(status)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@contextmanager
def serving():
    """`fault(service, query, body)` may return another status and body."""
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.fault = [], lambda *_: None
        server.address = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()
