"""A flat frame around the epicentre: metres north, east and down."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from pyproj import Geod

from parinv.arrays import Array

_WGS84 = Geod(ellps="WGS84")


@dataclass(frozen=True)
class Frame:
    """The azimuthal equidistant projection about a point. It has no seam at longitude 180."""

    latitude: float
    longitude: float

    def to_local(self, latitude: float, longitude: float) -> tuple[float, float, float]:
        """North and east in m, and the true azimuth there of the frame's north, in radians."""
        azimuth, back_azimuth, distance = _WGS84.inv(
            self.longitude, self.latitude, longitude, latitude
        )
        turn = (back_azimuth - azimuth) % 360 - 180 if distance > 0 else 0.0
        angle = np.radians(azimuth)
        return distance * np.cos(angle), distance * np.sin(angle), np.radians(turn)

    def to_geographic(self, north_m: ArrayLike, east_m: ArrayLike) -> tuple[Array, Array]:
        """Latitude and longitude in degrees."""
        north, east = np.broadcast_arrays(np.asarray(north_m, float), np.asarray(east_m, float))
        longitude, latitude, _ = _WGS84.fwd(
            np.full(north.size, self.longitude),
            np.full(north.size, self.latitude),
            np.degrees(np.arctan2(east, north)).ravel(),
            np.hypot(north, east).ravel(),
        )
        return np.reshape(latitude, north.shape), np.reshape(longitude, north.shape)
