"""Distances on a hall's floor, whose opposite walls may be joined."""

from typing import Any, NamedTuple

import numpy as np

from netsim._support.arrays import Floats, Ints
from netsim._support.errors import InputError
from netsim.units import ROUND_OFF

BLOCK_LINKS = 50_000  # computed at a time: larger arrays are faulted in anew, which is slower


class Floor(NamedTuple):
    """A rectangle with its corner at (0, 0). Points are rows of x, y and perhaps z, in metres."""

    size_m: tuple[float, float]
    wrap: bool

    def shortest_m(self, offsets_m: Floats) -> Floats:
        """Offsets in x and y, taken the shortest way."""
        if not self.wrap:
            return offsets_m
        return offsets_m - np.round(offsets_m / self.size_m) * self.size_m

    def ground_m(self, rows: Floats, columns: Floats) -> Floats:
        """The distance along the floor from each point of `rows` to each of `columns`."""
        squares: Any = 0.0
        for axis, side_m in enumerate(self.size_m):
            gap_m = np.abs(rows[:, axis, None] - columns[:, axis])
            if self.wrap:
                gap_m = np.minimum(gap_m, side_m - gap_m)
            squares = squares + gap_m**2
        return np.sqrt(squares)

    def check_inside(self, what: str, points: Floats, ids: Ints | None = None) -> None:
        most_m = np.multiply(self.size_m, 1 + ROUND_OFF)
        outside = ((points[:, :2] < 0) | (points[:, :2] > most_m)).any(axis=1)
        if outside.any():
            row = outside.argmax()
            x_m, y_m = points[row, :2]
            width_m, depth_m = self.size_m
            raise InputError(
                f"{what} {row if ids is None else ids[row]} at ({x_m:g}, {y_m:g}) m is outside "
                f"the {width_m:g} m × {depth_m:g} m hall, whose corner is (0, 0)"
            )


def in_blocks(sensors: int, aps: int) -> list[slice]:
    """So many sensors, cut into runs whose links take little memory."""
    size = max(BLOCK_LINKS // aps, 1)
    return [slice(first, first + size) for first in range(0, sensors, size)]
