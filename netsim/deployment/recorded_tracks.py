"""Mobility that follows recorded tracks."""

import bisect
import dataclasses
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from netsim._support.arrays import Floats
from netsim._support.errors import InputError
from netsim.deployment.floor import floor_within
from netsim.deployment.layouts import tiny_corner
from netsim.deployment.mobility import NAMED, Mobility, Size
from netsim.files.notes import Recording, starts_late
from netsim.units import ROUND_OFF

_LOWEST_M = -1.0  # a tracker's noise may put a tag a little under the floor


class RecordedTracks(Mobility, Recording):
    """A mobility model in which the sensors follow recorded tracks.

    Each sensor starts at the first point of its track. A sensor without a track does not move.

    Args:
        tracks: A table with a row for each waypoint. It may be a file or a DataFrame with a header
            such as `sensor, time_s, x, y` and optionally `z`, or an array of these columns in
            seconds and metres. Once read, the field is an n × 5 array.

    Example:
        >>> tracks = RecordedTracks([[0, 0.0, 1, 1], [0, 0.4, 5, 1]])
        >>> scenario = netsim.load_scenario("mobile").with_values(mobility=tracks, slots=2)
        >>> netsim.run(scenario).sensors.loc[0, ["start_x_m", "x_m"]].tolist()
        [1.0, 3.0]
    """

    tracks: Any = dataclasses.field(default=None, kw_only=False)

    def _check(self) -> None:
        super()._check()
        if self.tracks is not None:  # --set names the mobility first, and then its tracks
            from netsim.files.tracks import read_tracks

            self._read("tracks", lambda given: read_tracks("RecordedTracks.tracks", given))

    def check_fit(self, sensors: int, size_m: Size) -> None:
        if self.tracks is None:
            raise InputError("recorded mobility needs its tracks, as in --set mobility.tracks=FILE")
        highest = self.tracks[-1, 0]
        if highest >= sensors:
            raise InputError(
                f"mobility.tracks has sensor {highest:.0f}, but the sensors are 0 to {sensors - 1}"
            )
        places_m = self.tracks[:, 2:4]
        most_m = np.multiply(size_m, 1 + ROUND_OFF)
        outside = ((places_m < 0) | (places_m > most_m)).any(axis=1)
        if outside.any():
            sensor, time_s, x_m, y_m, _ = self.tracks[outside.argmax()]
            raise InputError(
                f"mobility.tracks has sensor {sensor:.0f} at ({x_m:g}, {y_m:g}) m at {time_s:g} s, "
                f"outside the {size_m[0]:g} m × {size_m[1]:g} m hall, whose corner is (0, 0)"
            )
        # Pair each waypoint with the one before it. A track's first point is paired with itself.
        is_first = np.diff(self.tracks[:, :1], axis=0, prepend=-1) != 0
        before = np.where(is_first, self.tracks, np.roll(self.tracks, 1, axis=0))
        floor_within(size_m).check_legs(self.tracks[:, 0], before[:, 1:], self.tracks[:, 1:])
        self._warn_once("tracks", tiny_corner("waypoint", places_m, *size_m))
        self._warn_once("tracks", self._odd_height(size_m))

    def _odd_height(self, size_m: Size) -> str | None:
        """Return a warning if a height is below the floor, or more than the hall's longer side."""
        heights_m = self.tracks[:, 4]
        odd = (heights_m < _LOWEST_M) | (heights_m > max(size_m))
        if not odd.any():
            return None
        sensor, time_s, _, _, z_m = self.tracks[odd.argmax()]
        return (
            f"mobility.tracks has sensor {sensor:.0f} at a height of {z_m:g} m at {time_s:g} s, in "
            f"a hall of {size_m[0]:g} m × {size_m[1]:g} m. Heights are in metres over the floor"
        )

    def doubts(self, duration_s: float) -> list[str]:
        return starts_late("the recorded tracks", self.tracks[:, 1].min(), duration_s)

    def starts_m(self, deployed_m: Floats) -> Floats:
        sensors, firsts = np.unique(self.tracks[:, 0].astype(int), return_index=True)
        given_m = self.tracks[firsts, 2:]
        starts_m = deployed_m.copy()
        starts_m[sensors] = np.where(np.isnan(given_m), deployed_m[sensors], given_m)
        return starts_m

    def waypoints(
        self, sensor: int, start_m: Floats, size_m: Size, rng: np.random.Generator
    ) -> Iterator[Sequence[float]]:
        sensors = self.tracks[:, 0]
        own = slice(bisect.bisect_left(sensors, sensor), bisect.bisect_right(sensors, sensor))
        return (row[1:4] if math.isnan(row[4]) else row[1:] for row in self.tracks[own])


NAMED["recorded"] = RecordedTracks
