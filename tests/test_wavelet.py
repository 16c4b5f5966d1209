"""Finite faults end to end, against Okada's rectangle and sums that take no short cuts."""

import csv
import json

import numpy as np
import obspy
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from support import edit, execute, medium, needs_mpi, parinv, relative_error, results, source

from parinv.earth.coordinates import Frame
from parinv.earth.fault import Segment
from parinv.earth.mechanism import moment_tensor
from parinv.errors import InputError, Stopped
from parinv.formats.model import read_models
from parinv.greens import finite_regional, finite_teleseismic, static, teleseismic
from parinv.greens.fundamental import weights
from parinv.greens.wavenumber import Wavenumbers
from parinv.runs.study import from_job
from parinv.signal.filters import cosine_slip_rate
from parinv.sources.interpolation import local_stencil
from parinv.sources.quadrature import gauss_lines
from parinv.sources.subfaults import Fault

FRAME = Frame(0.0, 179.99)  # on the equator, where north is the same everywhere near
LAYERS = [[0, 3.0, 1.6, 2.2], [1.0, 5.2, 3.0, 2.6], [5.0, 6.2, 3.6, 2.8]]
PLACES_KM = {"A": (2.0, 1.0), "B": (-9.0, 6.0), "C": (14.0, -25.0)}
PLANE = "strike = 40\ndip = 50\nrake = 70\nlength_km = 6\nwidth_km = 4\nhypocenter_km = [1.5, 3.0]"


def write_job(folder, groups, places_km=PLACES_KM, layers=LAYERS, plane=PLANE, depth_km=5.5, q=""):
    folder.mkdir(exist_ok=True)
    rows = [
        "{},{},{}\n".format(code, *FRAME.to_geographic(1e3 * north, 1e3 * east))
        for code, (north, east) in places_km.items()
    ]
    (folder / "sites.csv").write_text("code,latitude,longitude\n" + "".join(rows))
    (folder / "job.toml").write_text(
        f"method = 'wavelet'\nstations = 'sites.csv'\n[event]\nlatitude = 0.0\n"
        f"longitude = 179.99\ndepth_km = {depth_km}\n[[segments]]\n{plane}\n[[media]]\n"
        f"layers = {layers}\n{q}\n{groups}\n"
    )
    return folder / "job.toml"


def write_model(path):
    """Six subfaults, each with its own slip, rake, rise time and mean rupture speed."""
    rng = np.random.default_rng(0)
    cells = [(x, y) for y in (1, 3) for x in (1, 3, 5)]
    rows = [
        (
            x,
            y,
            rng.uniform(0.3, 1),
            np.hypot(x - 1.5, y - 3) / rng.uniform(2.3, 3),
            *rng.uniform([40, 0.4], [110, 1.5]),
        )
        for x, y in cells
    ]
    rows[3] = (*rows[3][:3], 0.5 / 2.6, *rows[3][4:])
    header = "along_km,down_km,slip_m,rupture_time_s,rake,rise_time_s"
    np.savetxt(path, rows, delimiter=",", header=header, comments="")
    return np.array(rows)


def traces(folder, code, suffix=""):
    read = [obspy.read(str(folder / "synthetics" / f"{code}.{c}{suffix}.sac"))[0] for c in "NEZ"]
    return np.array([trace.data for trace in read]), read[0].stats.sac.b


def offsets(folder):
    with (folder / "synthetics" / "offsets.csv").open() as file:
        return np.array(
            [
                [float(row[f"{c}_m"]) for c in ("north", "east", "up")]
                for row in csv.DictReader(file)
            ]
        )


