"""FDSN StationXML, through ObsPy."""

import io
import re
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from parinv.arrays import Array
from parinv.formats.instrument import Instrument, PolesZeros
from parinv.formats.text import Source
from parinv.formats.trace import ChannelId

_RADIANS = {"LAPLACE (RADIANS/SECOND)": 1.0, "LAPLACE (HERTZ)": 2 * np.pi}


def read_stationxml(source: Source) -> list[Instrument]:
    from obspy import read_inventory

    # The declaration goes, because an editor may have saved the file in another encoding.
    text = re.sub(r"\A\s*<\?xml[^>]*>", "", source.text())
    if "FDSNStationXML" not in text or "<!ENTITY" in text:
        raise source.error("this XML is not plain FDSN StationXML.")
    try:
        with warnings.catch_warnings(action="ignore"):
            inventory = read_inventory(io.BytesIO(text.encode()), "STATIONXML")
    except Exception as error:  # ObsPy's reader raises every kind
        raise source.error(f"this StationXML is cut or damaged ({str(error)[:160]}).") from None
    stations = [(network.code, station) for network in inventory for station in network]
    instruments = [_instrument(source, code, own.code, e) for code, own in stations for e in own]
    if not instruments:
        raise source.error("it describes no channel. Ask the data centre for level=response.")
    return instruments


def _instrument(source: Source, network: str, station: str, channel: Any) -> Instrument:
    start, end, azimuth, dip = channel.start_date, channel.end_date, channel.azimuth, channel.dip
    if dip in (-90, 90):
        azimuth = azimuth or 0.0
    name = ChannelId.of(network, station, channel.location_code, channel.code)
    sensitivity = channel.response and channel.response.instrument_sensitivity
    return Instrument(
        source,
        name,
        (-np.inf if start is None else start.timestamp, np.inf if end is None else end.timestamp),
        (float(channel.latitude), float(channel.longitude)),
        None if azimuth is None or dip is None else (float(azimuth), float(dip)),
        _response(channel.response, name) if sensitivity and sensitivity.value else None,
        (sensitivity and sensitivity.input_units) or "",
        is_sac=False,
        sensitivity=sensitivity.value if sensitivity else None,
    )


def _response(response: Any, name: ChannelId) -> Callable[[Array], Array] | None:
    """The analogue stages, scaled to the overall sensitivity. Anti-alias FIR filters are flat
    in any band that is fitted, and evalresp, which would include them, is slow to import."""
    zeros: list[complex] = []
    poles: list[complex] = []
    sign, sensitivity = 1.0, response.instrument_sensitivity
    for stage in response.response_stages:
        if radians := _RADIANS.get(getattr(stage, "pz_transfer_function_type", "")):
            zeros += [radians * complex(zero) for zero in stage.zeros]
            poles += [radians * complex(pole) for pole in stage.poles]
            sign *= -1 if stage.normalization_factor < 0 else 1
        elif any(
            getattr(stage, key, None) for key in ("poles", "denominator", "response_list_elements")
        ):
            return partial(response.get_evalresp_response_for_frequencies, output="DEF")
    if not poles and name.instrument[1:] in ("H", "L"):  # a seismometer is far from flat
        return None
    shape = PolesZeros(tuple(zeros), tuple(poles), 1.0)
    gain = float(abs(shape(np.array([sensitivity.frequency or 0.0]))[0]))
    return PolesZeros(shape.zeros, shape.poles, sign * sensitivity.value / gain) if gain else None
