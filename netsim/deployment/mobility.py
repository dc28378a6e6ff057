"""Mobility models. A sensor moves from waypoint to waypoint, straight and at a constant speed."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from netsim._support.arrays import Floats
from netsim._support.errors import InputError
from netsim.deployment.floor import FloorSize, floor_within
from netsim.deployment.halls import floor_and_model
from netsim.deployment.propagation import links_along_x
from netsim.deployment.site import SUBCLASS_HINT, Deployment, Mover, Site, links_at
from netsim.parameters.fields import Params, real, whole

if TYPE_CHECKING:
    from netsim.deployment.areas import Area

Size = tuple[float, float]
_GOALS = 8  # candidate waypoints that are drawn at a time
_MOST_ROUNDS = 10_000


class Mobility(Params):
    """The base class of mobility models. To write your own, subclass it and define `waypoints`.

    Args:
        step_m: The distance in metres that a sensor moves before its links are computed again. With
            0 they are computed in every slot. They are also computed where the sensor stops.

    Example:
        >>> class Conveyor(Mobility):
        ...     def waypoints(self, sensor, start_m, size_m, rng):
        ...         yield 0.4, size_m[0], start_m[1]
        >>> scenario = netsim.load_scenario("mobile").with_values(mobility=Conveyor(), slots=3)
        >>> netsim.run(scenario).sensors["x_m"].unique().tolist()
        [40.0]
    """

    step_m: float = real(1.0)

    def waypoints(
        self, sensor: int, start_m: Floats, size_m: Size, rng: np.random.Generator
    ) -> Iterable[Sequence[float]]:
        """Yield one sensor's waypoints in order of time.

        The sequence may be endless. If it ends, the sensor stays at the last waypoint.

        Args:
            sensor: The sensor's id, counted from 0.
            start_m: The sensor's x, y and z at time 0, in metres.
            size_m: The hall's width and depth, in metres. If the hall has an outline, the straight
                legs between the waypoints must stay within it.
            rng: A seeded random generator that belongs to this sensor.

        Returns:
            Tuples (time_s, x_m, y_m, z_m). Leave out z_m to keep the sensor's height.
        """
        raise NotImplementedError(
            f"{type(self).__name__} needs a method waypoints(self, sensor, start_m, size_m, rng)"
        )

    def starts_m(self, deployed_m: Floats) -> Floats:
        """Return the sensors' positions at time 0, given their positions `deployed_m` in the site.

        Both are K × 3, in metres.
        """
        return deployed_m

    def check_fit(self, sensors: int, size_m: Size) -> None:
        """Raise `InputError` if the model does not suit this many `sensors` or this `size_m`."""


class RandomWaypoints(Mobility):
    """The random waypoint model: each sensor goes to a random point, pauses, and picks another.

    The points are uniform on the floor. Within an outline or a zone, they are uniform among the
    points that the sensor can reach in a straight line.

    Args:
        speed_mps: The speed, in m/s. With 0 no sensor moves.
        speed_spread: The relative spread of the speed, from 0 to 0.9. The speed of each leg is
            uniform within `speed_mps` × (1 ± `speed_spread`).
        pause_s: The time that a sensor waits at each waypoint, in seconds.
        moving: The number of sensors that move, starting from sensor 0. By default all of them
            move.
        step_m: The distance in metres that a sensor moves before its links are computed again.

    Example:
        >>> model = RandomWaypoints(speed_mps=2)
        >>> route = model.waypoints(0, np.zeros(3), (40, 30), np.random.default_rng(1))
        >>> np.round(next(route), 1).tolist()  # the time, x and y
        [17.6, 20.5, 28.5]
    """

    speed_mps: float = real(1.0, most=1e3)
    # If speeds near 0 were allowed, the mean speed would keep falling throughout a run.
    speed_spread: float = real(0.0, most=0.9)
    pause_s: float = real(0.0)
    moving: int | None = whole(None, least=0)

    def check_fit(self, sensors: int, size_m: Size) -> None:
        if (self.moving or 0) > sensors:
            raise InputError(
                f"mobility.moving is {self.moving}, but there are only {sensors} sensors"
            )

    def waypoints(
        self, sensor: int, start_m: Floats, size_m: Size, rng: np.random.Generator
    ) -> Iterator[Sequence[float]]:
        if self.speed_mps == 0 or (self.moving is not None and sensor >= self.moving):
            return
        time_s = 0.0
        here_m = tuple(start_m[:2])
        floor = floor_within(size_m)
        area = floor.zones.get(sensor, floor.outline)
        while True:
            along, across, pace = rng.random(3)
            goal_m = (along * size_m[0], across * size_m[1])
            if area is not None:
                goal_m = _in_sight(here_m, area, rng)
            speed_mps = self.speed_mps * (1 + self.speed_spread * (2 * pace - 1))
            time_s += math.dist(goal_m, here_m) / speed_mps
            here_m = goal_m
            yield time_s, *here_m
            if self.pause_s > 0:
                time_s += self.pause_s
                yield time_s, *here_m


def _in_sight(here_m: tuple[float, ...], area: "Area", rng: np.random.Generator) -> Size:
    """Return a uniform point among those that a straight line reaches without leaving the area."""
    for _ in range(_MOST_ROUNDS):
        goals_m = area.corner_m + rng.random((_GOALS, 2)) * area.size_m
        reachable = area.covers_legs(np.tile(here_m, (_GOALS, 1)), goals_m)
        if reachable.any():
            return tuple(goals_m[reachable.argmax()].tolist())
    raise InputError(
        f"a sensor at ({here_m[0]:g}, {here_m[1]:g}) m finds no waypoint within {area.name}"
    )


def floor_of(deployment: Deployment) -> Size:
    """Return a hall's width and depth, or raise `InputError` if sensors cannot move in it."""
    size_m = getattr(deployment, "size_m", None)
    if size_m is None:
        raise InputError(
            "mobility needs a hall, whose propagation model gives the gains at any place; "
            f"{type(deployment).__name__} has no size_m. "
            "A process can give a sensor other gains, with network.move(sensor, gains=[...])"
        )
    floor, _ = floor_and_model(deployment)
    if floor is None:
        return size_m
    size = FloorSize(size_m)
    size.floor = floor
    return size