def okada_rectangle(x, y, bottom, dip, length, width, rake):
    """Okada (1985), equations 25-30, for a Poisson solid: along strike, to its left, and up."""
    sin, cos = np.sin(dip), np.cos(dip)
    p, q = y * cos + bottom * sin, y * sin - bottom * cos

    def corner(xi, eta):
        r, big_x = np.sqrt(xi**2 + eta**2 + q**2), np.hypot(xi, q)
        yt, dt, turn = eta * cos + q * sin, eta * sin - q * cos, np.arctan(xi * eta / (q * r))
        i5 = (
            np.arctan(
                (eta * (big_x + q * cos) + big_x * (r + big_x) * sin) / (xi * (r + big_x) * cos)
            )
            / cos
        )
        i4 = (np.log(r + dt) - sin * np.log(r + eta)) / (2 * cos)
        i3 = (yt / (cos * (r + dt)) - np.log(r + eta)) / 2 + sin / cos * i4
        i2, i1 = -np.log(r + eta) / 2 - i3, -xi / (2 * cos * (r + dt)) - sin / cos * i5
        a, b = q / (r * (r + eta)), q / (r * (r + xi))
        strike = [
            xi * a + turn + i1 * sin,
            yt * a + r * a * cos + i2 * sin,
            dt * a + r * a * sin + i4 * sin,
        ]
        up_dip = [
            q / r - i3 * sin * cos,
            yt * b + cos * turn - i1 * sin * cos,
            dt * b + sin * turn - i5 * sin * cos,
        ]
        return -(np.cos(rake) * np.array(strike) + np.sin(rake) * np.array(up_dip)) / (2 * np.pi)

    return (
        corner(x, p) - corner(x, p - width) - corner(x - length, p) + corner(x - length, p - width)
    )


@pytest.mark.parametrize(("dip", "rake", "top_km"), [(80, 175, 0.0), (25, 100, 2.0)])
def test_offsets_are_okadas_even_beside_a_surface_rupture(tmp_path, dip, rake, top_km):
    places = dict(enumerate([(3.0, 0.5), (5.1, -0.6), (-4.0, 7.0), (20.0, -3.0), (60.0, 90.0)]))
    bottom = top_km + 10 * np.sin(np.radians(dip))
    plane = f"strike = 0\ndip = {dip}\nrake = {rake}\nlength_km = 18\nwidth_km = 10\n"
    plane += "hypocenter_km = [0, 10]\nsubfaults = [6, 3]"
    shift = 10 * np.cos(np.radians(dip))  # the places are from the top edge
    places = {code: (north, east - shift) for code, (north, east) in places.items()}
    groups = "[[offsets]]\nfile = 'sites.csv'\n[source]\nslip_m = 2"
    job = write_job(tmp_path, groups, places, [[0, 3 * 3**0.5, 3, 2.7]], plane, bottom)
    found = execute(job, tmp_path / "out", purpose="forward")
    north, east = np.array(list(places.values())).T
    wanted = (
        2
        * okada_rectangle(north, -east, bottom, np.radians(dip), 18, 10, np.radians(rake)).T
        * [1, -1, 1]
    )
    errors = np.linalg.norm(offsets(tmp_path / "out") - wanted, axis=1) / np.linalg.norm(
        wanted, axis=1
    )
    assert errors.max() < 0.005
    assert found["moment_nm"] == pytest.approx(2 * 18e3 * 10e3 * 2700 * 3000**2)


@pytest.fixture(scope="module")
def rough(tmp_path_factory):
    """A fault across an interface, in three quantities and bands. Returns its folder and model."""
    folder = tmp_path_factory.mktemp("wavelet")
    groups = "".join(
        f"[[records]]\nfit = '{fit}'\nband_hz = {band}\nwindow_s = {window}\ndt_s = 0.05\n"
        for fit, band, window in [
            ("velocity", [0.05, 1], 20),
            ("displacement", [0, 0.6], 70),
            ("acceleration", [0.2, 1], 25),
        ]
    )
    model = write_model(folder / "model.csv")
    job = write_job(folder, groups + "[[offsets]]\nfile = 'sites.csv'")
    execute(job, folder / "out", purpose="forward", model_path=folder / "model.csv")
    return folder, model


