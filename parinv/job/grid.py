"""A job's grid of receivers."""

import numpy as np

from parinv.arrays import Array, Pair
from parinv.earth.coordinates import Frame
from parinv.greens.ray import FARTHEST_KM
from parinv.job.load import JobFile
from parinv.job.sections import GridSection


def grid_places(file: JobFile, grid: GridSection, frame: Frame, centre: Array) -> dict[str, Pair]:
    """Latitude and longitude by code, around `centre` (north, east) unless the job has its own.

    Rows run from the south, and each from the west. G003_001 is the third of the first row.
    """
    if grid.center:
        centre = np.array(frame.to_local(*grid.center)[:2])
    lines = ((np.arange(count) - (count - 1) / 2) * grid.spacing_km * 1e3 for count in grid.shape)
    east, north = np.meshgrid(*lines)
    north, east = north + centre[0], east + centre[1]
    if (farthest := np.hypot(north, east).max() / 1e3) > FARTHEST_KM:
        raise file.error(
            f"it reaches {farthest:.0f} km from the epicentre, past the limit of {FARTHEST_KM:.0f} "
            "km. Is spacing_km in km, and center [latitude, longitude]?",
            "grid",
        )
    latitudes, longitudes = frame.to_geographic(north, east)
    return {
        f"G{i + 1:03}_{j + 1:03}": (float(latitudes[j, i]), float(longitudes[j, i]))
        for j, i in np.ndindex(north.shape)
    }
