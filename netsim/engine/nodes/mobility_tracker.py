"""The sensors that the scenario's mobility moves, followed from slot to slot."""

import math
from functools import partial
from typing import Any

import numpy as np

from netsim._support.arrays import Bools, Floats
from netsim._support.errors import InputError
from netsim.deployment.floor import floor_within
from netsim.deployment.mobility import Mobility, Size
from netsim.engine.nodes.positions import Positions
from netsim.engine.nodes.streams import RandomSequence
from netsim.records.moves import Moves

_MOST_WAYPOINTS = 100_000  # of one sensor in one slot: more is a loop in which no time passes


class MobilityTracker:
    """Moves each sensor along straight legs between waypoints, each of which is (t, x, y, z)."""

    def __init__(self, mobility: Mobility, positions: Positions, size_m: Size, seed: int) -> None:
        assert positions.positions_m is not None
        self._positions = positions
        self._floor = floor_within(size_m)
        self._step_m = mobility.step_m * (1 - 1e-9)  # so that five steps of 0.2 m make a metre
        self._placed_m = positions.positions_m.copy()  # where each one's links were last computed
        self._routes = [
            RandomSequence(
                partial(_waypoints, mobility, k, start_m.copy(), size_m), seed, ("mobility", k)
            )
            for k, start_m in enumerate(self._placed_m)
        ]
        self._from = np.column_stack([np.zeros(len(self._placed_m)), self._placed_m])
        self._to = self._from.copy()

    def advance(self, time_s: float) -> Moves | None:
        """Advance to this time, and return the moves that apply from it on, or None."""
        positions_m, resting = self._positions_m(time_s)
        gone_m = np.linalg.norm(positions_m - self._placed_m, axis=1)
        sensors = np.flatnonzero((gone_m > 0) & (resting | (gone_m >= self._step_m)))
        if len(sensors) == 0:
            return None
        positions_m = positions_m[sensors]
        self._placed_m[sensors] = positions_m
        return Moves(sensors, positions_m, *self._positions.move(sensors, positions_m, walked=True))

    def next_step_s(self, time_s: float) -> float:
        """Return a time before which nobody takes a step. `time_s` is that of the last advance."""
        positions_m, _ = self._positions_m(time_s)
        to_go_m = self._step_m - np.linalg.norm(positions_m - self._placed_m, axis=1)
        leg = self._to - self._from
        speed_mps = np.linalg.norm(leg[:, 1:], axis=1) / leg[:, 0]
        moves = speed_mps > 0
        step_s = time_s + (to_go_m[moves] / speed_mps[moves]).min(initial=math.inf)
        return float(min(step_s, self._to[:, 0].min()))

    def reseed(self, seed: int) -> None:
        """Draw the waypoints after each sensor's present leg from another seed."""
        for route in self._routes:
            route.reseed(seed)

    def _positions_m(self, time_s: float) -> tuple[Floats, Bools]:
        # A waypoint at a slot's edge is reached there, however the two times were rounded.
        due_s = time_s * (1 + 1e-12)
        for sensor in np.flatnonzero(self._to[:, 0] <= due_s).tolist():
            self._next_leg(sensor, due_s)
        start = self._from[:, 1:]
        end = self._to[:, 1:]
        share = (time_s - self._from[:, :1]) / (self._to[:, :1] - self._from[:, :1])
        # Rounding must not take a sensor through a wall.
        positions_m = np.clip(
            start + share * (end - start), np.minimum(start, end), np.maximum(start, end)
        )
        return positions_m, (start == end).all(axis=1)

    def _next_leg(self, sensor: int, time_s: float) -> None:
        last = self._from[sensor]
        goal = self._to[sensor]
        for _ in range(_MOST_WAYPOINTS):
            last[:] = goal
            given = next(self._routes[sensor], None)
            if given is None:
                goal[0] = math.inf
                return
            point = np.asarray(given)
            is_numbers = point.shape in ((3,), (4,)) and point.dtype.kind in "iuf"
            if not is_numbers or not np.isfinite(point).all():
                raise InputError(
                    f"a waypoint is (time_s, x_m, y_m) and perhaps z_m, but sensor {sensor} has "
                    f"{given!r}"
                )
            if point[0] < last[0]:
                raise InputError(
                    f"the waypoints of sensor {sensor} go back in time, from {last[0]:g} to "
                    f"{point[0]:g} s"
                )
            goal[: len(point)] = point
            self._floor.check_legs(np.array([sensor]), last[None], goal[None])
            if goal[0] > time_s:
                return
        raise InputError(
            f"sensor {sensor} has over {_MOST_WAYPOINTS:,} waypoints in one slot; their times "
            "must grow"
        )


def _waypoints(mobility: Mobility, sensor: int, start_m: Floats, size_m: Size, rng: Any) -> Any:
    return mobility.waypoints(sensor, start_m.copy(), size_m, rng)