def at_start(site: Site, mobility: Mobility) -> Site:
    """Return the site with each sensor at the position that its mobility gives for time 0."""
    deployed_m = site.sensor_positions_m
    if deployed_m is None or (site.mover is None and site.gains_at is None):
        raise InputError(
            "mobility needs a site that has sensor_positions_m, and gains_at or mover. "
            + SUBCLASS_HINT
        )
    starts_m = np.array(mobility.starts_m(deployed_m.copy()), dtype=float)
    if starts_m.shape != deployed_m.shape or not np.isfinite(starts_m).all():
        raise InputError(f"mobility.starts_m must give {len(deployed_m)} × 3 finite coordinates")
    sensors = np.flatnonzero((starts_m != deployed_m).any(axis=1))
    if len(sensors) == 0:
        return site

    new_mover = site.mover
    gains = site.gains.copy()
    gains[:, sensors], moved_geometry = links_at(
        site, new_mover() if new_mover else None, sensors, starts_m[sensors], walked=False
    )
    geometry = site.geometry
    if geometry is not None and moved_geometry is not None:
        geometry = geometry.copy()
        geometry[:, :, sensors] = moved_geometry
    started = replace(site, gains=gains, sensor_positions_m=starts_m, geometry=geometry)
    if new_mover is None:
        return started

    def mover_at_starts() -> Mover:
        mover = new_mover()
        mover(sensors, starts_m[sensors], False)  # so that a first step is measured from there
        return mover

    return replace(started, mover=mover_at_starts)


def frozen_shadowing(deployment: Deployment) -> bool:
    """Return whether a hall has shadowing that would stay the same when a sensor moves."""
    _, model = floor_and_model(deployment)
    if model is None or any(model.correlation_m):
        return False
    if model.shadowing_db is not None:
        return model.shadowing_db > 0
    # A near link that is likely to have a line of sight, and a far one that is not.
    ground_m = np.array([[2.0], [100.0]])
    links = links_along_x(ground_m, 2.0, 2.0, ground_m / 101)
    return bool(np.any(model.loss(links).shadowing_db))


# recorded_tracks.py adds "recorded".
NAMED: dict[str, type[Mobility]] = {"waypoints": RandomWaypoints}
