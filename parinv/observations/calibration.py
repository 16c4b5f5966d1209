"""What a trace's numbers mean: the way its sensor points, its response and its unit."""

from collections.abc import Callable

import numpy as np

from parinv.arrays import Array
from parinv.formats.instrument import Instrument, PolesZeros
from parinv.formats.trace import Trace
from parinv.formats.units import UNITS, Unit, parse_unit, unit_name
from parinv.job.sections import RecordsSection
from parinv.signal.conditioning import directions

_NOMINAL = {"N": (0.0, 0.0), "E": (90.0, 0.0), "Z": (0.0, -90.0)}
_SAME_DIRECTION = np.cos(np.radians(5))
_SAME_RESPONSE = 0.02


class Unusable(Exception):
    """A record cannot be fitted. The message has the cause, and any mend but `exclude`."""


def direction_of(trace: Trace, instruments: list[Instrument], notes: list[str]) -> Array | None:
    """SEED's azimuth and dip."""
    nominal = _NOMINAL.get(trace.id.component)
    stated = [each.direction for each in instruments if each.direction]
    stated += [trace.direction] if trace.direction else []
    # Writers that know no angles often put zeros, which make every channel vertical.
    sound = [
        (azimuth, dip)
        for azimuth, dip in stated
        if abs(dip) <= 90 and (not nominal or (abs(dip) > 45) == (nominal[1] != 0))
    ]
    if not sound:
        if stated and nominal:
            notes.append("the recorded dip contradicts the channel's code, so the code is used.")
        return np.array(nominal) if nominal else None
    axes = directions(*np.array(sound).T)
    if np.min(axes @ axes[0]) < _SAME_DIRECTION:
        notes.append("the files disagree on the orientation; the response file's is used.")
    return np.array(sound[0])


def calibration_of(
    trace: Trace, instruments: list[Instrument], section: RecordsSection, notes: list[str]
) -> tuple[Unit, Callable[[Array], Array] | None]:
    """The samples' unit once the response, if there is one, is divided out."""
    responding = [each for each in instruments if each.response]
    if responding and not trace.quantity:
        first = responding[0]
        rivals = [each for each in responding if each.is_sac == first.is_sac]
        _check_agreement(rivals, section.band_hz[1])
        unit, response = input_unit(first, section.response_unit, notes), first.response
        if isinstance(response, PolesZeros) and not (response.poles or response.zeros):
            return Unit(unit.quantity, unit.factor / response.constant), None
        return unit, response
    if responding:
        notes.append("the header says that this is ground motion, so no response is removed.")
    given = parse_unit(section.unit)
    if stated := trace.stated_unit:
        if given not in (None, stated):
            raise Unusable(
                f"its header says {unit_name(stated)}, but the group has unit = '{section.unit}'. "
                "Remove that key, or give this record a group of its own."
            )
        return stated, None
    if given:
        if section.responses and trace.is_whole:
            raise Unusable("it seems to be in counts, and has no response. Add one to responses.")
        if trace.quantity not in (None, given.quantity):
            notes.append(f"the header says {trace.quantity}, but unit = '{section.unit}' is used.")
        return given, None
    if trace.unit:
        if trace.unit.factor != 1:
            notes.append("taken to be in nanometres, as SAC's idep says. If not, set unit.")
        return trace.unit, None
    if trace.quantity:
        cause = f"its idep says {trace.quantity}, but its values are small for SAC's nanometres."
        mend = "Set unit."
        raise Unusable(f"{cause} {mend}")
    if instruments:
        raise Unusable(f"{instruments[0].source.name} lacks its response. Add that, or set unit.")
    raise Unusable(
        "no response matches its codes and time. Add one to responses, or set unit if it is "
        "ground motion already."
    )


def _check_agreement(instruments: list[Instrument], top_hz: float) -> None:
    frequency = top_hz * np.array([0.1, 1.0])
    values = [each.response(frequency) for each in instruments if each.response]
    for each, value in zip(instruments, values, strict=True):
        if not (np.isfinite(value).all() and value.all()):
            raise Unusable(f"its response in {each.source.name} is zero or infinite. Mend that.")
        if not np.allclose(value, values[0], _SAME_RESPONSE, 0):
            raise Unusable(
                f"it has differing responses for one time, in {instruments[0].source.name} and "
                f"{each.source.name}. Keep one."
            )


def input_unit(instrument: Instrument, response_unit: str | None, notes: list[str]) -> Unit:
    """Of the ground motion that its response turns into counts."""
    unit, response = parse_unit(instrument.unit), instrument.response
    notes += [instrument.doubt] * bool(instrument.doubt)
    if instrument.is_sac and isinstance(response, PolesZeros):
        if given := parse_unit(response_unit):
            return given
        kind, at_origin = instrument.id.instrument[1:], response.zeros.count(0)
        if kind == "N" and not at_origin and unit in (None, UNITS["m"]):
            notes.append(
                "an accelerometer's poles and zeros with no zero at the origin lead to "
                "acceleration, so m/s2 is used whatever their header says."
            )
            return UNITS["m/s2"]
        unit = unit if instrument.unit else UNITS["m"]  # SAC's convention
        if unit and unit.quantity == "displacement" and kind == "H" and at_origin < 3:
            notes.append(
                "the poles and zeros are taken to lead to displacement, though a seismometer's "
                "then have three zeros at the origin. If they lead to velocity, set response_unit."
            )
    if unit is None:
        raise Unusable(
            f"the input unit '{instrument.unit}' in {instrument.source.name} is not one of ground "
            f"motion. {'Set response_unit' if instrument.is_sac else 'Mend that file'}."
        )
    return unit
