"""Broadband ensembles of recorded Californian earthquakes, from the NGA-West2 tables (PEER).

Five events come as ready jobs. The others are put together here from the flatfile, and have the
default crust.
"""

import csv
from collections import defaultdict

import numpy as np
import tomli_w
from support import SHARED

from parinv.earth.coordinates import Frame
from parinv.earth.fault import Segment, plane_axes

CASES = SHARED / "cases" / "shaking"
FLATFILE = SHARED / "data" / "nga_west2_metadata" / "nga_w2_selected.csv"
READY = {
    "Imperial Valley-07": "imperial-valley-aftershock",
    "Imperial Valley-06": "imperial-valley",
    "Northridge-01": "northridge",
    "Loma Prieta": "loma-prieta",
    "Hector Mine": "hector-mine",
}
PERIODS = (0.1, 0.3, 1.0, 3.0)
LEAST_STATIONS, MOST_STATIONS = 8, 40
DISTANCE, VS30 = "ClstD (km)", "Vs30 (m/s) selected for analysis"


def ready_jobs():
    return {name: CASES / folder / "job.toml" for name, folder in READY.items()}


def other_jobs(folder):
    """Of ground-level records within 100 km that caught the S waves."""
    events = defaultdict(list)
    with FLATFILE.open(encoding="utf-8", errors="replace") as file:
        for row in csv.DictReader(file):
            indoors = any(
                word in row["INSTLOC"].upper() for word in ("BASEM", "BSMT", "PIER", "DAM")
            )
            known = float(row["PGA (g)"]) > 0 and float(row["Station Latitude"]) > 0
            sound = known and not indoors and row["Late S-trigger"] != "Y"
            if sound and 0 <= float(row[DISTANCE]) <= 100 and 150 <= float(row[VS30]) <= 1500:
                events[row["Earthquake Name"]].append(row)
    return {
        name: write_job(folder / name.replace(" ", ""), rows)
        for name, rows in events.items()
        if name not in READY and len(rows) >= LEAST_STATIONS
    }


def write_job(folder, rows):
    rows = sorted(rows, key=lambda row: float(row[DISTANCE]))
    rows = [
        rows[n] for n in np.unique(np.linspace(0, len(rows) - 1, MOST_STATIONS).round()).astype(int)
    ]
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "stations.csv").open("w") as file:
        spectra = ",".join(f"observed_psa_{period:g}_g" for period in PERIODS)
        print(f"code,lat,lon,vs30,observed_pga_g,observed_pgv_cm_s,{spectra}", file=file)
        for row in rows:
            lowest = float(row["Lowest Usable Freq - Ave. Component (Hz)"])
            spectra = [row[f"T{period:.3f}S"] if period * lowest <= 1 else "" for period in PERIODS]
            keys = "Record Sequence Number", "Station Latitude", "Station Longitude", VS30
            keys += "PGA (g)", "PGV (cm/sec)"
            print(*(row[key] for key in keys), *spectra, sep=",", file=file)

    def value(start):
        return next(float(text) for key, text in rows[0].items() if key.startswith(start))

    latitude, longitude, depth = (value(f"Hypocenter {key}") for key in ("Lat", "Lon", "Depth"))
    strike, dip, rake = value("Strike"), value("Dip"), value("Rake")
    length, width = value("Fault Rupture Length"), value("Fault Rupture Width")
    down = float(np.clip((depth - value("Depth to Top")) / np.sin(np.radians(dip)), 0, width))
    places = [(float(row["Station Latitude"]), float(row["Station Longitude"])) for row in rows]
    places = Frame(latitude, longitude).all_to_local(*np.transpose(places))[:, :2].T / 1e3

    def miss(along):  # the table does not say where along the fault the hypocentre is
        corner = np.array([0, 0, depth]) - np.array([along, down]) @ plane_axes(strike, dip)
        plane = Segment(strike, dip, rake, length, width, tuple(corner), (along, down))
        return np.abs(plane.distance_to(*places) - [float(row[DISTANCE]) for row in rows]).sum()

    along = float(min(np.linspace(0, length, 101), key=miss))
    segment = {"strike": strike, "dip": dip, "rake": rake, "length_km": length, "width_km": width}
    settings = {"realizations": 30, "nucleation": "fixed", "horizontal": "rotd50"}
    job = {
        "method": "ensemble",
        "seed": 1,
        "stations": "stations.csv",
        "event": {"latitude": latitude, "longitude": longitude, "depth_km": depth},
        "segments": [{**segment, "hypocenter_km": [along, down]}],
        "source": {"moment_nm": 10 ** (1.5 * value("Earthquake Magnitude") + 9.05)},
        "ensemble": {**settings, "periods_s": PERIODS},
    }
    (folder / "job.toml").write_text(tomli_w.dumps(job))
    return folder / "job.toml"
