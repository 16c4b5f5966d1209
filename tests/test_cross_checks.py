"""Files whose parts contradict each other, or offer several answers; and wrong units."""

import io
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import obspy
import pytest
from hypothesis import given
from hypothesis import strategies as st
from obspy.core import event as quakes
from obspy.core import inventory
from support import edit, opened, source

from parinv.earth.coordinates import Frame
from parinv.earth.fault import plane_axes
from parinv.errors import InputError
from parinv.formats.displacements import read_displacements
from parinv.formats.event import read_event
from parinv.formats.fsp_fault import describe_fsp, place_grid
from parinv.formats.fsp_text import read_grids
from parinv.formats.intensity import read_intensities
from parinv.observations.amplitudes import amplitude_doubts, amplitude_ratios
from parinv.observations.archive import read_responses
from parinv.runs.study import from_job

SLIP = np.arange(1.0, 13).reshape(3, 4) / 10
MOMENT = SLIP.sum() * 20e6 * 2700 * 3500**2


def cells(dip=30):
    """Latitude, longitude, depth and slip of 4 by 3 cells of 5 by 4 km, at their centres."""
    down, along = np.indices(SLIP.shape).reshape(2, -1)
    places = np.column_stack([5 * (along - 1), 4 * (down - 1)]) @ np.array(plane_axes(40, dip))
    return np.column_stack(
        [*Frame(35, 10).to_geographic(*1e3 * places.T[:2]), places[:, 2] + 9, SLIP.ravel()]
    )


def fsp(order=range(12), moment=MOMENT, dip=30):
    head = f"% LAT = 35 LON = 10 DEP = 9\n% LEN = 20 WID = 12 Mo = {moment:.3g}\n"
    head += f"% STRK = 40 DIP = {dip} RAKE = 90\n% Nx = 4 Nz = 3\n% given for center\n"
    head += "% No. of layers = 1\n% DEPTH P-VEL S-VEL DENS\n% 0 6 3.5 2.7\n% LAT LON Z SLIP\n"
    return head + "".join("{:.4f} {:.4f} {:.3f} {}\n".format(*cells(dip)[n]) for n in order)


def wisp():
    text = "#Total number of fault_segments= 1\n"
    text += "#Fault_segment = 1 nx(Along-strike)= 4 Dx = 5.00km ny(downdip)= 3 Dy = 4.00km\n"
    text += "#Boundary of Fault_segment 1. EQ in cell ( 2, 2). Lon: 10 Lat: 35\n#Lon. Lat. Depth\n"
    text += "10 35 9\n" * 5 + "#Lat. Lon. depth slip rake strike dip t_rup t_ris t_fal mo\n"
    rows = ([*row[:3], 100 * row[3], 90, 40, 30, 1, 2, 3, 0] for row in cells())
    moments = (f"{1e7 * MOMENT * each / SLIP.sum():.6e}" for each in SLIP.ravel())
    return text + "".join(
        " ".join([*(f"{e:.6f}" for e in row[:-1]), mo]) + "\n"
        for row, mo in zip(rows, moments, strict=True)
    )


def slip_of(text):
    header, (grid,) = read_grids(source(text))
    return place_grid(header, grid)


@given(st.permutations(range(12)), st.sampled_from([0, 30, 90]))
def test_fsp_rows_may_come_in_any_order(order, dip):
    (segment, columns), (wanted, _) = slip_of(fsp(order, dip=dip)), slip_of(fsp(dip=dip))
    assert segment == wanted and columns["SLIP"].tolist() == SLIP.tolist()


@pytest.mark.parametrize(("factor", "warned"), [(1, False), (1.6, False), (4, True), (0.01, True)])
def test_an_fsps_cells_are_compared_with_its_moment(factor, warned):
    describe_fsp(file := source(fsp(moment=factor * MOMENT)))
    assert any("header's moment" in each for each in file.notes) == warned


def test_a_model_of_wisps_is_the_same_fault_and_a_cut_one_is_refused():
    fault, (_, columns) = describe_fsp(file := source(text := wisp())), slip_of(wisp())
    assert fault.segments[0].top_center == pytest.approx(slip_of(fsp())[0].top_center, abs=2e-3)
    assert (fault.depth_km, fault.moment_nm) == pytest.approx(
        (9, MOMENT), rel=1e-3
    ) and not file.notes
    assert columns["SLIP"] == pytest.approx(SLIP) and (columns["RISE"] == 5).all()
    for cut in range(40, len(text) - 1, 7):
        with suppress(InputError):
            describe_fsp(file := source(text[:cut]))
            assert "cut short" in file.notes[0]


