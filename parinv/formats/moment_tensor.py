"""Writing a point source as CMTSOLUTION or QuakeML."""

import hashlib
from datetime import datetime
from pathlib import Path

from parinv import __version__
from parinv.arrays import Names
from parinv.earth.coordinates import Frame, wrapped
from parinv.earth.fault import magnitude
from parinv.sources.point_source import PointSource

_DYNE_CM = 1e7  # in 1 N m


def write_cmtsolution(
    path: Path, source: PointSource, frame: Frame, depth: float, time: datetime
) -> None:
    """In Global CMT's columns. `depth` and `time`, in UTC, are the hypocentre's."""
    latitude, longitude = frame.to_geographic(*source.centroid[:2])
    size = magnitude(source.summed_moment)
    # Cut to the format's hundredths, since rounding could give second 60.
    second, lost = divmod(time.second * 100 + time.microsecond / 1e4, 1)
    values = {
        "time shift": source.delay + lost / 100,
        "half duration": source.half_duration,
        "latitude": latitude,
        "longitude": longitude,
        "depth": source.centroid[2] / 1e3,
    }
    lines = [
        f" PDE {time.year:4d}{time.month:3d}{time.day:3d}{time.hour:3d}{time.minute:3d}"
        f"{second / 100:6.2f}{frame.latitude:9.4f}{wrapped(frame.longitude):10.4f}"
        f"{depth / 1e3:6.1f} {size:.1f} {size:.1f} PARINV",
        f"event name:{'parinv':>12}",
        *(f"{name + ':':<14}{value:9.4f}" for name, value in values.items()),
        *(f"M{name}:{value * _DYNE_CM:19.6e}" for name, value in source.harvard().items()),
    ]
    path.write_text("\n".join(lines) + "\n", encoding="ascii")


def write_quakeml(
    path: Path, source: PointSource, frame: Frame, depth: float, time: datetime, remarks: Names
) -> None:
    """One event, with its hypocentre as the preferred origin and its centroid as the tensor's."""
    from obspy import UTCDateTime
    from obspy.core import event as q

    # Identifiers follow the content, so that equal runs give equal files and others differ.
    digest = hashlib.sha256(repr((frame, time, source.harvard())).encode()).hexdigest()
    root, start = f"smi:local/parinv/{digest[:12]}", UTCDateTime(time)
    latitude, longitude = map(float, frame.to_geographic(*source.centroid[:2]))
    hypocenter = q.Origin(
        resource_id=f"{root}/hypocenter",
        origin_type="hypocenter",
        time=start,
        latitude=frame.latitude,
        longitude=wrapped(frame.longitude),
        depth=depth,
    )
    centroid = q.Origin(
        resource_id=f"{root}/centroid",
        origin_type="centroid",
        time=start + source.delay,
        latitude=latitude,
        longitude=longitude,
        depth=float(source.centroid[2]),
    )
    size = q.Magnitude(
        resource_id=f"{root}/magnitude",
        mag=magnitude(source.summed_moment),
        magnitude_type="Mw",
        origin_id=centroid.resource_id,
    )
    tensor = q.MomentTensor(
        resource_id=f"{root}/tensor",
        derived_origin_id=centroid.resource_id,
        moment_magnitude_id=size.resource_id,
        scalar_moment=source.summed_moment,
        tensor=q.Tensor(**{f"m_{name}": value for name, value in source.harvard().items()}),
    )
    if duration := 2 * source.half_duration:
        tensor.source_time_function = q.SourceTimeFunction(type="triangle", duration=duration)
    mechanism = q.FocalMechanism(
        resource_id=f"{root}/mechanism",
        triggering_origin_id=hypocenter.resource_id,
        nodal_planes=q.NodalPlanes(*(q.NodalPlane(*each) for each in source.planes()), 1),
        moment_tensor=tensor,
    )
    event = q.Event(
        resource_id=f"{root}/event",
        event_type="earthquake",
        origins=[hypocenter, centroid],
        magnitudes=[size],
        focal_mechanisms=[mechanism],
        preferred_origin_id=hypocenter.resource_id,
        preferred_magnitude_id=size.resource_id,
        preferred_focal_mechanism_id=mechanism.resource_id,
        comments=[q.Comment(text=remark, force_resource_id=False) for remark in remarks],
        creation_info=q.CreationInfo(author="parinv", version=__version__),
    )
    q.Catalog([event], resource_id=root).write(str(path), format="QUAKEML")
