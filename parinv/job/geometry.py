"""A job's segments and media, checked and in SI units."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from parinv.arrays import Array, Pair
from parinv.earth.coordinates import Frame
from parinv.earth.fault import Segment, plane_axes
from parinv.earth.medium import Media, Medium
from parinv.errors import suggest
from parinv.formats.layers import is_water
from parinv.formats.places import NO_ORIGIN
from parinv.job.load import JobFile
from parinv.job.sections import Event, MediumSection, SegmentSection, SyntheticSection

_ROUNDING = 10.0  # m by which a typed top edge may stand above the ground, and be lowered
OFF_PLANE = 0.02  # of its width, by which a single plane may miss the hypocentre


def only_segment(file: JobFile, sections: Sequence[SegmentSection], event: Event) -> Segment:
    """For methods of one plane."""
    if len(sections) > 1:
        raise file.error("this method takes one segment.", "segments", 1)
    return build_segments(file, sections, event, OFF_PLANE)[0]


def build_segments(
    file: JobFile, sections: Sequence[SegmentSection], event: Event, off_plane: float
) -> list[Segment]:
    """In the frame of the epicentre. Each one's `hypocenter` is its point nearest to the event's.

    One must hold that: if placed by its top edge, to within `off_plane` of its width or 100 m.
    """
    placed = [_place(file, index, section, event) for index, section in enumerate(sections)]
    hypocenter = np.array([0, 0, event.depth_km * 1e3])
    away = [np.linalg.norm(each.position(*each.hypocenter) - hypocenter) for each, _ in placed]
    slack = [
        _ROUNDING + 1e-6
        if section.hypocenter_km
        else max(100.0, off_plane * section.width_km * 1e3)
        for section in sections
    ]
    if (np.array(away) > slack).all():
        index = int(np.argmin(away))
        section, place = sections[index], placed[index][1] / 1e3
        mend = " To move the fault onto it, give hypocenter_km." * (not section.hypocenter_km)
        raise file.error(
            f"the hypocentre is off the fault by {away[index] / 1e3:.3g} km. It lies "
            f"{place[0]:.4g} km along strike and {place[1]:.4g} km down dip, and must lie in the "
            f"plane, within length_km = {section.length_km:g} and width_km = {section.width_km:g}."
            f"{mend}",
            *("segments", index, section.placed_by[0]),
        )
    return [segment for segment, _ in placed]


def _place(
    file: JobFile, index: int, section: SegmentSection, event: Event
) -> tuple[Segment, Array]:
    """The segment, and the hypocentre's place in its plane."""
    along, down = plane_axes(section.strike, section.dip)
    size = np.array([section.length_km, section.width_km]) * 1e3
    hypocenter = np.array([0, 0, event.depth_km * 1e3])
    if section.hypocenter_km:
        place = np.array(section.hypocenter_km) * 1e3
        corner = hypocenter - place[0] * along - place[1] * down
    else:
        corner = _top_center(file, index, section, event.frame) - size[0] / 2 * along
        place = np.array([along, down]) @ (hypocenter - corner)
    if corner[2] < -_ROUNDING:
        below = "the hypocentre is off the fault, below its bottom edge, and " * bool(
            place[1] > size[1]
        )
        raise file.error(
            f"{below}the fault's top edge is {-corner[2] / 1e3:.3g} km above the ground surface. "
            "Deepen event.depth_km, or move the top edge down.",
            *("segments", index, section.placed_by[0]),
        )
    top = (float(corner[0]), float(corner[1]), max(float(corner[2]), 0.0))
    if top[2] + size[1] * down[2] < 1:
        raise file.error("the fault lies flat on the ground surface.", "segments", index)
    length, width = size.tolist()
    origin = tuple(np.clip(place, 0, size).tolist())
    return Segment(section.strike, section.dip, section.rake, length, width, top, origin), place


def _top_center(file: JobFile, index: int, section: SegmentSection, frame: Frame) -> Array:
    if top := section.top_center:
        return np.array([*frame.to_local(*top[:2])[:2], top[2] * 1e3])
    if not (frame.xy_km and (top := section.top_center_km)):
        raise file.error(f"it {NO_ORIGIN}", "segments", index, "top_center_km")
    return np.array([*frame.from_xy(*top[:2]), top[2] * 1e3])


