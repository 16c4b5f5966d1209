"""A flat frame around the epicentre: metres north, east and down."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from pyproj import Geod

from parinv.arrays import ADDED, Array

_WGS84 = Geod(ellps="WGS84")
FLAT_KM = 1000.0  # how far local x and y reach from the epicentre


@dataclass(frozen=True)
class Frame:
    """The azimuthal equidistant projection about a point. It has no seam at longitude 180.

    A job in local coordinates gives that point's x and y. Its places travel as latitude and
    longitude all the same, and come back to the micrometre, with one north for all.
    """

    latitude: float
    longitude: float
    xy_km: tuple[float, float] | None = field(default=None, metadata=ADDED)  # east and north

    def to_local(self, latitude: float, longitude: float) -> tuple[float, float, float]:
        """North and east in m, and the true azimuth there of the frame's north, in radians."""
        north, east, turn = self.all_to_local(np.array([latitude]), np.array([longitude]))[0]
        return north, east, turn

    def all_to_local(self, latitudes: Array, longitudes: Array) -> Array:
        """The same for many places: [place, 3]."""
        origin = [self.longitude] * len(latitudes), [self.latitude] * len(latitudes)
        # Lists, because pyproj takes an array of one place for a number.
        places = np.asarray(longitudes).tolist(), np.asarray(latitudes).tolist()
        azimuth, back_azimuth, distance = np.array(_WGS84.inv(*origin, *places))
        turn = np.where(distance > 0, (back_azimuth - azimuth) % 360 - 180, 0.0)
        angle = np.radians(azimuth)
        local = np.column_stack(
            [distance * np.cos(angle), distance * np.sin(angle), np.radians(turn)]
        )
        if self.xy_km:  # teleseismic stations stay on the globe
            flat = distance <= FLAT_KM * 1e3
            local[flat] = np.round(local[flat] * [1, 1, 0], 6) + 0.0  # and never -0
        return local

    def from_xy(self, x_km: ArrayLike, y_km: ArrayLike) -> tuple[Array, Array]:
        """North and east of the epicentre, in m."""
        assert self.xy_km
        return 1e3 * np.subtract(y_km, self.xy_km[1]), 1e3 * np.subtract(x_km, self.xy_km[0])

    def to_geographic(self, north_m: ArrayLike, east_m: ArrayLike) -> tuple[Array, Array]:
        """Latitude and longitude in degrees."""
        north, east = np.broadcast_arrays(np.asarray(north_m, float), np.asarray(east_m, float))
        centre = np.full(north.size, self.longitude), np.full(north.size, self.latitude)
        ways = np.degrees(np.arctan2(east, north)).ravel(), np.hypot(north, east).ravel()
        longitude, latitude, _ = _WGS84.fwd(*centre, *ways)
        return np.reshape(latitude, north.shape), np.reshape(longitude, north.shape)

    def places_km(self, latitudes: Array, longitudes: Array) -> Array:
        """East and north of many places, as a map has them: [place, 2]."""
        return self.all_to_local(latitudes, longitudes)[:, [1, 0]] / 1e3


def cartesian_km(latitude: Array, longitude: Array) -> Array:
    """Places on the ellipsoid, from the Earth's centre, on a new last axis."""
    phi, lam = np.radians(latitude), np.radians(longitude)
    sine = np.sin(phi)
    radius = _WGS84.a / 1e3 / np.sqrt(1 - _WGS84.es * sine**2)
    ring = radius * np.cos(phi)
    return np.stack([ring * np.cos(lam), ring * np.sin(lam), radius * (1 - _WGS84.es) * sine], -1)


def surface_axes(latitude: Array, longitude: Array) -> tuple[Array, Array]:
    """North and east at places, as unit vectors in that frame."""
    phi, lam = np.radians(latitude), np.radians(longitude)
    sine, cos_lam, sin_lam = np.sin(phi), np.cos(lam), np.sin(lam)
    north = np.stack([-sine * cos_lam, -sine * sin_lam, np.cos(phi)], -1)
    return north, np.stack([-sin_lam, cos_lam, 0 * lam], -1)


def wrapped(longitude: float) -> float:
    """From -180 to 180. One that is so already keeps its every digit."""
    return longitude - 360 * round(longitude / 360)
