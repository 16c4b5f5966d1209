"""Small files in each strong-motion format. All hold the same station's motion."""

import numpy as np

DT = 0.02
PLACE = 40.6, 15.0
START = 1583298367.0  # 2020-03-04T05:06:07Z


def rows(values, form, across):
    words = [form % value for value in values]
    return "".join("".join(words[n : n + across]) + "\n" for n in range(0, len(words), across))


def numbered(count, blank, values):
    return [values.get(n, blank) for n in range(1, count + 1)]


def peer(gal, azimuth=90, old=False, kind="ACCELERATION", unit="G"):
    counted = f"{len(gal)}  {DT}  NPTS, DT" if old else f"NPTS= {len(gal)}, DT= {DT} SEC,"
    return (
        f"PEER NGA STRONG MOTION DATABASE RECORD\nTest, 3/4/2020, AAA, {azimuth:03}"
        f"{' (CDMG STATION 1)' * old}\n{kind} TIME SERIES IN UNITS OF {unit}\n{counted}\n"
    ) + rows(gal / (980.665 if unit == "G" else 1), "%15.7E", 5)


def cosmos(gal, azimuth=90):
    integers = {40: 2020, 42: 3, 43: 4, 44: 5, 45: 6, 54: azimuth or 360}
    reals = {1: PLACE[0], 2: PLACE[1], 30: 7, 34: 0.005, 62: 1e3 * DT}
    return (
        "Corrected acceleration    (Format v01.20 with 13 text lines)\n\n\n\n"
        "Statn No: 01-00001  Code:XX-AAA\n" + "\n" * 8 +
        " 100 Integer-header values follow on  10 lines, Format= (10I8)\n"
        + rows(numbered(100, -999, integers), "%8d", 10)
        + " 100 Real-header values follow on  17 lines, Format= (6F13.6)\n"
        + rows(numbered(100, -999, reals), "%13.6f", 6)
        + '  1 Comment line(s) follow, each starting with a "|":\n| none\n'
        + f"{len(gal):8} acceleration pts, approx 1 secs, units=cm/sec2(04),Format=(8F10.5)\n"
        + rows(gal, "%10.5f", 8)
        + "End-of-data for Chan 1\n"
    )  # fmt: skip


def csmip(gal, azimuth=90, volume=2):
    text = (
        "Uncorrected Accelerogram Data\n\n\n1-2-3  Trigger time:  3/03/20, 21:06:07.0 PST\n"
        f"Station No. AAA   {PLACE[0]}N, {PLACE[1]}E\nTown\nChan  1: {azimuth} Deg\n" + "\n" * 6
    )
    numbers = rows([1, 100, 1, 1] + [0] * 96, "%5d", 16) + rows([0] * 50, "%10.3f", 8)
    if volume == 1:
        heading = f"{len(gal)} Accelerogram points at 50 pts/sec in units of g . Format: (8f9.6)\n"
        return text + numbers + heading + rows(gal / 980.665, "%9.6f", 8) + "/& End\n"
    series = "".join(
        f"{len(gal)} points of {kind} data equally spaced at {DT} sec, in {unit}. (8f10.5)\n"
        + rows(gal * scale, "%10.5f", 8)
        for kind, unit, scale in (
            ("accel", "cm/sec2", 1),
            ("veloc", "cm/sec", 0),
            ("displ", "cm", 0),
        )
    )
    return "Corrected accelerogram\n" + text + "\n" * 11 + numbers + series + "/& End\n"


def smc(gal, azimuth=90):
    integers = {2: 2020, 3: 64, 4: 5, 5: 6, 6: 0, 13: 90, 14: azimuth, 16: 1, 17: len(gal)}
    return (
        f"2 CORRECTED ACCELEROGRAM\n*\nAAA\n*\n*\nstation = Town component= {azimuth}\n" + "*\n" * 5
        + rows(numbered(48, -32768, integers), "%10d", 8)
        + rows(numbered(50, 1.7e38, {2: 1 / DT, 11: PLACE[0], 12: PLACE[1]}), "%15.7E", 5)
        + "|\n"
        + rows(gal, "%10.5f", 8)
    )  # fmt: skip


def knet(gal, azimuth=90):
    header = {
        **{"Origin Time": "2020/03/04 14:06:00", "Lat.": 40, "Long.": 15, "Depth. (km)": 8},
        **{"Mag.": 5, "Station Code": "AAA", "Station Lat.": PLACE[0], "Station Long.": PLACE[1]},
        **{"Station Height(m)": 0, "Record Time": "2020/03/04 14:06:22"},
        **{"Sampling Freq(Hz)": "50Hz", "Duration Time(s)": len(gal) * DT},
        **{"Dir.": "E-W" if azimuth else "N-S", "Scale Factor": "2000(gal)/8000000"},
        **{"Max. Acc. (gal)": 1, "Last Correction": "2020/03/04 14:06:22", "Memo.": ""},
    }
    text = "".join(f"{key:18}{value}\n" for key, value in header.items())
    return text + rows(np.round(4000 * gal) - 7000, "%8d ", 8)


def esm(gal, azimuth=90):
    header = {
        **{"EVENT_NAME": "TEST", "NETWORK": "XX", "STATION_CODE": "AAA"},
        **{"STATION_LATITUDE_DEGREE": PLACE[0], "STATION_LONGITUDE_DEGREE": PLACE[1]},
        "DATE_TIME_FIRST_SAMPLE_YYYYMMDD_HHMMSS": "20200304_050607.000",
        **{"SAMPLING_INTERVAL_S": DT, "NDATA": len(gal), "UNITS": "cm/s^2"},
        "STREAM": "HNE" if azimuth else "HNN",
        **{f"USER{n}": "" for n in range(54)},
    }
    return "".join(f"{key}: {value}\n" for key, value in header.items()) + rows(gal, "%.6f", 1)


def bbp(gal):
    """East is `gal`, north twice that, and up three times."""
    table = np.column_stack([DT * np.arange(len(gal)), 2 * gal, gal, 3 * gal])
    heading = "# Sim, stat=AAA\n#  time(sec)  N-S(cm/s/s)  E-W(cm/s/s)  U-D(cm/s/s)\n"
    return heading + rows(table.ravel(), " %.7e", 4)


def columns(gal):
    return rows(np.column_stack([DT * np.arange(len(gal)), gal]).ravel(), " %.7e", 2)


# These count their samples, and hold one channel each.
COUNTED = {
    "peer": peer,
    "old peer": lambda gal, azimuth=90: peer(gal, azimuth, old=True),
    "cosmos": cosmos,
    "csmip 1": lambda gal, azimuth=90: csmip(gal, azimuth, volume=1),
    "csmip 2": csmip,
    "smc": smc,
    "knet": knet,
    "esm": esm,
}
WRITERS = {**COUNTED, "bbp": bbp, "columns": columns}