def test_waveforms_are_a_dense_sum_of_point_sources_filtered_by_scipy(rough):
    folder, model = rough
    earth, period, samples = medium(LAYERS), 204.8, 4096
    segment = from_job(folder / "job.toml", [], "check").setup.fault.segments[0]
    omega = 2 * np.pi * np.arange(520) / period - 5j / period
    places, time = 1e3 * np.array(list(PLACES_KM.values())), 0.05 * np.arange(samples)
    # Two points each way in small cells, whose rows end on the interface.
    edges = np.unique([*np.linspace(0, 4e3, 13), *segment.crossings([5e3])])
    pair = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)
    along = np.add.outer(np.arange(18), pair).ravel() * 6e3 / 18
    downs = (edges[:-1, None] + np.outer(np.diff(edges), pair)).ravel()
    spectra = np.zeros((3, 3, len(omega)), complex)
    for down, width in zip(downs, np.repeat(np.diff(edges) / 2, 2), strict=True):
        points = segment.position(along, down)
        offset = places[:, None] - points[:, :2]
        azimuth = np.arctan2(offset[..., 1], offset[..., 0])
        terms = Wavenumbers(earth, np.hypot(*offset.T).T.ravel(), period, 520, 5 / period).spectra(
            points[0, 2]
        )
        x, y, slip, start, rake, rise = model[3 * int(down // 2e3) + (along // 2e3).astype(int)].T
        delay = start / np.hypot(x - 1.5, y - 3) * np.hypot(along / 1e3 - 1.5, down / 1e3 - 3)
        rate = np.array([(1 - np.cos(2 * np.pi * np.minimum(time / r, 1))) / r for r in rise])
        rate = np.fft.rfft(rate * np.exp(-5 / period * time))[:, :520] * 0.05
        moment = slip * width * 6e3 / 36 * earth.rigidity(points[0, 2])
        history = moment[:, None] * rate * np.exp(-1j * np.outer(delay, omega))
        matrix = weights(np.array([moment_tensor((40, 50, each)) for each in rake]), azimuth)
        radial, transverse, up = np.einsum(
            "spct,sptf,pf->cspf", matrix, terms.reshape(3, 36, 8, -1), history
        )
        cos, sin = np.cos(azimuth)[..., None], np.sin(azimuth)[..., None]
        spectra += np.stack(
            [radial * cos - transverse * sin, radial * sin + transverse * cos, up], 1
        ).sum(axis=2)
    for suffix, order, band in [("", 1, [0.05, 1]), (".2", 0, 0.6), (".3", 2, [0.2, 1])]:
        taper = np.exp(-((omega / (2 * np.pi * 2.2)) ** 16)) * (1j * omega) ** (order - 1)
        series = (
            np.fft.irfft(spectra * taper * np.exp(-10j * omega), samples)
            * np.exp(5 / period * time)
            / 0.05
        )
        series = np.pad(series[..., :3000] - series[..., :1], ((0, 0), (0, 0), (2000, 0)))
        sos = signal.butter(4, band, "band" if order else "low", fs=20, output="sos")
        for code, wanted in zip(
            PLACES_KM, signal.sosfiltfilt(sos, series)[..., 2200:], strict=True
        ):
            found, start = traces(folder / "out", code, suffix)
            error = relative_error(found, wanted[:, : found.shape[1]])
            assert start == 0 and error < 0.005, (code, suffix, error)


def test_late_displacement_is_the_static_offset(rough):
    late = np.array(
        [traces(rough[0] / "out", code, ".2")[0][:, -200:].mean(axis=1) for code in PLACES_KM]
    )
    assert late == pytest.approx(offsets(rough[0] / "out"), rel=0.02, abs=2e-5)


@needs_mpi
def test_a_stopped_store_goes_on_on_three_ranks_to_the_same_bytes(rough, tmp_path, stop_after):
    folder = rough[0]
    stop_after(4)
    with pytest.raises(Stopped):
        execute(folder / "job.toml", tmp_path, purpose="forward", model_path=folder / "model.csv")
    told = parinv(
        "forward", folder / "job.toml", "--model", folder / "model.csv", "-o", tmp_path, "-n", 3
    ).stdout
    done, whole = (int(word) for word in told.split("computed ")[1].split()[0:3:2])
    assert done == whole - 4 and results(tmp_path) == results(folder / "out")
    assert (tmp_path / "greens.h5").read_bytes() == (folder / "out" / "greens.h5").read_bytes()


@pytest.mark.parametrize(("start", "phase", "t_star"), [("p", "P", 1), ("s", "SH", 4)])
def test_teleseismic_waves_arrive_on_time_turned_to_north_and_east(tmp_path, start, phase, t_star):
    groups = f"[[records]]\nfit = 'displacement'\nband_hz = [0, 0.5]\nstart = '{start}'\n"
    groups += "lead_s = 12\nwindow_s = 51.2\ndt_s = 0.1\n"
    groups += "[source]\nslip_m = 1\nrise_time_s = 2\nrupture_velocity_km_s = 2.5"
    plane = "strike = 40\ndip = 50\nrake = 70\nlength_km = 20\nwidth_km = 0.01\n"
    plane += "hypocenter_km = [0, 0]\nsubfaults = [4, 1]"
    job = write_job(tmp_path, groups, {"FAR": (4000, 5000)}, plane=plane, depth_km=15)
    execute(job, tmp_path / "out", purpose="forward")
    found, begins = traces(tmp_path / "out", "FAR")

    wave = teleseismic.body_wave(phase, np.hypot(4000, 5000) / 111.195, 15e3)
    omega, azimuth = 2 * np.pi * np.fft.rfftfreq(8192, 0.1) - 1e-9j, np.arctan2(5, 4)
    point = teleseismic.point_spectra(
        medium(LAYERS), wave, azimuth, np.array([15e3]), omega, t_star
    )[0]
    # Haskell's line source is a boxcar, shorter toward the station.
    length_s = 20e3 * (1 / 2500 - wave.slowness * np.cos(azimuth - np.radians(40)))
    history = np.sinc(omega * length_s / (2 * np.pi)) * np.exp(-1j * omega * (length_s / 2 + 12))
    history *= (
        cosine_slip_rate(omega, 2.0) * 2800 * 3600**2 * 2e5 / (1 + (omega / np.pi) ** 8) / 0.1
    )
    pair = np.fft.irfft(np.einsum("cijf,ij->cf", point, moment_tensor((40, 50, 70))) * history)[
        :, :512
    ]
    station = obspy.read(str(tmp_path / "out/synthetics/FAR.Z.sac"))[0].stats.sac
    back = obspy.geodetics.gps2dist_azimuth(0, 179.99, station.stla, station.stlo)[2]
    away = np.radians(back + 180 + 90 * (phase == "SH"))
    assert begins == pytest.approx(wave.time - 12, abs=1e-3)
    assert (
        relative_error(found, np.array([pair[0] * np.cos(away), pair[0] * np.sin(away), pair[1]]))
        < 0.01
    )


@given(st.floats(0.3, 9))
def test_the_slip_rate_is_equation_2(rise):
    time, omega = (np.arange(4000) + 0.5) * rise / 4000, np.array([0, 2 * np.pi / rise, 3 - 0.2j])
    wanted = np.exp(-1j * np.outer(omega, time)) @ (1 - np.cos(2 * np.pi * time / rise)) / 4000
    assert cosine_slip_rate(omega, np.array(rise)) == pytest.approx(wanted, abs=1e-5)


def test_the_kernel_equals_its_twin():
    rng = np.random.default_rng(0)
    table = rng.normal(size=(20, 8, 2, 37)).astype("f4")
    stencil = local_stencil(np.arange(20.0), rng.uniform(0, 19, 9), 6)
    own = (rng.normal(size=shape) for shape in ((9, 2), (9, 2, 3, 3), 9))
    points = finite_regional.Sources(*own, np.arange(9) // 3, 0.3)
    arguments = table, stencil, points, np.exp(1j * rng.normal(size=(9, 4, 2)))
    totals = np.zeros((2, 4, 3, 2, 3, 2, 37), np.float32)
    finite_regional.add_points(*arguments, totals[0])
    finite_regional.add_points_numpy(*arguments, totals[1])
    assert relative_error(*totals) < 1e-5


def bent_fault(counts=((4, 2), (3, 2))):
    """Two vertical segments at a right angle: 8 km north from the hypocentre, then 6 km east."""
    first = Segment(0, 90, 0, 8e3, 4e3, (0, 0, 0), (0, 2e3))
    second = Segment(90, 90, 0, 6e3, 4e3, (8e3, 0, 0), (0, 2e3))
    return Fault([first, second], counts, 2e3)


def test_the_front_goes_around_a_bend_not_across_it():
    assert bent_fault().distance(1, np.array([5e3]), 2e3) == pytest.approx(13e3, rel=0.025)


def test_a_model_on_other_cells_keeps_its_slip_and_its_speed():
    fault, rows = bent_fault(), ["segment,along_km,down_km,slip_m,rupture_time_s"]
    for number, length in enumerate((8, 6)):
        for i, j in np.ndindex(7, 5):
            x, y = (i + 0.5) * length / 7, (j + 0.5) * 0.8
            time = fault.distance(number, np.array(1e3 * x), 1e3 * y) / 2500
            rows.append(f"{number + 1},{x},{y},{1 + i + j * number},{time}")
    slip = fault.slip_of(read_models(source("\n".join(rows)), fault.segments, 1.0), 1.0)
    assert [part.mean() for part in fault.split(slip.slip)] == pytest.approx([4, 6])
    assert 1 / slip.slowness == pytest.approx(2500) and slip.time == pytest.approx(
        fault.distances / 2500
    )
    with pytest.raises(InputError, match="no row for segment 2"):
        read_models(source("\n".join(rows[:36])), fault.segments, 1.0)


@pytest.mark.parametrize(
    ("old", "new", "places", "message"),
    [
        ("5.2, 3.0", "2.9, 3.0", {}, r"layers\[1\]: Vs 3 must be well below Vp"),
        ("[5.0, 6.2", "[0.5, 6.2", {}, r"layers\[2\].*not below the one before"),
        ("2.2]", "2200]", {}, "density 2200 .* g/cm3"),
        ("", "", {"GAP": (2000, 0)}, r"GAP \(18.0 degrees\)"),
        ("", "", {"CORE": (0, 11000)}, r"CORE \(98.9 degrees\)"),
        ("", "", {"FAR": (5000, 0)}, 'FAR: out of the range.*start = "p"'),
        ("window_s", "stations = ['Q']\nwindow_s", {}, "no station 'Q'"),
        ("1]", "900]", {}, "limit"),
    ],
)
def test_impossible_layers_and_stations_are_named_at_once(tmp_path, old, new, places, message):
    job = write_job(
        tmp_path, "[[records]]\nband_hz = [0.1, 1]\nwindow_s = 20", {**PLACES_KM, **places}
    )
    edit(job, old, new)
    with pytest.raises(InputError, match=message):
        from_job(job, [], "greens")


def test_one_store_serves_every_source_in_the_jobs_ranges(tmp_path, capsys):
    groups = (
        "[[records]]\nband_hz = [0.1, 0.5]\nwindow_s = 20\n[source]\nrise_time_s = [0.4, 1.5]\n"
    )
    job = write_job(
        tmp_path, groups + "rupture_velocity_km_s = [2.3, 3]", plane=PLANE + "\nsubfaults = [3, 2]"
    )
    write_model(tmp_path / "model.csv")
    execute(job, tmp_path / "out", purpose="greens")
    execute(job, tmp_path / "out", purpose="forward", model_path=tmp_path / "model.csv")
    execute(job, tmp_path / "out", purpose="greens")
    assert capsys.readouterr().out.count("reused") == 2


@pytest.mark.parametrize(
    ("keys", "message"), [("moment_nm = 1e19", "Give one"), ("rake = [0, 9]", "any rake")]
)
def test_a_uniform_source_ignores_no_key(tmp_path, keys, message):
    job = write_job(tmp_path, f"[[offsets]]\nfile = 'sites.csv'\n[source]\nslip_m = 0.5\n{keys}")
    with pytest.raises(InputError, match=message):
        from_job(job, [], "forward")


def test_run_needs_data(rough):
    with pytest.raises(InputError, match="nothing to fit"):
        from_job(rough[0] / "job.toml", [], "run")
    assert json.loads((rough[0] / "out/summary.json").read_text())["subfaults"] == [[3, 2]]


def test_the_teleseismic_sum_matches_its_twin():
    rng = np.random.default_rng(0)
    motion = rng.normal(size=(2, 3, 300, 2)).astype(np.float32).view(np.complex64)[..., 0]
    motion.flags.writeable = False
    points = rng.uniform(-5, 200, 9), rng.random(9), np.repeat([1, 2, 3], 3)
    totals = np.zeros((2, 4, 2, 3, 300), np.complex64)
    finite_teleseismic.add_line(motion, 0.01 * np.arange(300) - 0.008j, *points, totals[0])
    finite_teleseismic.add_line_numpy(motion, 0.01 * np.arange(300) - 0.008j, *points, totals[1])
    assert relative_error(*totals) < 1e-5


def test_the_static_sum_matches_its_twin():
    rng, rock = np.random.default_rng(0), medium(LAYERS)
    fault, sites = bent_fault(), rng.uniform([-3e4, -3e4, -1], [3e4, 3e4, 1], (5, 3))
    line, plane = (
        next(iter(gauss_lines(fault, 0, 1, rock.top, sites[:, :2], 0.0))),
        fault.segments[0],
    )
    table, total = rng.normal(size=(400, 8)), np.zeros((fault.grids[0].shape[1], 2, 3, 5))
    places = plane.position(line.along, line.down)[:, :2].copy()
    gains = rock.rigidity(line.depth) * line.areas
    static.add_line(table, line.depth, places, gains, plane.tensors(), sites, total)
    twin = static.line_numpy(table, fault, line, rock, sites)
    assert relative_error(total, twin.reshape(len(total), -1, 2, 3, 5).sum(axis=1)) < 1e-5
