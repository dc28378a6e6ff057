"""Recognising walls that are drawn as two parallel faces, so that each counts once.

The area between two such faces is a solid body. A segment is a row of x1, y1, x2 and y2 in metres,
the loss in dB, the height in metres and the index of the material.
"""

import numpy as np
import shapely

from netsim._support.arrays import Bools, Floats

_PARALLEL = np.sin(np.radians(10))  # the faces of a curved wall are only nearly parallel
_THINNEST_M = 0.002  # lines that are nearer to each other are one line, drawn twice
_SLIVER_M = 1e-4
_MITRED = {"join_style": "mitre", "cap_style": "square", "mitre_limit": 50}


def lines_of(segments: Floats) -> np.ndarray:
    """Return the segments as shapely lines."""
    return shapely.linestrings(segments[:, :4].reshape(-1, 2, 2))


def with_bodies(segments: Floats, thickness_m: float) -> tuple[Floats, Bools]:
    """Replace each pair of faces by the boundary of the solid body between them.

    Returns:
        The new segments, and which of them bound a body. Such a segment has the body on its left.
    """
    is_face = _are_faces(segments, thickness_m)
    if not is_face.any():
        return segments, is_face
    kinds, kind_of = np.unique(segments[:, 4:], axis=0, return_inverse=True)
    pieces = []
    bounds_body = []
    for place, kind in enumerate(kinds):
        own = kind_of.ravel() == place
        lines = lines_of(segments[own])
        bodies = _closed(lines[is_face[own]], thickness_m)
        single = shapely.difference(lines, shapely.buffer(bodies, _THINNEST_M / 2, **_MITRED))
        rings = shapely.get_rings(
            [shapely.geometry.polygon.orient(each) for each in _parts(bodies)]
        )
        for shapes, is_body in ((rings, True), (shapely.get_parts(single), False)):
            ends_m = ends_of(shapes)
            pieces.append(np.column_stack([ends_m, np.tile(kind, (len(ends_m), 1))]))
            bounds_body.append(np.full(len(ends_m), is_body))
    return np.concatenate(pieces), np.concatenate(bounds_body)


def _parts(bodies: shapely.Geometry) -> np.ndarray:
    parts = shapely.get_parts(bodies)
    return parts[~shapely.is_empty(parts)]


def ends_of(lines: np.ndarray) -> Floats:
    """Return the x1, y1, x2 and y2 of every straight piece of these lines."""
    points, line = shapely.get_coordinates(lines, return_index=True)
    return np.column_stack([points[:-1], points[1:]])[line[:-1] == line[1:]]


def _closed(faces: np.ndarray, thickness_m: float) -> shapely.Geometry:
    """Return the area between the faces, by a morphological closing that drops single lines."""
    if not len(faces):
        return shapely.Polygon()
    reach_m = thickness_m / 2 + _THINNEST_M
    joined = shapely.get_parts(shapely.line_merge(shapely.union_all(faces, grid_size=1e-7)))
    grown = shapely.union_all(shapely.buffer(joined, reach_m, **_MITRED))
    shrunk = shapely.buffer(grown, -reach_m - _SLIVER_M, **_MITRED)
    return shapely.buffer(shrunk, _SLIVER_M, **_MITRED)


def _are_faces(segments: Floats, thickness_m: float) -> Bools:
    """Return which segments have a parallel one of the same kind within `thickness_m`."""
    is_face = np.zeros(len(segments), dtype=bool)
    if thickness_m <= 0:
        return is_face
    lines = lines_of(segments)
    one, other = shapely.STRtree(lines).query(shapely.buffer(lines, thickness_m, quad_segs=1))
    step_m = segments[:, 2:4] - segments[:, :2]
    length_m = np.hypot(*step_m.T)
    # The other segment's two ends as complex numbers, in a frame where this one is the x axis.
    ends = segments[:, [0, 2]] + 1j * segments[:, [1, 3]]
    heading = (ends[:, 1] - ends[:, 0]) / length_m
    local = (ends[other] - ends[one, :1]) / heading[one, None]
    run = local[:, 1] - local[:, 0]
    alike = (segments[one, 4:] == segments[other, 4:]).all(axis=1)
    paired = alike & (np.abs(run.imag) <= _PARALLEL * np.abs(run))
    one = one[paired]
    local = local[paired]
    beside_m = np.clip(local.real, 0, length_m[one, None])
    slope = (run.imag[paired] / run.real[paired])[:, None]
    gaps_m = local.imag + slope * (beside_m - local.real)  # at both ends of the shared stretch
    gaps_m = gaps_m * np.sign(gaps_m[:, :1])
    is_near = ((gaps_m > _THINNEST_M) & (gaps_m <= thickness_m + _SLIVER_M)).all(axis=1)
    is_face[one[is_near & (np.ptp(beside_m, axis=1) > _THINNEST_M)]] = True
    return is_face


def doubt_faces(segments: Floats, thickness_m: float) -> str | None:
    """Return a warning if a third or more of a table's walls look like faces, or else None."""
    faces = _are_faces(segments, thickness_m).sum()
    if faces < len(segments) / 3:
        return None
    return (
        f"{faces} of the {len(segments)} walls run within {thickness_m:g} m of a parallel one, and "
        "each was counted. If they are the two faces of one wall, set "
        f"deployment.walls.thickness_m={thickness_m:g}, or give fit --thickness {thickness_m:g}"
    )