def station_xml(gain=2.0, overall=800.0, unit="M/S**2", recursive=False):
    stages = [
        inventory.PolesZerosResponseStage(
            1, gain, 1, unit, "V", "LAPLACE (RADIANS/SECOND)", 1, [], [-900 + 0j], 900
        ),
        inventory.CoefficientsTypeResponseStage(
            2,
            400,
            1,
            "V",
            "COUNTS",
            "DIGITAL",
            numerator=[0.99997, -0.99997] if recursive else [1],
            denominator=[1, -0.99994] if recursive else [],
            decimation_input_sample_rate=100,
            decimation_factor=1,
            decimation_offset=0,
            decimation_delay=0,
            decimation_correction=0,
        ),
    ]
    stated = overall and inventory.InstrumentSensitivity(overall, 1, unit, "COUNTS")
    response = inventory.Response(instrument_sensitivity=stated, response_stages=stages)
    channel = inventory.Channel("HNE", "", 1, 2, 0, 0, response=response)
    network = inventory.Network("XX", [inventory.Station("AAA", 1, 2, 0, [channel])])
    obspy.Inventory([network]).write(buffer := io.BytesIO(), "STATIONXML")
    (found,) = read_responses(source(buffer.getvalue()))
    return found


@pytest.mark.parametrize("unit", ["M/S**2", "nm/s**2", "CM/S**2"])
@pytest.mark.parametrize("recursive", [False, True])
@pytest.mark.parametrize("overall", [800.0, None])
def test_a_response_is_in_its_own_unit_with_or_without_a_sensitivity(unit, recursive, overall):
    found = station_xml(2, overall, unit, recursive)
    assert np.abs(found.response(np.array([0.5, 2]))) == pytest.approx(800, rel=0.01)
    assert (found.unit, found.sensitivity, found.doubt) == (unit, 800, "")


@pytest.mark.parametrize(("gain", "words"), [(20, "to 10 times"), (-2, "to -1 times"), (2.05, "")])
def test_stage_gains_are_compared_with_the_sensitivity(gain, words):
    assert words in (doubt := station_xml(gain).doubt) and bool(doubt) == bool(words)


def test_resp_gives_what_obspy_evaluates():
    fields = "B050F03 Station: AAA|B050F16 Network: XX|B052F03 Location: ??|B052F04 Channel: HHZ|"
    fields += "B052F22 Start date: 2003,071,00:00:00.0000|B052F23 End date: No Ending Time|#|"
    fields += "B053F03 Transfer function type: A|B053F04 Stage sequence number: 1|"
    fields += (
        "B053F05 Response in units lookup: M/S - x|B053F06 Response out units lookup: COUNTS - x|"
    )
    fields += "B053F07 A0 normalization factor: 1.01259|B053F08 Normalization frequency: 1|"
    fields += "B053F09 Number of zeroes: 1|B053F14 Number of poles: 1|"
    fields += "B053F10-13 0 0.0 0.0 0.0 0.0|B053F15-18 0 -1.0 0.0 0.0 0.0|#|"
    for stage in (1, 0):
        fields += f"B058F03 Stage sequence number: {stage}|B058F04 Gain: 500.0|"
        fields += "B058F05 Frequency of gain: 1.0 HZ|B058F06 Number of calibrations: 0|#|"
    text, frequency = fields.replace("|", "\n"), np.array([0.05, 0.3, 2])
    (found,) = read_responses(file := source(text))
    response = obspy.read_inventory(io.BytesIO(text.encode()), "RESP")[0][0][0].response
    wanted = response.get_evalresp_response_for_frequencies(frequency)
    assert found.response(frequency) == pytest.approx(wanted, rel=1e-4) and not file.notes
    assert (str(found.id), found.place, found.unit) == ("XX.AAA..HHZ", None, "M/S")


@pytest.mark.parametrize(("preferred", "moment"), [(0, 1e17), (1, 2e17), (2, 3e17), (None, 1e17)])
def test_quakeml_gives_its_preferred_tensor_and_says_so(preferred, moment):
    origin = quakes.Origin(time=0, latitude=1, longitude=2, depth=3e3)
    tensors = (quakes.MomentTensor(scalar_moment=n * 1e17) for n in (1, 2, 3))
    event = quakes.Event(
        origins=[origin], focal_mechanisms=[quakes.FocalMechanism(moment_tensor=e) for e in tensors]
    )
    if preferred is not None:
        event.preferred_focal_mechanism_id = event.focal_mechanisms[preferred].resource_id
    event.write(buffer := io.BytesIO(), "QUAKEML")
    assert read_event(file := source(buffer.getvalue())).moment_nm == moment
    assert "3 moment tensors" in file.notes[0]


