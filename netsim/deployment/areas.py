"""Polygons on a hall's floor, for outlines and zones.

Importing this module loads shapely, so a hall that is a plain rectangle does not import it.
"""

from typing import Any

import numpy as np
import shapely

from netsim._support.arrays import Bools, Floats
from netsim._support.errors import InputError

_ROUND_OFF_M = 1e-6  # a point within this distance of the boundary counts as on it


class Area:
    """A hall's outline or a zone. Points are rows of x, y and optionally z, in metres.

    Attributes:
        name: The area's name in error messages.
        corner_m: The lowest x and y of its bounding box.
        size_m: The width and the depth of the bounding box.
        share: The fraction of the bounding box that the area covers.
    """

    def __init__(self, name: str, shape: Any) -> None:
        self.name = name
        self.shape = shape
        self._with_boundary = shapely.buffer(shape, _ROUND_OFF_M, join_style="mitre")
        bounds_m = shapely.bounds(shape)
        self.corner_m: Floats = bounds_m[:2]
        self.size_m: Floats = bounds_m[2:] - bounds_m[:2]
        self.share = float(shape.area / self.size_m.prod())

    def covers(self, points_m: Floats) -> Bools:
        """Return which points lie inside the area or on its boundary."""
        return shapely.contains_xy(self._with_boundary, points_m[:, 0], points_m[:, 1])

    def covers_legs(self, starts_m: Floats, ends_m: Floats) -> Bools:
        """Return which of the straight lines from `starts_m` to `ends_m` stay in the area."""
        lines = shapely.linestrings(np.stack([starts_m[:, :2], ends_m[:, :2]], axis=1))
        rests = (starts_m[:, :2] == ends_m[:, :2]).all(axis=1)
        return np.where(rests, self.covers(ends_m), shapely.covers(self._with_boundary, lines))

    def clearance_m(self, points_m: Floats) -> Floats:
        """Return each point's distance from the boundary, or 0 if the point is not inside."""
        distance_m = shapely.distance(self.shape.boundary, shapely.points(points_m[:, :2]))
        return np.where(self.covers(points_m) & (distance_m > _ROUND_OFF_M), distance_m, 0.0)

    def part(self, name: str, corners_m: Floats) -> "Area":
        """Return the intersection of this area with the polygon that has these corners."""
        pieces = shapely.get_parts(shapely.intersection(self.shape, polygon(name, corners_m).shape))
        pieces = pieces[shapely.area(pieces) > 0]
        if not len(pieces):
            raise InputError(f"{name} lies outside {self.name}. Its corners must be in metres")
        return Area(name, shapely.multipolygons(pieces))


def polygon(name: str, corners_m: Floats) -> Area:
    """Return the polygon with these corners, which may run clockwise or anticlockwise."""
    if len(np.unique(corners_m, axis=0)) < 3:
        raise InputError(f"{name} needs at least three different corners")
    shape = shapely.Polygon(corners_m)
    if not shape.is_valid:
        raise InputError(
            f"the sides of {name} cross or overlap ({shapely.is_valid_reason(shape)}). "
            "List its corners in their order round the area"
        )
    return Area(name, shape)


def rectangle(name: str, size_m: tuple[float, float]) -> Area:
    """Return the rectangle of this width and depth whose corner is at (0, 0)."""
    return Area(name, shapely.box(0, 0, *size_m))
