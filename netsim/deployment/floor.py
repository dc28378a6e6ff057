"""A hall's floor: horizontal distances, with or without wrap-around, and its boundary."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from netsim._support.arrays import Floats, Ints
from netsim._support.errors import InputError
from netsim.units import ROUND_OFF

if TYPE_CHECKING:
    from netsim.deployment.areas import Area

BLOCK_LINKS = 50_000  # links computed at a time; larger arrays are slower to allocate


class Floor(NamedTuple):
    """A rectangle with its corner at (0, 0). Points are rows of x, y and optionally z, in metres.

    Attributes:
        size_m: The width and the depth.
        wrap: Whether opposite sides are joined, so that distances wrap around.
        outline: The part of the rectangle that is floor, or None if all of it is.
        zones: The area of each sensor that is confined to a zone, by the sensor's id.
    """

    size_m: tuple[float, float]
    wrap: bool
    outline: "Area | None" = None
    zones: "Mapping[int, Area]" = {}

    def shortest_m(self, offsets_m: Floats) -> Floats:
        """Return offsets in x and y, wrapped around the floor where that is shorter."""
        if not self.wrap:
            return offsets_m
        return offsets_m - np.round(offsets_m / self.size_m) * self.size_m

    def ground_m(self, rows: Floats, columns: Floats) -> Floats:
        """Return the horizontal distance from each point of `rows` to each of `columns`."""
        squares: Any = 0.0
        for axis, side_m in enumerate(self.size_m):
            gap_m = np.abs(rows[:, axis, None] - columns[:, axis])
            if self.wrap:
                gap_m = np.minimum(gap_m, side_m - gap_m)
            squares = squares + gap_m**2
        return np.sqrt(squares)

    def check_inside(self, what: str, points: Floats, ids: Ints | None = None) -> None:
        """Raise `InputError` if a point is outside the rectangle or the outline."""
        most_m = np.multiply(self.size_m, 1 + ROUND_OFF)
        outside = ((points[:, :2] < 0) | (points[:, :2] > most_m)).any(axis=1)
        if outside.any():
            width_m, depth_m = self.size_m
            hall = (
                f"the {width_m:g} m × {depth_m:g} m hall, whose corner is (0, 0). If a file has "
                "another origin, name the point that is to be (0, 0), as in 'tags.csv:origin=12,8'"
            )
            raise outside_error(what, points, outside, hall, ids)
        if self.outline is not None:
            outside = ~self.outline.covers(points)
            if outside.any():
                raise outside_error(what, points, outside, self.outline.name, ids)

    def check_legs(self, sensors: Ints, starts: Floats, ends: Floats) -> None:
        """Raise `InputError` if a straight leg leaves the outline. Its ends are time, x and y."""
        if self.outline is None:
            return
        leaves = ~self.outline.covers_legs(starts[:, 1:3], ends[:, 1:3])
        if leaves.any():
            leg = leaves.argmax()
            _, x1_m, y1_m = starts[leg, :3]
            time_s, x2_m, y2_m = ends[leg, :3]
            raise InputError(
                f"the mobility takes sensor {sensors[leg]:.0f} outside {self.outline.name} on its "
                f"way from ({x1_m:g}, {y1_m:g}) m to ({x2_m:g}, {y2_m:g}) m, where it is due at "
                f"{time_s:g} s. A sensor goes in straight lines, so give it waypoints round corners"
            )


class FloorSize(tuple[float, float]):
    """The (width, depth) tuple that a mobility model is given, which also carries the `Floor`."""

    floor: Floor


def floor_within(size_m: tuple[float, float]) -> Floor:
    """Return the floor that belongs to a mobility model's `size_m`."""
    return size_m.floor if isinstance(size_m, FloorSize) else Floor(size_m, wrap=False)


def outside_error(
    what: str, points: Floats, outside: Any, where: str, ids: Ints | None = None
) -> InputError:
    """Return an error that names the first of the points that `outside` marks."""
    row = outside.argmax()
    x_m, y_m = points[row, :2]
    node = row if ids is None else ids[row]
    return InputError(f"{what} {node} at ({x_m:g}, {y_m:g}) m is outside {where}")


def in_blocks(sensors: int, aps: int) -> list[slice]:
    """Return slices that split the sensors into blocks of at most about `BLOCK_LINKS` links."""
    size = max(BLOCK_LINKS // aps, 1)
    return [slice(first, first + size) for first in range(0, sensors, size)]