NDK = """\
PDEW 2020/03/04 05:06:07.5 -10.25 -170.50 134.0 5.5 5.8 SOMEWHERE
C202003040506A   B: 10   20  40 S: 10   20  50 M:  0    0   0 CMT: 1 TRIHD:  1.8
CENTROID:      5.0 0.1 -10.00 0.01 -170.00 0.01  39.0  0.4 FREE S-20200101000000
25  1.250 0.010 -1.250 0.010  0.000 0.010  0.000 0.010  0.000 0.010  0.000 0.010
V10   1.250 90   0   0.000  0  90  -1.250  0   0   1.250  90 45   90 270 45   90
"""


def test_ndk_gives_the_hypocentre_of_the_chosen_event():
    both = source(
        NDK.replace("0506A", "0000B").replace("\n25 ", "\n27 ") + NDK.replace("\n", "\r\n")
    )
    found = read_event(both, "C202003040506A")
    assert (found.latitude, found.longitude, found.depth_km) == (-10.25, -170.5, 134)
    assert (found.time.timestamp(), found.moment_nm) == pytest.approx(
        (1583298367.5, 1.25e18), rel=1e-12
    )
    with pytest.raises(InputError, match="2 events"):
        read_event(both)
    for cut in range(len(NDK)):
        try:
            assert read_event(source(NDK[:cut])) == found
        except InputError:
            continue


def test_gage_offsets_and_shakemap_tables():
    text = "Offsets\n Long Lat dE dN E +- N +- RHO dH H +- Site\n deg deg mm mm mm mm   mm mm\n"
    sites, lines = read_displacements(
        source(text + " 242.5 35.5 10 -20 1 2 0.03 30 3 A_GPS\n"), "gnss"
    )
    assert (sites.values.tolist(), sites.sigmas.tolist(), lines) == (
        [[0.01, -0.02, 0.03]],
        [[1e-3, 2e-3, 3e-3]],
        [4],
    )
    text = "STATION_ID,LONGITUDE,LATITUDE,STATION_TYPE,MMI_VALUE,MMI_STDDEV\n"
    found = read_intensities(source(text + "A,1,2,seismic,7,1\nB,1,3,macroseismic,6.5,1\n"))
    assert [(each.code, each.intensity, each.label) for each in found] == [
        ("A", None, "instrument"),
        ("B", 6.5, "6.5"),
    ]


@pytest.mark.parametrize("top", ["1.5, 0, 1.03", "1.48, 0.01, 1.0", "1.5, 0.1, 1.02"])
def test_water_is_removed_with_a_warning_and_mud_is_not(job, top):
    def read(row, place="[[0.0, 4.0,", new="[[0, {}], [1.5, 4.0,"):
        Path(job).write_text(original)
        edit(job, place, new.format(row))
        return from_job(job, [], "run")

    original = job.read_text()
    study = read(top)
    assert study.setup.medium.vs.tolist() == [2300, 3500] and study.setup.medium.top[1] == 6000
    assert any("1.5 km are water" in each for each in study.inputs.notes)
    assert read("1.6, 0.25, 1.8", new="[[0, {}], [0.02, 4.0,").setup.medium.vs[0] == 250
    with pytest.raises(InputError, match="this layer is water"):
        read(top, "[6.0, 6.0,", "[1, {}], [6.0, 6.0,")


def test_the_predicted_amplitude_is_near_a_simulated_one_and_wrong_units_are_named(job, session):
    edit(job, "[search]", "[synthetic]\n[search]")
    plan = opened(session, job)
    windows, rest = plan.records[0].windows, (plan.stations, plan.fault.segments, 5e17, "s")
    assert np.abs(np.log(amplitude_ratios(windows, *rest))).max() < np.log(5)

    def doubts(factors):
        data = windows.data * np.reshape(factors, (-1, 1, 1))
        return " ".join(amplitude_doubts(replace(windows, data=data), *rest))

    assert not doubts(1) and not doubts([1, 3, 0.3])
    assert "centimetres" in doubts(100) and "times smaller" in doubts(0.01)
    assert "981" in doubts(1 / 981) and "nanometres" in doubts(1e9)
    assert doubts([1, 100, 1]).startswith("BBB's") and "CCC" not in doubts([1, 100, 1])
