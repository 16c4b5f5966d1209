"""Small files of three channels in the national formats. `gal` is [north, east or up, sample]."""

import struct
import tempfile
from pathlib import Path

import numpy as np
import obspy
from strong_motion import DT, PLACE, START, rows


def geonet(gal, corrected=False):
    text, count = "", gal.shape[1]
    for label, own in zip(("N00E", "N90E", "Up"), gal, strict=True):
        head = [f"{'Corrected' if corrected else 'Uncorrected'} accelerogram X GNS Science"]
        head += ["Site AAA       40 36 00N   15 00 00E", *"-" * 10, f"Component {label}", *"-" * 3]
        integers, reals = np.zeros(40), np.zeros(60)
        integers[[8, 9, 18, 19, 38, 39]], reals[25] = (2020, 3, 4, 5, 6, 7000), DT
        integers[33 : 36 if corrected else 34] = count
        text += "\n".join(head) + "\n" + rows(integers, "%8d", 10) + rows(reals, "%8.4f", 10)
        text += rows(10 * own, "%8.1f", 10) + 2 * corrected * rows(0 * own, "%8.1f", 10)
    return text


def bhrc(gal):
    text, count = "", gal.shape[1]
    for label, own in zip(("L1", "T2", "V3"), gal, strict=True):
        text += f"* VOL1DS FILE:  1/01\n-\n-\n\nL\n\nCOMP {label}\n"
        text += f"AAA     Station   {PLACE[0]} N {PLACE[1]} E   Altitude 2m   Azimuth L 0    T 90\n"
        text += f"-\n-\nNO. OF POINTS = {count}   DURATION = {count * DT:.3f}\n"
        text += "UNITS ARE SECONDS AND G/10\n\n" + rows([0] * 88, "%5d", 14)
        text += rows([0] * 6 + [1 / DT] + [0] * 31, "%13.6E", 6)
        text += rows(own / 98.0665, "%13.6E", 10) + "/&\n"
    return text


def unam(gal):
    """The earthquake is dated on the evening before."""
    header = {
        "CLAVE DE LA ESTACION": "AAA",
        "COORDENADAS DE LA ESTACION": f"{PLACE[0]} LAT. N\n      : {PLACE[1]} LONG. E",
        "INTERVALO DE MUESTREO, C1-C6 (s)": f"/{DT}" * 3,
        "INTERVALO DE MUESTREO, C7-C12 (s)": "",
        "FECHA DEL SISMO [GMT]": "2020/03/03",
        "HORA EPICENTRO (GMT)": "23:59:40",
        "HORA DE LA PRIMERA MUESTRA (GMT)": "05:06:07",
        "NUM. TOTAL DE MUESTRAS, C1-C6": f"/{gal.shape[1]}" * 3,
        "UNIDADES DE LOS DATOS": "Gal (cm/s/s)",
    }
    text = "*****\nARCHIVO ESTANDAR DE ACELERACION:\n"
    text += "".join(f"{key:39}: {value}\n" for key, value in header.items())
    text += "DATOS DE ACELERACION:\n------+\n CANAL-1 CANAL-2 CANAL-3\n N00E N90E V\n------+\n"
    return text + rows(gal.T.ravel(), "%10.4f", 3)


def cwb(gal):
    text = f"#Earthquake Information\n#StationCode: AAA\n#StationLongitude(E): {PLACE[1]}\n"
    text += f"#StationLatitude(N): {PLACE[0]}\n#StartTime(GMT+08): 2020/03/04-13:06:07.000\n"
    text += f"#RecordLength(sec): {gal.shape[1] * DT:g}\n#SampleRate(Hz): {1 / DT:g}\n"
    text += "#AmplitudeUnit:  gal. DCoffset(corr)\n#DataSequence: Time N(+); E(+); U(-)\n"
    table = np.vstack([DT * np.arange(gal.shape[1]), gal[:2], -gal[2]])
    return text + "#Data: 4F10.3\n" + rows(table.T.ravel(), "%10.3f", 4)


def nsmn(gal):
    text = "STRONG GROUND MOTION RECORDS OF TURKIYE\nSTATION ID : AAA\n"
    text += f"STATION COORDINATES : {PLACE[0]}N-{PLACE[1]}E\n"
    text += f"RECORD TIME : 04/03/2020 05:06:07.000000 (GMT)\nNUMBER OF DATA : {gal.shape[1]}\n"
    text += f"SAMPLING INTERVAL (sec) : {DT}\nRAW PGA VALUES (gal) : (N-S) 1\n N-S  E-W  U-D\n"
    return text + rows(gal.T.ravel(), "%13.6f", 3)


def old_csmip(gal, pairs=False):
    """As of 1998; or with a time beside each sample, as RENADIC writes it."""
    text, count = "", gal.shape[1]
    for n, (label, own) in enumerate(zip(("NS", "EW", "UP"), gal, strict=True), 1):
        text += "UNCORRECTED ACCELEROGRAM DATA\n\n\n  TRIGGER TIME: 03/04/2020 05:06:07.000 GMT\n"
        text += f"STATION NO. {'' if pairs else 'AAA'}   {PLACE[0]}N  {PLACE[1]}E  S/N AAA\n\n"
        text += f"CHAN  {n}: {label}\n\n\n\nNO. OF POINTS = {count}\n"
        text += f"UNITS OF UNCOR ACCEL {'ARE SEC AND G/10.' if pairs else 'IS G.'}\n\n"
        text += rows([1, 1, 1, 3] + [0] * 96, "%5d", 16) + rows([0] * 50, "%10.3f", 8)
        if pairs:
            text += rows(
                np.column_stack([DT * np.arange(count), own / 98.0665]).ravel(), "%7.3f", 10
            )
        else:
            text += f"{count} POINTS OF ACCEL DATA EQUALLY SPACED AT {DT} SEC.  (UNITS: G)\n"
            text += rows(own / 980.665, "%9.6f", 8)
        text += "/&\n"
    return text


def miniseed3(counts):
    from pymseed import DataEncoding, MS3TraceList

    traces = MS3TraceList()
    traces.add_data(
        "FDSN:XX_AAA__H_N_E", list(map(int, counts)), "i", 1 / DT, starttime_seconds=START
    )
    return b"".join(
        traces.generate(max_record_length=256, encoding=DataEncoding.STEIM2, format_version=3)
    )


def by_obspy(samples, format, **options):
    header = {"station": "AAA", "channel": "HNE", "delta": DT, "starttime": START}
    with tempfile.TemporaryDirectory() as folder:
        obspy.Trace(np.array(samples), header).write(f"{folder}/record", format, **options)
        return Path(folder, "record").read_bytes()


def sac7(samples, order="<"):
    data, footer = by_obspy(np.float32(samples), "SAC", byteorder=order), [DT, 0] + [-12345] * 20
    version = struct.pack(f"{order}i", 7)
    return data[:304] + version + data[308:] + struct.pack(f"{order}22d", *footer)


WRITERS = {
    "geonet 1": geonet,
    "geonet 2": lambda gal: geonet(gal, corrected=True),
    "bhrc": bhrc,
    "unam": unam,
    "cwb": cwb,
    "nsmn": nsmn,
    "csmip of 1998": old_csmip,
    "renadic": lambda gal: old_csmip(gal, pairs=True),
}