def build_media(file: JobFile, sections: list[MediumSection]) -> Media:
    """By name, the default first."""
    media = {}
    for index, section in enumerate(sections):
        if section.name in media:
            cause = f"another medium is named '{section.name}' too. Give each its own name."
            raise file.error(cause, "media", index, "name")
        for row, layer in enumerate(section.layers):
            above = section.layers[row - 1] if row else None
            if is_water(layer) and (file.text or not layer[2]):
                cause = "this layer is water, which can only lie on top of solid ones. Remove it."
                raise file.error(cause, "media", index, "layers", row)
            if flaw := _flaw(layer, above):
                raise file.error(flaw, "media", index, "layers", row)
        top, vp, vs, density = np.array([layer[:4] for layer in section.layers]).T * 1e3
        own = np.array([layer[4:] or [np.inf, np.inf] for layer in section.layers], float).T
        medium = Medium(top, vp, vs, density, own[0], own[1])
        for name in ("qp", "qs"):
            if (q := getattr(section, name)) is not None:
                if np.isfinite(own).all():
                    cause = "every layer has its own Q already. Give it in one place."
                    raise file.error(cause, "media", index, name)
                given = getattr(medium, name)
                medium = replace(medium, **{name: np.where(np.isfinite(given), given, q)})
        media[section.name] = medium
    return media


def _flaw(layer: list[float], above: list[float] | None) -> str | None:
    top, vp, vs, density = layer[:4]
    if len(layer) == 5:
        return (
            "a layer is top_km, vp_km_s, vs_km_s, density_g_cm3, and then both qp and qs or none."
        )
    if above is None and top != 0:
        return f"the first layer's top is {top:g} km, but must be 0. Rows give tops, not thickness."
    if above is not None and top <= above[0]:
        return f"its top, {top:g} km, is not below the one before. Rows give tops, in order."
    if not (0.01 <= vs <= 10 and vp <= 20):
        return f"Vp {vp:g} and Vs {vs:g} are not those of a solid in km/s."
    if vp <= vs * np.sqrt(4 / 3):
        return f"Vs {vs:g} must be well below Vp {vp:g}. The order is top, Vp, Vs, density."
    if not 0.5 <= density <= 15:
        return f"the density {density:g} is not that of a rock in g/cm3."
    if min(layer[4:], default=np.inf) < 5:
        return "Q must be 5 or more. Leave qp and qs out for no attenuation."
    return None


def check_moment(file: JobFile, moment: Pair, slip: Pair, moment_per_slip: float) -> None:
    """That slip in its range can give a moment in its own."""
    least, most = slip[0] * moment_per_slip, slip[1] * moment_per_slip
    if least > 1.001 * moment[1] or most < 0.999 * moment[0]:
        raise file.error(
            f"slip of {slip[0]:g} to {slip[1]:g} m on this fault gives {least:.3g} to {most:.3g} "
            "N m, so this moment cannot be reached. Is it in dyne cm?",
            *("source", "moment_nm"),
        )


def synthetic_medium(
    file: JobFile, section: SyntheticSection, media: Mapping[str, Medium]
) -> Medium | None:
    """The medium that the data are made in, or None if each station keeps its own."""
    if section.medium is None:
        return None
    if section.medium not in media:
        cause = f"none of [[media]] is named '{section.medium}'. {suggest(section.medium, media)}"
        raise file.error(cause, "synthetic", "medium")
    return media[section.medium]


def speed_doubts(
    file: JobFile, speed_km_s: Pair | float | None, segments: Sequence[Segment], medium: Medium
) -> list[str]:
    """A front may outrun S, but never P."""
    depths = np.concatenate([s.depth(np.linspace(0.001, 0.999, 200) * s.width) for s in segments])
    fastest, p_speed = np.max(speed_km_s or 0), medium.vp[medium.layer_at(depths)].max() / 1e3
    return [
        f"{file.place('source', 'rupture_velocity_km_s')}: {fastest:g} km/s is faster than P, "
        f"which has at most {p_speed:.3g} km/s on the fault. No rupture does that. Is it mistyped?"
    ] * bool(fastest > p_speed)
