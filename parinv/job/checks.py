"""Checks of a job's keys against its inputs, which several methods make."""

from collections.abc import Iterable, Sequence

from parinv.errors import suggest
from parinv.job.load import JobFile
from parinv.job.stations import Station


def check_codes(
    file: JobFile, named: Iterable[str], stations: Sequence[Station], *place: str | int
) -> None:
    """That the key at `place` names only these stations, in any letter case."""
    codes = [station.code for station in stations]
    known = set(map(str.lower, codes))
    for code in named:
        if code.lower() not in known:
            raise file.error(f"there is no station '{code}'. {suggest(code, codes)}", *place)


def check_moment(
    file: JobFile, moment: tuple[float, float], slip: tuple[float, float], moment_per_slip: float
) -> None:
    """That slip in its range can give a moment in its own."""
    least, most = slip[0] * moment_per_slip, slip[1] * moment_per_slip
    if least > 1.001 * moment[1] or most < 0.999 * moment[0]:
        raise file.error(
            f"slip of {slip[0]:g} to {slip[1]:g} m on this fault gives {least:.3g} to {most:.3g} "
            "N m, so this moment cannot be reached. Is it in dyne cm?",
            *("source", "moment_nm"),
        )
