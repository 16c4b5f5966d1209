"""FDSN StationXML and SEED's RESP files, through ObsPy."""

import io
import re
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from parinv.arrays import Array
from parinv.formats.instrument import Instrument, PolesZeros
from parinv.formats.text import Source
from parinv.formats.trace import ChannelId

_RADIANS = {"LAPLACE (RADIANS/SECOND)": 1.0, "LAPLACE (HERTZ)": 2 * np.pi}
RESP = re.compile(r"^B05[0-9]F\d\d", re.MULTILINE)
_SAME_GAIN = 0.05  # as evalresp allows


def read_stationxml(source: Source) -> list[Instrument]:
    # The declaration goes, because an editor may have saved the file in another encoding.
    text = re.sub(r"\A\s*<\?xml[^>]*>", "", source.text())
    if "FDSNStationXML" not in text or "<!ENTITY" in text:
        raise source.error("this XML is not plain FDSN StationXML.")
    return _instruments(source, text, "StationXML")


def read_resp(source: Source) -> list[Instrument]:
    """It gives neither place nor orientation."""
    text = source.text()
    channels = len(re.findall(r"^B052F04", text, re.MULTILINE))
    totals = re.findall(r"^B058F03\D*0\s+B058F04.*\s+B058F05.*\s+B058F06", text, re.MULTILINE)
    if len(totals) < channels:
        source.note("a channel lacks its overall sensitivity, which comes last. Is it cut short?")
    return [replace(e, place=None, direction=None) for e in _instruments(source, text, "RESP")]


def _instruments(source: Source, text: str, format: str) -> list[Instrument]:
    from obspy import read_inventory

    try:
        with warnings.catch_warnings(action="ignore"):
            inventory = read_inventory(io.BytesIO(text.encode()), format.upper())
    except Exception as error:  # ObsPy's reader raises every kind
        raise source.error(f"this {format} is cut or damaged ({str(error)[:160]}).") from None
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
    sensitivity, doubt = _sensitivity(channel.response) if channel.response else (None, "")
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
        doubt=doubt and f"in {source.name}, {doubt}",
    )


def _shape(stage: Any) -> PolesZeros | None:
    """Of an analogue stage."""
    if not (radians := _RADIANS.get(getattr(stage, "pz_transfer_function_type", ""))):
        return None
    zeros, poles = (tuple(radians * complex(e) for e in own) for own in (stage.zeros, stage.poles))
    return PolesZeros(zeros, poles, -1.0 if stage.normalization_factor < 0 else 1.0)


def _gain(stages: list[Any], frequency: float) -> float:
    """The product of their gains, each carried to one frequency."""
    product = 1.0
    for stage in stages:
        product *= stage.stage_gain
        if (shape := _shape(stage)) and (own := stage.stage_gain_frequency or 0) != frequency:
            with np.errstate(all="ignore"):
                product *= np.divide(*np.abs(shape(np.array([frequency, own]))))
    return float(product)


def _sensitivity(response: Any) -> tuple[Any, str]:
    """The overall one, which the stages supply if it is lacking; and any doubt of it."""
    from obspy.core.inventory import InstrumentSensitivity

    stated, stages = response.instrument_sensitivity, response.response_stages
    if not stages or any(each.stage_gain is None for each in stages):
        return stated, ""
    if not (stated and stated.value):
        first, frequency = stages[0], stages[0].stage_gain_frequency or 0.0
        if not re.match("count|digital", stages[-1].output_units or "count", re.IGNORECASE):
            return stated, ""  # without the digitiser's gain, they give no counts
        own = _gain(stages, frequency), frequency, first.input_units, stages[-1].output_units
        response.instrument_sensitivity = InstrumentSensitivity(*own)
        return response.instrument_sensitivity, ""
    ratio = _gain(stages, stated.frequency or 0.0) / stated.value
    if not np.isfinite(ratio) or abs(ratio - 1) <= _SAME_GAIN:
        return stated, ""
    cause = f"the stage gains multiply to {ratio:.3g} times the overall sensitivity"
    return stated, f"{cause}, which is used. Find out which is right."


def _by_evalresp(response: Any, frequency: Array) -> Array:
    """Scaled to the overall sensitivity, since ObsPy converts some input units, such as nm."""
    stated = response.instrument_sensitivity
    with warnings.catch_warnings(action="ignore"):
        found = response.get_evalresp_response_for_frequencies(
            np.append(frequency, stated.frequency or 0.0),
            output="DEF",
            hide_sensitivity_mismatch_warning=True,
        )
    return found[:-1] * abs(stated.value / found[-1]) if found[-1] else 0 * found[:-1]


def _response(response: Any, name: ChannelId) -> Callable[[Array], Array] | None:
    """The analogue stages, scaled to the overall sensitivity. Anti-alias FIR filters are flat
    in any band that is fitted, and evalresp, which would include them, is slow to import."""
    zeros: list[complex] = []
    poles: list[complex] = []
    sign, sensitivity = 1.0, response.instrument_sensitivity
    for stage in response.response_stages:
        if own := _shape(stage):
            zeros += own.zeros
            poles += own.poles
            sign *= own.constant
        elif any(
            getattr(stage, key, None) for key in ("poles", "denominator", "response_list_elements")
        ):
            return partial(_by_evalresp, response)
    if not poles and name.instrument[1:] in ("H", "L"):  # a seismometer is far from flat
        return None
    shape = PolesZeros(tuple(zeros), tuple(poles), 1.0)
    gain = float(abs(shape(np.array([sensitivity.frequency or 0.0]))[0]))
    return PolesZeros(shape.zeros, shape.poles, sign * sensitivity.value / gain) if gain else None
